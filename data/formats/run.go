package formats

import (
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/layout"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/input"
)

// Run is a record whose values are read on demand. Its methods may be called concurrently.
type Run struct {
	Record      // without States, Field and Jacobian, unless made by InMemory
	Single bool // float32 holds the values exactly

	plan     *layout.Plan
	balanced bool // the user has said how the variables weigh against each other
}

// InMemory returns a Run that reads from rec.States.
func InMemory(rec Record) *Run {
	v := &nd.Var{Shape: []int{rec.Rows, rec.Dim}, Values: nd.InMemory(rec.States, rec.Rows, rec.Dim)}
	return &Run{Record: rec, plan: &layout.Plan{Parts: []layout.Part{{Var: v}}, Rows: rec.Rows, Dim: rec.Dim}}
}

func newRun(path string, p *layout.Plan) *Run {
	name := path
	if p.Name != "" {
		name += ":" + printable(p.Name)
	}
	r := &Run{plan: p, Record: Record{
		Name: name, File: path, Rows: p.Rows, Dim: p.Dim, Times: p.Times, Dt: p.Dt, Columns: p.Columns, Shape: p.Shape,
		TimeUnit: p.TimeUnit, Origin: p.Origin, Notes: p.Notes,
	}}
	for _, warning := range p.Warnings {
		r.Warnings = append(r.Warnings, printable(path+": "+warning))
	}
	r.Single = !slices.ContainsFunc(p.Parts, func(part layout.Part) bool { return !part.Var.Single })
	return r
}

// Read64 fills dst with len(dst)/Dim snapshots, from the one numbered first.
func (r *Run) Read64(dst []float64, first int) error { return readRun(r, dst, first) }

// Read32 is Read64 in single precision.
func (r *Run) Read32(dst []float32, first int) error { return readRun(r, dst, first) }

// HasJacobian reports whether the run gives L at each snapshot.
func (r *Run) HasJacobian() bool {
	return r.Jacobian != nil || r.ReadJacobian != nil || r.plan != nil && r.plan.Jacobian != nil
}

// Load reads the whole run into memory.
func (r *Run) Load() (Record, error) {
	rec, err := r.LoadStates()
	if err != nil || r.States != nil {
		return rec, err
	}
	rec.ReadJacobian = nil
	if rec.Jacobian, err = loadPart(r.plan.Jacobian); err != nil {
		return Record{}, refuse(r.Name, err)
	}
	return rec, nil
}

// LoadStates is Load, but leaves L in the file, to be read while that is open.
func (r *Run) LoadStates() (Record, error) {
	rec := r.Record
	if rec.States != nil {
		return rec, nil
	}
	err := nd.FitsMemory(r.Rows * r.Dim)
	if err == nil {
		rec.States = make([]float64, r.Rows*r.Dim)
		err = r.Read64(rec.States, 0)
	}
	if err == nil {
		rec.Field, err = loadPart(r.plan.Field)
	}
	if err != nil {
		return Record{}, refuse(r.Name, err)
	}
	if part := r.plan.Jacobian; part != nil {
		rec.ReadJacobian = func(dst []float64, first int) error {
			if err := layout.Read(*part, dst, first); err != nil {
				return refuse(r.Name, err)
			}
			return nil
		}
	}
	return rec, nil
}

func loadPart(part *layout.Part) ([]float64, error) {
	if part == nil {
		return nil, nil
	}
	if err := nd.FitsMemory(part.Rows() * part.Width()); err != nil {
		return nil, err
	}
	values := make([]float64, part.Rows()*part.Width())
	return values, layout.Read(*part, values, 0)
}

func readRun[T nd.Float](r *Run, dst []T, first int) error {
	p := r.plan
	if p == nil || p.Dim < 1 {
		return input.Errorf("%s has no values; make a Run with Open or InMemory", r.Name)
	}
	if len(dst)%p.Dim != 0 || first < 0 || first+len(dst)/p.Dim > p.Rows {
		return fmt.Errorf("%s: %d values from snapshot %d are not whole snapshots within %d × %d", r.Name, len(dst), first, p.Rows, p.Dim)
	}
	if err := layout.ReadStates(p, dst, first); err != nil {
		return refuse(r.Name, err)
	}
	return nil
}
