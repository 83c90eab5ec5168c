package formats

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/foreign"
	"github.com/deep-otd/dotd/data/formats/internal/layout"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/sequence"
)

// fileNames returns the files of a folder that are not hidden.
func fileNames(folder string) (names []string, err error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, fmt.Errorf("%w; check the folder's permissions", cause(err))
	}
	for _, entry := range entries {
		if err := foreign.ByMember(entry.Name()); err != nil {
			return nil, err
		}
		if !entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, entry.Name())
		}
	}
	return names, nil
}

func numbersJump(before string) string {
	return fmt.Sprintf("The numbers in the file names jump before %s; check that no snapshot is missing.", before)
}

// openFolder joins the numbered files of a folder. The first stays open, for its coordinates and weights.
func openFolder(path string, opts Options) (*contents, error) {
	names, err := fileNames(path)
	if err != nil {
		return nil, err
	}
	series, err := sequence.Order(names)
	if err != nil {
		return nil, err
	}
	c, err := openMember(filepath.Join(path, series.Names[0]), opts)
	if err != nil {
		return nil, err
	}
	if err := c.joinFiles(path, series, opts); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// openMember keeps rows of empty cells, since it is not yet known whether times will show their gaps.
func openMember(path string, opts Options) (*contents, error) {
	c, err := openContents(path, opts)
	if err == nil && c.withEmptyRows != nil {
		c.vars[0], c.withEmptyRows = c.withEmptyRows(), nil
	}
	return c, err
}

func (c *contents) joinFiles(folder string, series sequence.Series, opts Options) error {
	visit := func(i int, use func([]*nd.Var) error) error {
		path := filepath.Join(folder, series.Names[i])
		file, err := openMember(path, opts)
		if err != nil {
			return err
		}
		defer file.Close()
		if err := use(file.vars); err != nil {
			return refuse(path, err)
		}
		return nil
	}
	set := c.set(opts)
	timed, err := set.JoinFiles(layout.Files{Names: series.Names, Counter: series.Counter, Visit: visit})
	if err != nil {
		return err
	}
	c.adopt(set)
	c.joined, c.doubt = &set.Request, series.Doubt
	c.notes = append(c.notes, fmt.Sprintf("files %s to %s", series.Names[0], series.Names[len(series.Names)-1]))
	if series.Gap != "" {
		c.warnings = append(c.warnings, numbersJump(series.Gap))
	}
	return c.addCompanions(folder, series.Others, timed)
}

// addCompanions reads files such as times.npy and dt.txt, and notes the others.
func (c *contents) addCompanions(folder string, names []string, timed bool) error {
	var ignored []string
	for _, name := range names {
		stem := strings.TrimSuffix(name, filepath.Ext(name))
		if stem != "dt" && (timed || !slices.Contains([]string{"t", "time", "times"}, stem)) {
			ignored = append(ignored, name)
			continue
		}
		records, err := Read(filepath.Join(folder, name), Options{TimeColumn: "none"})
		if err != nil {
			return err
		}
		values := records[0].States
		c.vars = append(c.vars, &nd.Var{Name: stem, Shape: []int{len(values)}, Values: nd.InMemory(values, len(values))})
	}
	if ignored != nil {
		c.notes = append(c.notes, "not read: "+nd.Listed(ignored))
	}
	return nil
}
