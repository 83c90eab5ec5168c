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

	"github.com/deep-otd/dotd/data/formats/internal/clock"
)

// number takes in a fraction and an exponent, so that t0.25 comes before t0.5,
// and a minus sign that cannot be a hyphen.
var number = regexp.MustCompile(`(?:(?:^|[_=])-)?\d+(?:\.\d+)?(?:[eE][-+]\d+)?|[_=]\d+(?:\.\d+)?(?:[eE][-+]\d+)?`)

// Series is the files whose names differ only in their numbers.
type Series struct {
	Names  []string // in natural order
	Others []string
	Gap    string // the first name whose number does not follow on, or ""
	// Counter is the word before the first number that changes, as "part" in part-7.parquet.
	Counter string
	// Doubt is set if the numbers start again, as those of two series do. Only times can then show that there is one.
	Doubt error
}

type numbered struct {
	name    string
	numbers []float64
}

// ErrSeveral is matched by the errors that find more than one series.
var ErrSeveral = errors.New("there is more than one series of files")

func several(a, b string) error {
	return fmt.Errorf("%w, such as those of %s and %s; give each a folder of its own, and name the one to read", ErrSeveral, a, b)
}

// Find returns the one series among names.
func Find(names []string) (Series, error) {
	s, err := Order(names)
	return s, cmp.Or(err, s.Doubt)
}

// Order is Find for a caller that can settle the Doubt.
func Order(names []string) (Series, error) {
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
		return Series{}, several(files[0].name, groups[patterns[1]][0].name)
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
		if i > 0 && s.Doubt == nil && startsAgain(files[i-1], file) {
			s.Doubt = several(files[0].name, file.name)
		}
		s.Names, numbers = append(s.Names, file.name), append(numbers, file.numbers)
	}
	s.Counter = counter(patterns[0], numbers[0], numbers[len(numbers)-1])
	if gap := FirstGap(withDatesCounted(numbers)); gap >= 0 {
		s.Gap = s.Names[gap]
	}
	s.Others = slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		pattern, _ := parse(name)
		return pattern == patterns[0]
	})
	return s, nil
}

// firstChange returns the first number in which two names of one pattern differ, or -1.
func firstChange(a, b []float64) int {
	for k := range min(len(a), len(b)) {
		if a[k] != b[k] {
			return k
		}
	}
	return -1
}

var (
	lastWord = regexp.MustCompile(`(\pL+)[^\pL\x00]*$`)
	// A year with its month or day, or a day with its hour: 2024-01, y2024m01, 2024.031, 20240131_06.
	date = regexp.MustCompile(`(^|\D)((1[6-9]|2[0-3])\d\d([01]\d([0-3]\d)?)?([-_.TmMdD/]|_m|_d)\d|\d{4}-[01]\d(\D|$))`)
)

func counter(pattern string, first, last []float64) string {
	k := firstChange(first, last)
	if k < 0 {
		return ""
	}
	if match := lastWord.FindStringSubmatch(strings.Split(pattern, "\x00")[k]); match != nil {
		return match[1]
	}
	return ""
}

// withDatesCounted replaces dates such as 20240131 by their times, since 20240201 follows on.
func withDatesCounted(numbers [][]float64) [][]float64 {
	k := firstChange(numbers[0], numbers[len(numbers)-1])
	if k < 0 {
		return numbers
	}
	digits := make([]float64, len(numbers))
	for i := range numbers {
		digits[i] = numbers[i][k]
	}
	times, _, ok := clock.FromDigits(digits)
	if !ok {
		return numbers
	}
	counted := make([][]float64, len(numbers))
	for i := range numbers {
		counted[i] = slices.Replace(slices.Clone(numbers[i]), k, k+1, times[i])
	}
	return counted
}

// startsAgain reports whether one number falls back where an earlier one moves on, other than in a date.
func startsAgain(before, after numbered) bool {
	k := firstChange(before.numbers, after.numbers)
	if k < 0 || k == len(after.numbers)-1 {
		return false
	}
	falls := slices.Compare(after.numbers[k+1:], before.numbers[k+1:]) < 0
	// The number that moves on is part of the date only if the names agree up to it.
	at := date.FindStringIndex(after.name)
	inDate := at != nil && strings.HasPrefix(before.name, after.name[:at[0]])
	if year := after.numbers[k]; year > 1000 && year < 10000 && year != before.numbers[k]+1 { // Re2000, Re2100
		inDate = false
	}
	return falls && !inDate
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
