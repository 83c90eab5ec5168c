package foam

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
	"github.com/deep-otd/dotd/data/formats/internal/vtk"
)

// Samples is the steps.Output of a sampled surface or line: a folder for each
// time, with a file of the same name in each for all its fields or for every one.
type Samples struct {
	steps.Links
	folders []string
	times   []float64
	files   []sampled
	fileOf  map[mesh.Field]int // in any precision
	sites   *mesh.Mesh         // of the first file
}

// sampled is the files of one name.
type sampled struct {
	steps.Output
	name   string
	placed bool // its mesh has been compared with the others'
}

// isSample reports whether a file that begins with head is a step of a sampled surface or line, in its time's folder.
func isSample(path string, head []byte) bool {
	return !math.IsNaN(timeOf(path)) && (isRaw(head) || vtk.Is(head) && !vtk.IsCollection(head))
}

func timeOf(path string) float64 {
	time, err := strconv.ParseFloat(filepath.Base(filepath.Dir(path)), 64)
	if err != nil || math.IsInf(time, 0) {
		return math.NaN()
	}
	return time
}

// SamplesIn returns the files of sampled surfaces or lines in the time folders of a folder.
func SamplesIn(root string) (paths []string) {
	sampledName := map[string]bool{}
	for _, t := range timeFolders(root) {
		entries, _ := os.ReadDir(filepath.Join(root, t.name)) // what cannot be listed has no files
		for _, entry := range entries {
			path := filepath.Join(root, t.name, entry.Name())
			if _, known := sampledName[entry.Name()]; !known {
				head, _ := steps.ReadFile(path, HeadBytes) // what cannot be read is no sample
				sampledName[entry.Name()] = isSample(path, head)
			}
			if sampledName[entry.Name()] {
				paths = append(paths, path)
			}
		}
	}
	return paths
}

// AreSamples reports whether files that were named one by one are the steps of a surface or a line. Tables
// need a mark of OpenFOAM's for that, as runs too may have the columns x, y and z, and numbered folders.
func AreSamples(paths []string) bool {
	names := map[string]bool{}
	for _, path := range paths {
		if math.IsNaN(timeOf(path)) {
			return false
		}
		names[filepath.Base(path)] = true
	}
	head, _ := steps.ReadFile(paths[0], HeadBytes) // what cannot be read is no sample
	absolute, _ := filepath.Abs(paths[0])
	isMarked := vtk.Is(head) || statedRows.Match(head) || strings.Contains(absolute, "postProcessing")
	return len(names) < len(paths) && isSample(paths[0], head) && isMarked
}

// OpenSamples sorts files by their folders' times.
func OpenSamples(paths []string) (*Samples, error) {
	s := &Samples{fileOf: map[mesh.Field]int{}}
	paths = slices.Clone(paths)
	slices.SortStableFunc(paths, func(a, b string) int { return cmp.Compare(timeOf(a), timeOf(b)) })
	firstOf := map[string]string{}
	for _, path := range paths {
		firstOf[filepath.Base(path)] = cmp.Or(firstOf[filepath.Base(path)], path)
		last := len(s.folders) - 1
		switch folder := filepath.Dir(path); {
		case last < 0 || s.times[last] != timeOf(path):
			s.folders, s.times = append(s.folders, folder), append(s.times, timeOf(path))
		case s.folders[last] != folder:
			return nil, fmt.Errorf("%s and %s are of the same time; give the folder that holds the times of one run", s.folders[last], folder)
		}
	}
	const mostNames = 1 << 8 // as each is looked for in every folder
	if len(firstOf) > mostNames {
		return nil, fmt.Errorf("its time folders hold files of more than %d names; give the files of one surface", mostNames)
	}
	s.Links = steps.LinksFrom(s.folders[0])
	for _, name := range slices.Sorted(maps.Keys(firstOf)) {
		var each []string
		for _, folder := range s.folders {
			each = append(each, filepath.Join(folder, name))
		}
		file := sampled{Output: &rawSeries{paths: each}, name: name}
		if head, _ := steps.ReadFile(firstOf[name], HeadBytes); vtk.Is(head) {
			series := vtk.OfSteps(each)
			series.Links, file.Output = s.Links, series
		}
		s.files = append(s.files, file)
	}
	return s, nil
}

// Len implements steps.Output.
func (s *Samples) Len() int { return len(s.folders) }

// Name implements steps.Output.
func (s *Samples) Name(step int) string {
	return filepath.Base(s.folders[step]) + string(filepath.Separator)
}

// Inspect implements steps.Output.
func (s *Samples) Inspect(step int) (time float64, all []mesh.Field, err error) {
	time = s.times[step]
	for i := range s.files {
		own, fields, err := s.files[i].Inspect(step)
		if errors.Is(err, steps.ErrAbsent) { // its fields are then said to be lacking
			continue
		}
		if err == nil {
			err = s.adopt(i, fields)
		}
		if err != nil {
			return 0, nil, err
		}
		if !math.IsNaN(own) && float32(own) != float32(time) { // the folders only count the steps
			time = own
		}
		all = append(all, fields...)
	}
	return time, all, nil
}

// adopt refuses a file that is of another surface than those before: it has other points, or the same fields.
func (s *Samples) adopt(file int, fields []mesh.Field) error {
	for _, f := range fields {
		f.Single = false
		if other, known := s.fileOf[f]; known && other != file {
			return s.severalSurfaces(file)
		}
		s.fileOf[f] = file
	}
	if s.files[file].placed {
		return nil
	}
	m, _, err := s.files[file].Mesh(true)
	if err != nil {
		return err
	}
	s.files[file].placed = true
	s.sites = cmp.Or(s.sites, m)
	if !s.sites.Equal(m) {
		return s.severalSurfaces(file)
	}
	return nil
}

func (s *Samples) severalSurfaces(file int) error {
	var names []string
	for _, f := range s.files {
		names = append(names, f.name)
	}
	return fmt.Errorf("its files %s are of several surfaces or lines; give those of one, as in %s",
		nd.Listed(names), filepath.Join(filepath.Dir(s.folders[0]), "*", s.files[file].name))
}

// Mesh implements steps.Output.
func (s *Samples) Mesh(onPoints bool) (*mesh.Mesh, []float64, error) {
	first := slices.IndexFunc(s.files, func(f sampled) bool { return f.placed })
	if first < 0 {
		return nil, nil, steps.ErrAbsent
	}
	return s.files[first].Mesh(onPoints)
}

// Read implements steps.Output.
func (s *Samples) Read(step int, field mesh.Field, dst []float64) error {
	field.Single = false
	return s.files[s.fileOf[field]].Read(step, field, dst)
}
