package steps

import (
	"cmp"
	"runtime"
	"sync"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Vars returns an array for each field, and then the times if there are any.
func (s *Series) Vars() []*nd.Var {
	var vars []*nd.Var
	for _, f := range s.Fields {
		vars = append(vars, &nd.Var{
			Name: f.Name, Shape: []int{len(s.steps), s.Sites(), f.Components}, Axes: []string{"time", "", ""},
			Single: f.Single, Values: values{s, f},
		})
	}
	if times := s.times(); times != nil {
		vars = append(vars, &nd.Var{Name: "time", Shape: []int{len(times)}, Values: nd.InMemory(times, len(times))})
	}
	return vars
}

// values reads whole steps only, as an array with named axes is always read.
type values struct {
	*Series
	field mesh.Field
}

func (v values) Read64(dst []float64, start, count []int) error {
	size := len(dst) / count[0]
	return inParallel(count[0], func(i int) error {
		return v.output.Read(v.steps[start[0]+i].index, v.field, dst[i*size:(i+1)*size])
	})
}

func (v values) Read32(dst []float32, start, count []int) error {
	size := len(dst) / count[0]
	return inParallel(count[0], func(i int) error {
		exact := make([]float64, size)
		err := v.output.Read(v.steps[start[0]+i].index, v.field, exact)
		for k, value := range exact {
			dst[i*size+k] = float32(value)
		}
		return err
	})
}

// inParallel returns the error of the earliest step that fails. Parsing, not the disk, sets the pace.
func inParallel(n int, read func(i int) error) error {
	errs, workers := make([]error, n), min(n, runtime.GOMAXPROCS(0))
	var group sync.WaitGroup
	for worker := range workers {
		group.Go(func() {
			for i := worker; i < n; i += workers {
				if errs[i] = read(i); errs[i] != nil {
					return
				}
			}
		})
	}
	group.Wait()
	return cmp.Or(errs...)
}
