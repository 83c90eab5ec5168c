package record

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/rom"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// readModel returns the dynamics of the user's reduced-order model.
func readModel(ctx context.Context, raw *series.Series, s job.Settings) (*rom.Reading, error) {
	model, err := rom.Read(s.ROM)
	if err != nil {
		return nil, err
	}
	return model.ReadingFor(ctx, raw, s.Dynamics == job.Flow, s.Dynamics == job.Map)
}

// readOnModelBasis reads runs as a table of the model's coordinates, by way of its basis if they are fields.
func readOnModelBasis(ctx context.Context, runs []*formats.Run, r job.Reduction, s job.Settings) (*Record, error) {
	if r.Steered() || r.FixesRank() || r.Method != "" {
		return nil, input.Errorf("a reduced-order model brings its own coordinates: leave out reduce, rank, energy, pod, tangents and points")
	}
	model, err := rom.Read(s.ROM)
	if err != nil {
		return nil, err
	}
	x, err := fields.New(runs, s.Dt)
	if err != nil {
		return nil, err
	}
	basis, err := rom.ReadBasis(ctx, linalg.Device{Threads: s.Threads}, s.ROM, model.Dim, x.Dim, r.Weights)
	if err != nil {
		return nil, err
	}
	if basis == nil && (x.Dim != model.Dim || r.Weights != nil) {
		return nil, input.Errorf("fields of %d values need the basis of the model's %d coordinates: add it as the array basis, "+
			"or give a record of the coordinates, without weights", x.Dim, model.Dim)
	}
	var frame *fields.Frame
	if basis != nil {
		frame = &fields.Frame{
			Shape: basis.Shape, Dim: len(basis.Mean), Route: job.RouteModel, States: model.Dim, Width: model.Dim,
			Weights: basis.Weights, Mean: basis.Mean, Analysis: basis.Analysis(), Basis: basis.Modes,
		}
	}
	coordinates := make([]float64, x.Rows*model.Dim)
	if frame != nil && frame.Dim == x.Dim {
		frame.Shape = x.Shape
		err = project(ctx, x, frame, coordinates, s)
	} else {
		err = x.Read(coordinates, 0)
	}
	if err != nil {
		return nil, err
	}
	forced, err := forcingOfFields(runs, s)
	if err != nil {
		return nil, err
	}
	table, err := readTable(ctx, x.Records(coordinates, model.Dim), forced, s)
	if err == nil && frame != nil {
		measureEnergies(frame, coordinates)
		table.Basis = frame
	}
	return table, err
}

// measureEnergies turns the sum in frame.Total into a mean, and finds what each coordinate holds of it.
func measureEnergies(frame *fields.Frame, coordinates []float64) {
	frame.Energies = make([]float64, frame.States)
	complete := slices.DeleteFunc(slices.Collect(slices.Chunk(coordinates, frame.States)), func(a []float64) bool { return !dense.Finite(a) })
	for _, a := range complete {
		for k, v := range a {
			frame.Energies[k] += v * v / float64(len(complete))
		}
	}
	held := floats.Sum(frame.Energies)
	frame.Total = max(frame.Total/float64(len(complete)), held)
	frame.Energy = held / frame.Total
}

// project writes the coordinates of the fields, and adds their energies to frame.Total.
func project(ctx context.Context, x *fields.Fields, frame *fields.Frame, coordinates []float64, s job.Settings) error {
	const blockValues = 1 << 22
	device := linalg.Device{Threads: s.Threads}
	rows := max(1, blockValues/x.Dim)
	block, all := make([]float64, min(rows, x.Rows)*x.Dim), linalg.Of(coordinates, frame.States)
	for first := 0; first < x.Rows; first += rows {
		s.Report("projecting", first, x.Rows)
		end := min(first+rows, x.Rows)
		block = block[:(end-first)*x.Dim]
		if err := x.Read(block, first); err != nil {
			return err
		}
		fields.Blank(block, frame.Weights)
		for field := range slices.Chunk(block, x.Dim) {
			floats.Sub(field, frame.Mean)
			if dense.Finite(field) {
				frame.Total += fields.Inner(field, field, frame.Weights)
			}
		}
		if err := device.Mul(ctx, all.Band(first, end), linalg.Of(block, x.Dim), linalg.Of(frame.Analysis, x.Dim).T()); err != nil {
			return err
		}
	}
	s.Report("projecting", x.Rows, x.Rows)
	return nil
}
