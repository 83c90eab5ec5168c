package main

import (
	"errors"
	"log"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats"
)

// modeStride is the rows between reference modes. Being prime, it shares rows with
// a store that keeps only every few.
const modeStride = 13

// record is the snapshots of a row, with what is exactly known of them.
type record struct {
	shape   []int
	x, t    []float64
	weights []float64 // nil if all are alike
	reference
}

type reference struct {
	exponents []float64
	stretch   []float64 // [rows][exponents]: ∫⟨u, Lu⟩dt since the first row, or nil
	index     []int64   // the rows at which the first mode is known
	modes     []float64 // [index][dim]
}

func (r *record) dim() int { return len(r.x) / len(r.t) }

// solver is what flows.Flow does.
type solver interface {
	Shape() []int
	Snapshot() []float64
	Advance(duration float64) error
	MarchModes(r int)
	Modes() (modes, stretch []float64)
}

func simulate(s solver, modes, snapshots int, dt, spinUp float64) (*record, error) {
	err := s.Advance(spinUp / 2)
	s.MarchModes(modes)
	err = errors.Join(err, s.Advance(spinUp/2))
	r := &record{shape: s.Shape()}
	_, before := s.Modes()
	for n := 0; n < snapshots && err == nil; n++ {
		snapshot := s.Snapshot()
		marched, stretch := s.Modes()
		floats.Sub(stretch, before)
		r.x, r.t, r.stretch = append(r.x, snapshot...), append(r.t, float64(n)*dt), append(r.stretch, stretch...)
		if n%modeStride == 0 {
			r.index, r.modes = append(r.index, int64(n)), append(r.modes, marched[:len(snapshot)]...)
		}
		err = s.Advance(dt)
	}
	if err != nil {
		return nil, err
	}
	r.exponents = make([]float64, modes)
	r.average()
	return r, nil
}

// average sets the exponents from the stretch over the whole record.
func (r *record) average() {
	floats.ScaleTo(r.exponents, 1/r.t[len(r.t)-1], r.stretch[len(r.stretch)-len(r.exponents):])
}

func (o options) recordPath(name string) string    { return filepath.Join(o.cache, name+".npz") }
func (o options) referencePath(name string) string { return filepath.Join(o.cache, name+".exact.npz") }

// ensure makes the record of r unless the cache has it.
func (o options) ensure(r row) error {
	if _, err := os.Stat(o.referencePath(r.name)); err == nil {
		return nil
	}
	if err := os.MkdirAll(o.cache, 0o755); err != nil {
		return err
	}
	if r.file != "" {
		return o.makeWalled(r.name)
	}
	rec, err := r.make(o)
	if err != nil {
		return err
	}
	log.Printf("made %s, with exponents %.4f", r.name, rec.exponents)
	return o.save(r.name, rec)
}

func vector[T float64 | int64](name string, values []T) formats.Array {
	return formats.Array{Name: name, Shape: []int{len(values)}, Data: values}
}

func (o options) save(name string, r *record) error {
	arrays := []formats.Array{{Name: "x", Shape: append([]int{len(r.t)}, r.shape...), Data: r.x}, vector("t", r.t)}
	known := []formats.Array{
		vector("exponents", r.exponents), vector("index", r.index),
		{Name: "modes", Shape: []int{len(r.index), 1, r.dim()}, Data: r.modes},
	}
	if r.stretch != nil {
		known = append(known, formats.Array{Name: "stretch", Shape: []int{len(r.t), len(r.exponents)}, Data: r.stretch})
	}
	if r.weights != nil {
		arrays, known = append(arrays, vector("weights", r.weights)), append(known, vector("weights", r.weights))
	}
	if err := formats.WriteNPZ(o.recordPath(name), arrays...); err != nil {
		return err
	}
	return formats.WriteNPZ(o.referencePath(name), known...)
}

// loadReference reads all but the snapshots.
func (o options) loadReference(name string) (*record, error) {
	arrays, err := formats.ReadArrays(o.referencePath(name))
	index, _ := arrays["index"].Data.([]int64)
	return &record{weights: arrays["weights"].Float64s(), reference: reference{
		exponents: arrays["exponents"].Float64s(), stretch: arrays["stretch"].Float64s(), index: index, modes: arrays["modes"].Float64s(),
	}}, err
}

func (o options) load(name string) (*record, error) {
	r, err := o.loadReference(name)
	if err != nil {
		return nil, err
	}
	arrays, err := formats.ReadArrays(o.recordPath(name))
	if err != nil {
		return nil, err
	}
	r.shape, r.x, r.t = slices.Clone(arrays["x"].Shape[1:]), arrays["x"].Float64s(), arrays["t"].Float64s()
	return r, nil
}
