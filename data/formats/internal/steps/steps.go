// Package steps turns a solver's output, which is fields on one mesh in files for
// each step, into arrays with an axis of time. The values stay on disk.
package steps

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Output is what a solver wrote. Its errors name the file at fault.
type Output interface {
	Len() int
	Name(step int) string
	// Inspect returns the time of a step, or NaN, and its fields. It is called for each
	// step in turn, and refuses one whose mesh differs from those before.
	Inspect(step int) (time float64, fields []mesh.Field, err error)
	// Mesh returns the mesh, and the weight of each of its points or cells.
	Mesh(onPoints bool) (m *mesh.Mesh, weights []float64, err error)
	// Read fills dst with a field, site by site. Calls may be concurrent.
	Read(step int, field mesh.Field, dst []float64) error
}

// ErrMeshChanges is matched by the errors of MeshChanges.
var ErrMeshChanges = errors.New("the mesh changes")

// MeshChanges refuses a step whose mesh is not that of the others.
func MeshChanges(where string) error {
	return fmt.Errorf("%w at %s; modes need one fixed mesh, so map the fields onto one (mapFields, or ParaView's Resample With Dataset)", ErrMeshChanges, where)
}

// Series is some fields of an Output, at the steps that have them all.
type Series struct {
	Fields          []mesh.Field
	Mesh            *mesh.Mesh
	Weights         []float64 // for each site, or nil
	Notes, Warnings []string

	output Output
	steps  []step
}

type step struct {
	index  int
	time   float64
	fields []mesh.Field
}

// Open picks the fields named, parted by commas, or else the velocity or the only field.
func Open(output Output, names string) (*Series, error) {
	s := &Series{output: output}
	if err := s.inspect(); err != nil {
		return nil, err
	}
	if err := s.choose(names); err != nil {
		return nil, err
	}
	var err error
	if s.Mesh, s.Weights, err = output.Mesh(s.Fields[0].OnPoints); err != nil {
		return nil, err
	}
	for _, f := range s.Fields {
		if size := s.Sites() * f.Components; size == 0 || size > nd.MaxInMemory {
			return nil, fmt.Errorf("%s has %d values, where 1 to 2^30 can be read; check the files", f.Name, size)
		}
	}
	if err := s.keepComplete(); err != nil {
		return nil, err
	}
	s.order()
	return s, nil
}

// Sites returns the number of points or cells that hold the fields.
func (s *Series) Sites() int { return s.Mesh.Sites(s.Fields[0].OnPoints) }

func (s *Series) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

func (s *Series) name(at step) string { return s.output.Name(at.index) }

func (s *Series) inspect() error {
	n := s.output.Len()
	for i := range n {
		time, fields, err := s.output.Inspect(i)
		switch {
		case err == nil:
			if last := len(s.steps) - 1; last >= 0 && slices.Equal(fields, s.steps[last].fields) {
				fields = s.steps[last].fields // held once
			}
			s.steps = append(s.steps, step{i, time, fields})
		case errors.Is(err, ErrAbsent) && n > 1:
			s.warn("%s is left out: %v.", s.output.Name(i), err)
		case i == n-1 && i > 0 && !errors.Is(err, ErrMeshChanges):
			s.leaveOutLast(i, err)
		default:
			return err
		}
	}
	if len(s.steps) == 0 {
		return errors.New("none of its steps is there; copy it again, with the files that it names")
	}
	return nil
}

func (s *Series) leaveOutLast(index int, why error) {
	s.warn("The last step, %s, looks half-written and is left out (%v).", s.output.Name(index), why)
}

// keepComplete leaves out the steps that lack a field, and a last one that cannot be read.
func (s *Series) keepComplete() error {
	var lacking []string
	s.steps = slices.DeleteFunc(s.steps, func(at step) bool {
		for i, f := range s.Fields {
			k := slices.IndexFunc(at.fields, like(f))
			if k < 0 {
				lacking = append(lacking, fmt.Sprintf("%s (no %s)", s.name(at), f.Name))
				return true
			}
			s.Fields[i].Single = f.Single && at.fields[k].Single
		}
		return false
	})
	if len(s.steps) == 0 {
		return fmt.Errorf("no step has all the fields: %s; pick others with --variable", nd.Listed(lacking))
	}
	if lacking != nil {
		s.warn("Steps are left out for lacking a field: %s.", nd.Listed(lacking))
	}
	last := len(s.steps) - 1
	for _, f := range s.Fields {
		if err := s.output.Read(s.steps[last].index, f, make([]float64, s.Sites()*f.Components)); err != nil {
			if last == 0 {
				return err
			}
			s.leaveOutLast(s.steps[last].index, err)
			s.steps = s.steps[:last]
			break
		}
	}
	return nil
}

// order sorts the steps by time, and names the places where some are missing.
func (s *Series) order() {
	times := s.times()
	if times == nil {
		return
	}
	slices.SortStableFunc(s.steps, func(a, b step) int { return cmp.Compare(a.time, b.time) })
	times = s.times()
	var steps []float64
	for i := 1; i < len(times); i++ {
		steps = append(steps, times[i]-times[i-1])
	}
	if len(steps) < 2 {
		return
	}
	usual := slices.Sorted(slices.Values(steps))[(len(steps)-1)/2]
	isUsual := func(i int) bool { return i >= 0 && i < len(steps) && math.Abs(steps[i]-usual) < 0.1*usual }
	var gaps []string
	for i, step := range steps {
		if step > 1.5*usual && (isUsual(i-1) || isUsual(i+1)) {
			gaps = append(gaps, fmt.Sprintf("at time %.6g, between %s and %s", times[i]+usual, s.name(s.steps[i]), s.name(s.steps[i+1])))
		}
	}
	if gaps != nil {
		s.warn("Steps are missing %s; restore them if they were written.", nd.Listed(gaps))
	}
}

// times returns nil unless the steps have times that tell them apart.
func (s *Series) times() []float64 {
	times := make([]float64, len(s.steps))
	for i, at := range s.steps {
		if times[i] = at.time; math.IsNaN(at.time) || math.IsInf(at.time, 0) {
			return nil
		}
		if float64(float32(at.time)) == at.time && at.time != math.Floor(at.time) {
			times[i] = clock.Shortest(at.time, math.Abs(at.time)*0x1p-24)
		}
	}
	if len(times) > 1 && slices.Min(times) == slices.Max(times) {
		return nil
	}
	return times
}
