package foam

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

// A run that starts again from the same time writes force_0.5.dat beside force.dat.
var restartSuffix = regexp.MustCompile(`_[-+.\de]*\d$`)

// History is what a function object, such as probes or forces, wrote over all restarts.
type History struct {
	Name            string
	Text            []byte // a table with the header of the first file
	Notes, Warnings []string
}

// historyFiles returns the files of each name, from the first start to the last.
func historyFiles(root string) map[string][]string {
	files := map[string][]string{}
	for _, start := range timeFolders(root) {
		entries, _ := os.ReadDir(filepath.Join(root, start.name)) // what cannot be listed has no files
		slices.SortStableFunc(entries, func(a, b os.DirEntry) int { return cmp.Compare(len(a.Name()), len(b.Name())) })
		var here []string
		for _, entry := range entries {
			if entry.IsDir() || strings.HasPrefix(entry.Name(), ".") {
				continue
			}
			name := strings.TrimSuffix(entry.Name(), ".dat")
			if plain := restartSuffix.ReplaceAllString(name, ""); slices.Contains(here, plain) {
				name = plain
			}
			here, files[name] = append(here, name), append(files[name], filepath.Join(start.name, entry.Name()))
		}
	}
	return files
}

// IsHistory reports whether a folder holds tables over time, in a folder for each start of the solver.
func IsHistory(root string) bool {
	for _, paths := range historyFiles(root) {
		if head, _ := steps.ReadFile(filepath.Join(root, paths[0]), 1); string(head) == "#" {
			return true
		}
	}
	return false
}

// ReadHistories joins the files of each of the names, which are parted by commas and may
// be left out if there is one, or a usual one. A restart replaces the rows from its first time on.
func ReadHistories(root, names string) ([]History, error) {
	files := historyFiles(root)
	all := slices.Sorted(maps.Keys(files))
	var notes []string
	if usual := slices.IndexFunc(all, func(name string) bool { return len(all) == 1 || name == "U" || name == "force" }); names == "" && usual >= 0 {
		if names = all[usual]; len(all) > 1 {
			notes = []string{"--variable picks from " + nd.Listed(all)}
		}
	}
	var histories []History
	for name := range strings.SplitSeq(names, ",") {
		h := History{Name: strings.TrimSuffix(strings.TrimSpace(name), ".dat"), Notes: notes}
		if files[h.Name] == nil {
			return nil, fmt.Errorf("it holds the tables %s; pick one with --variable NAME, or join some with --variable NAME,NAME", nd.Listed(all))
		}
		if err := h.join(root, files[h.Name]); err != nil {
			return nil, err
		}
		histories = append(histories, h)
	}
	return histories, nil
}

func (h *History) join(root string, paths []string) error {
	type row struct {
		time   float64
		offset int
	}
	var rows []row
	replaced := 0
	for _, path := range paths {
		content, err := steps.ReadWhole(filepath.Join(root, path))
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		for line := range bytes.Lines(content) {
			first, _, _ := bytes.Cut(bytes.TrimSpace(bytes.Replace(line, []byte("\t"), []byte(" "), 1)), []byte(" "))
			time, err := strconv.ParseFloat(string(first), 64)
			switch {
			case !bytes.HasSuffix(line, []byte("\n")):
				h.Warnings = append(h.Warnings, fmt.Sprintf("The last line of %s is half-written and is left out.", path))
				continue
			case err != nil && rows != nil && bytes.HasPrefix(first, []byte("#")):
				continue
			case err == nil:
				for last := len(rows) - 1; last >= 0 && rows[last].time >= time; last-- {
					h.Text, rows, replaced = h.Text[:rows[last].offset], rows[:last], replaced+1
				}
				rows = append(rows, row{time, len(h.Text)})
			}
			h.Text = append(h.Text, line...)
		}
	}
	if len(paths) > 1 {
		h.Notes = append(h.Notes, fmt.Sprintf("%s joined from %d starts, which replace %d rows", h.Name, len(paths), replaced))
	}
	return nil
}
