package paper

import (
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/data/systems/flows"
)

// Field is a built-in flow with the settings of its usual record.
type Field struct {
	Name, About string
	Start       func() (*flows.Flow, error)
	// Picture, if not nil, draws a field of the given shape.
	Picture func(field []float64, shape []int) (image []float64, rows, cols int)

	// The record starts after SpinUp. Reference modes are marched from MarchFrom on.
	SpinUp, MarchFrom float64
	Dt                float64
	Snapshots, Modes  int
}

// Fields lists the built-in flows.
func Fields() []Field {
	// The record takes in the end of the approach to the cycle, without which it
	// would tell of no mode but the first.
	wake := Field{
		Name: "cylinder", About: "Navier–Stokes flow past a cylinder at Re 50, with 20,480 unknowns",
		Start:   func() (*flows.Flow, error) { return flows.Cylinder(flows.CylinderSettings{}) },
		Picture: flows.CylinderVorticity, SpinUp: 150, MarchFrom: 10, Dt: 0.1, Snapshots: 5000, Modes: 2,
	}
	coarse := wake
	coarse.Name, coarse.About = "cylinder-coarse", "the same on a coarse grid, with 3,072 unknowns"
	coarse.Start = func() (*flows.Flow, error) {
		return flows.Cylinder(flows.CylinderSettings{Rings: 64, Rays: 48, TimeStep: 0.05})
	}
	box := Field{
		Name: "box", About: "forced Navier–Stokes flow between no-slip walls at Re 30, on 64 × 64 points",
		Start:   func() (*flows.Flow, error) { return flows.Box(flows.BoxSettings{}) },
		Picture: flows.BoxVorticity, SpinUp: 200, MarchFrom: 50, Dt: 0.2, Snapshots: 6000, Modes: 1,
	}
	small := box
	small.Name, small.About = "box-small", "the same at Re 26, on 44 × 44 points"
	small.Start = func() (*flows.Flow, error) {
		return flows.Box(flows.BoxSettings{Reynolds: 26, Points: 44, TimeStep: 0.1})
	}
	small.Snapshots = 3000
	return []Field{wake, coarse, box, small, {
		Name: "kuramoto", About: "Kuramoto–Sivashinsky with L = 22, on 64 points",
		Start:  func() (*flows.Flow, error) { return flows.KuramotoSivashinsky(flows.KuramotoSivashinskySettings{}) },
		SpinUp: 500, Dt: 0.25, Snapshots: 10000, Modes: 4,
	}, {
		Name: "kolmogorov", About: "Kolmogorov flow at Re 14.4, as vorticity on 32 × 32 points",
		Start:  func() (*flows.Flow, error) { return flows.Kolmogorov(flows.KolmogorovSettings{TimeStep: 0.1}) },
		SpinUp: 1000, MarchFrom: 500, Dt: 0.5, Snapshots: 10000, Modes: 1,
	}}
}

// LookupField returns the built-in flow of that name, if there is one.
func LookupField(name string) (Field, bool) {
	i := slices.IndexFunc(Fields(), func(f Field) bool { return f.Name == name })
	if i < 0 {
		return Field{}, false
	}
	return Fields()[i], true
}

// Recording is one simulation of a Field.
type Recording struct {
	Field
	Flow     *flows.Flow
	Progress func(stage string, done, total int)
	// Wanted, if not nil, picks the rows at which the marched modes are kept.
	Wanted func(row int) bool

	// These are set once the snapshots have been written.
	Marched   map[int][]float64 // by row, [Modes][field]
	Exponents []float64
}

// States returns the snapshots, in single precision, which are simulated as the
// array is written.
func (r *Recording) States(ctx context.Context) formats.Array {
	simulate := func(write func([]float32) error) error { return r.simulate(ctx, write) }
	return formats.Array{Name: "states", Shape: append([]int{r.Snapshots}, r.Flow.Shape()...), Data: formats.Blocks[float32](simulate)}
}

func (r *Recording) spinUp(ctx context.Context) error {
	marching := false
	for r.Flow.Time() < r.SpinUp {
		if r.Wanted != nil && !marching && r.Flow.Time() >= r.MarchFrom {
			r.Flow.MarchModes(r.Modes)
			marching = true
		}
		if err := errors.Join(ctx.Err(), r.Flow.Advance(1)); err != nil {
			return err
		}
		r.Progress("spin up", int(r.Flow.Time()), int(r.SpinUp))
	}
	return nil
}

func (r *Recording) simulate(ctx context.Context, write func([]float32) error) error {
	if err := r.spinUp(ctx); err != nil {
		return err
	}
	r.Marched = map[int][]float64{}
	_, before := r.Flow.Modes()
	var single []float32
	for row := range r.Snapshots {
		single = single[:0]
		for _, v := range r.Flow.Snapshot() {
			single = append(single, float32(v))
		}
		if r.Wanted != nil && r.Wanted(row) {
			r.Marched[row], _ = r.Flow.Modes()
		}
		if err := errors.Join(ctx.Err(), write(single), r.Flow.Advance(r.Dt)); err != nil {
			return err
		}
		r.Progress("simulate", row+1, r.Snapshots)
	}
	_, r.Exponents = r.Flow.Modes()
	floats.Sub(r.Exponents, before)
	floats.Scale(1/(float64(r.Snapshots)*r.Dt), r.Exponents)
	return nil
}

// Stream simulates into a temporary file, which use reads as it would a user's.
func (r *Recording) Stream(ctx context.Context, use func(runs []*formats.Run) error) error {
	dir, err := os.MkdirTemp("", "dotd-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, r.Name+".npy")
	if err := formats.WriteNPY(path, r.States(ctx)); err != nil {
		return err
	}
	source, err := formats.Open(path, formats.Options{TimeAxis: "first", TimeColumn: "none"})
	if err != nil {
		return err
	}
	defer source.Close()
	source.Runs[0].Name, source.Runs[0].Dt = r.Name, r.Dt
	return use(source.Runs)
}

// WriteReference writes the marched modes, their rows and the exponents as a .npz file.
func (r *Recording) WriteReference(path string) error {
	var index []int64
	var modes []float64
	for _, row := range slices.Sorted(maps.Keys(r.Marched)) {
		index, modes = append(index, int64(row)), append(modes, r.Marched[row]...)
	}
	return formats.WriteNPZ(path,
		formats.Array{Name: "modes", Shape: []int{len(index), r.Modes, len(r.Flow.Weights())}, Data: modes},
		formats.Array{Name: "index", Shape: []int{len(index)}, Data: index},
		formats.Array{Name: "exponents", Shape: []int{r.Modes}, Data: r.Exponents})
}

// Reference returns the marched modes in the basis of a frame, for Result.Compare.
func (r *Recording) Reference(frame *data.Frame) *data.Operators {
	truth := &data.Operators{Modes: r.Modes, ModeDim: frame.Width}
	for row, modes := range r.Marched {
		truth.Index, truth.Marched = append(truth.Index, row), append(truth.Marched, reduce.Project(frame, modes)...)
	}
	return truth
}
