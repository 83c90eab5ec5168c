package nd

import (
	"fmt"
	"strconv"
	"strings"
	"unsafe"
)

// Listed joins the first few items.
func Listed(items []string) string {
	const most = 20
	if len(items) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:most], ", "), len(items)-most)
	}
	return strings.Join(items, ", ")
}

// SplitNames parts a list at its commas, but not at those within a name that is known.
func SplitNames(list string, known func(name string) bool) (names []string) {
	for items := strings.Split(list, ","); len(items) > 0; {
		n := len(items)
		for n > 1 && !known(unquoted(items[:n])) {
			n--
		}
		names = append(names, unquoted(items[:n]))
		items = items[n:]
	}
	return names
}

func unquoted(items []string) string {
	name := strings.TrimSpace(strings.Join(items, ","))
	if len(name) > 2 && name[0] == '"' && name[len(name)-1] == '"' {
		return strings.ReplaceAll(name[1:len(name)-1], `""`, `"`)
	}
	return name
}

// ParseFloat reads a number as C prints it, without copying it.
func ParseFloat(word []byte) (float64, error) {
	if len(word) == 0 {
		return 0, ErrTruncated
	}
	value, err := strconv.ParseFloat(unsafe.String(unsafe.SliceData(word), len(word)), 64)
	if err == nil {
		return value, nil
	}
	if strings.EqualFold(string(word), "-nan") {
		return strconv.ParseFloat("nan", 64)
	}
	return 0, Damaged("%.30q stands where a number belongs", word)
}

// Indices converts numbers of points or cells. What is not one becomes -1.
func Indices(values []float64) []int32 {
	indices := make([]int32, len(values))
	for i, value := range values {
		if indices[i] = -1; value >= 0 && value < 1<<31 {
			indices[i] = int32(value)
		}
	}
	return indices
}
