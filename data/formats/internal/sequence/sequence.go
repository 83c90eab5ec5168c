// Package sequence finds the numbered series among the files of a folder.
package sequence

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// number takes in a fraction and an exponent, so that t0.25 comes before t0.5,
// and a minus sign that cannot be a hyphen.
var number = regexp.MustCompile(`(?:(?:^|[_=])-)?\d+(?:\.\d+)?(?:[eE][-+]\d+)?|[_=]\d+(?:\.\d+)?(?:[eE][-+]\d+)?`)

// Series is the files whose names differ only in their numbers.
type Series struct {
	Names  []string // in natural order
	Others []string
	Gap    string // the first name whose number does not follow on, or ""
}

type numbered struct {
	name    string
	numbers []float64
}

// Find returns the one series among names.
func Find(names []string) (Series, error) {
	groups := map[string][]numbered{}
	for _, name := range names {
		pattern, file := parse(name)
		groups[pattern] = append(groups[pattern], file)
	}
	patterns := slices.DeleteFunc(slices.Sorted(maps.Keys(groups)), func(p string) bool { return groups[p][0].numbers == nil })
	slices.SortStableFunc(patterns, func(a, b string) int { return len(groups[b]) - len(groups[a]) })
	if len(patterns) == 0 {
		return Series{}, errors.New("the folder has no numbered files; name one file, or number the snapshots as in u_1.npy, u_2.npy")
	}
	files := groups[patterns[0]]
	if len(patterns) > 1 && len(groups[patterns[1]]) >= min(2, len(files)) {
		return Series{}, fmt.Errorf("the folder has more than one series of files, such as %s and %s; keep one series in it",
			files[0].name, groups[patterns[1]][0].name)
	}
	slices.SortFunc(files, func(a, b numbered) int {
		return cmp.Or(slices.Compare(a.numbers, b.numbers), cmp.Compare(a.name, b.name))
	})
	var s Series
	var numbers [][]float64
	for i, file := range files {
		if i > 0 && slices.Equal(file.numbers, files[i-1].numbers) {
			return Series{}, fmt.Errorf("%s and %s have the same number; remove or rename one", files[i-1].name, file.name)
		}
		s.Names, numbers = append(s.Names, file.name), append(numbers, file.numbers)
	}
	if gap := FirstGap(numbers); gap >= 0 {
		s.Gap = s.Names[gap]
	}
	s.Others = slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		pattern, _ := parse(name)
		return pattern == patterns[0]
	})
	return s, nil
}

func parse(name string) (pattern string, file numbered) {
	file.name = name
	stem, extension := name, ""
	if dot := strings.LastIndex(name, "."); dot >= 0 && strings.Trim(name[dot+1:], "0123456789") != "" {
		stem, extension = name[:dot], name[dot:] // the 5 of .h5 counts nothing
	}
	pattern, file.numbers = Numbers(stem)
	return pattern + extension, file
}

// Numbers returns a name without its numbers, and those.
func Numbers(name string) (pattern string, numbers []float64) {
	pattern = number.ReplaceAllStringFunc(name, func(text string) string {
		digits := strings.TrimLeft(text, "_=")
		value, _ := strconv.ParseFloat(digits, 64) // at worst infinite
		numbers = append(numbers, value)
		return text[:len(text)-len(digits)] + "\x00"
	})
	return pattern, numbers
}

// FirstGap returns the first item whose numbers do not follow on, or -1.
// It looks only at series in which one number changes.
func FirstGap(numbers [][]float64) int {
	var steps []float64
	for i := 1; i < len(numbers); i++ {
		changed := 0
		for k, value := range numbers[i][:min(len(numbers[i]), len(numbers[i-1]))] {
			if step := value - numbers[i-1][k]; step != 0 {
				steps, changed = append(steps, math.Abs(step)), changed+1
			}
		}
		if changed != 1 {
			return -1
		}
	}
	if len(steps) == 0 {
		return -1
	}
	usual := slices.Sorted(slices.Values(steps))[(len(steps)-1)/2]
	if i := slices.IndexFunc(steps, func(step float64) bool { return step > 1.5*usual }); i >= 0 {
		return i + 1
	}
	return -1
}
