package reduce

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/rom"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// routeROM is the Frame.Route of a basis that came with the user's model.
const routeROM = "rom"

// withModel prepares runs with the user's model, in the coordinates of its basis if it has one.
func (r request) withModel(ctx context.Context, runs []*formats.Run) (*data.Operators, error) {
	if r.Route != "" && r.Route != RouteAuto || r.Rank != 0 || r.Energy != 0 || r.Method != "" || r.Tangents != 0 || r.Points != 0 || r.Operator != nil {
		return nil, input.Errorf("a reduced-order model brings its own coordinates: leave out reduce, rank, energy, pod, tangents and points")
	}
	model, err := rom.Read(r.data.ROM)
	if err != nil {
		return nil, err
	}
	x, err := newFields(runs, r.data.Dt)
	if err != nil {
		return nil, err
	}
	device := linalg.Device{Threads: r.data.Threads}
	basis, err := rom.ReadBasis(ctx, device, r.data.ROM, model.Dim, x.dim, r.Weights)
	if err != nil {
		return nil, err
	}
	if basis == nil && (x.dim != model.Dim || r.Weights != nil) {
		return nil, input.Errorf("fields of %d values need the basis of the model's %d coordinates: add it as the array basis, "+
			"or give a record of the coordinates, without weights", x.dim, model.Dim)
	}
	var frame *data.Frame
	if basis != nil {
		frame = &data.Frame{
			Shape: basis.Shape, Dim: len(basis.Mean), Route: routeROM, States: model.Dim, Width: model.Dim,
			Weights: basis.Weights, Mean: basis.Mean, Analysis: basis.Analysis(), Basis: basis.Modes,
		}
	}
	coordinates := make([]float64, x.rows*model.Dim)
	if frame != nil && frame.Dim == x.dim {
		frame.Shape, err = x.shape, r.project(ctx, device, x, frame, coordinates)
	} else {
		err = x.read(coordinates, 0)
	}
	if err != nil {
		return nil, err
	}
	ops, err := data.Prepare(ctx, x.records(coordinates, model.Dim), r.data)
	if err != nil || frame == nil {
		return ops, err
	}
	frame.Energies = make([]float64, model.Dim)
	complete := slices.DeleteFunc(slices.Collect(slices.Chunk(coordinates, model.Dim)), func(a []float64) bool { return !dense.Finite(a) })
	for _, a := range complete {
		for k, v := range a {
			frame.Energies[k] += v * v / float64(len(complete))
		}
	}
	held := floats.Sum(frame.Energies)
	frame.Total = max(frame.Total/float64(len(complete)), held)
	frame.Energy, ops.Frame = held/frame.Total, frame
	ops.Notes = slices.Insert(ops.Notes, 0, note.OnGivenBasis.With(frame.Dim, model.Dim, percent(frame.Energy)).String())
	return ops, nil
}

// project writes the coordinates of the fields, and adds their energies to frame.Total.
func (r request) project(ctx context.Context, device linalg.Device, x *fields, frame *data.Frame, coordinates []float64) error {
	const blockValues = 1 << 22
	rows := max(1, blockValues/x.dim)
	block, all := make([]float64, min(rows, x.rows)*x.dim), linalg.Of(coordinates, frame.States)
	for first := 0; first < x.rows; first += rows {
		r.progress("projecting", first, x.rows)
		end := min(first+rows, x.rows)
		block = block[:(end-first)*x.dim]
		if err := x.read(block, first); err != nil {
			return err
		}
		blank(block, frame.Weights)
		for field := range slices.Chunk(block, x.dim) {
			if floats.Sub(field, frame.Mean); dense.Finite(field) {
				frame.Total += inner(field, field, frame.Weights)
			}
		}
		if err := device.Mul(ctx, all.Band(first, end), linalg.Of(block, x.dim), linalg.Of(frame.Analysis, x.dim).T()); err != nil {
			return err
		}
	}
	r.progress("projecting", x.rows, x.rows)
	return nil
}
