package reduce

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/periodic"
	"github.com/deep-otd/dotd/data/internal/spectrum"
)

func (s Settings) namesAxes() bool {
	return !slices.Contains([]string{"", RouteAuto, RouteNone}, s.Periodic)
}

// allowsAxes reports whether nothing asked for rules out a quadratic law in Fourier modes.
func (r request) allowsAxes() bool {
	return cmp.Or(r.Route, RouteAuto) == RouteAuto && r.Operator == nil && r.Tangents == 0 && r.Points == 0 && r.leavesFitOpen()
}

// namedAxes returns the axes that Periodic lists, counted from 0, or nil.
func (r request) namedAxes(shape []int) (axes []int, err error) {
	if !r.namesAxes() {
		return nil, nil
	}
	for name := range strings.SplitSeq(r.Periodic, ",") {
		axis, err := strconv.Atoi(strings.TrimSpace(name))
		if err != nil || axis < 1 || axis > len(shape) {
			return nil, input.Errorf("%q is no axis of snapshots of shape %v: set periodic to auto, none, or axes from 1 to %d with commas between", name, shape, len(shape))
		}
		axes = append(axes, axis-1)
	}
	if !r.allowsAxes() {
		return nil, input.Errorf("periodic axes have a route and a fit of their own: leave out reduce, fit, dynamics, neighbours, smoothing, tangents, points and the operator, or do not name the axes")
	}
	slices.Sort(axes)
	return slices.Compact(axes), nil
}

// periodic takes the periodic route if the axes are named, or if they are found in
// fields that would take the global route. Otherwise it returns nil.
func (c *coordinates) periodic(ctx context.Context) (*data.Operators, error) {
	fields := periodic.Fields{Shape: c.fields.shape, Weights: c.frame.weights, Read: c.fields.read, Series: c.series}
	var record *periodic.Record
	var seams []int
	var err error
	switch {
	case c.axes != nil:
		record, seams, err = periodic.Along(ctx, fields, c.axes, c.data.Threads)
	case c.Periodic != RouteNone && c.route == RouteGlobal && c.allowsAxes() && c.Rank == 0 && c.Energy == 0:
		if suits, err := c.suitsOneLaw(ctx); !suits {
			return nil, err
		}
		c.progress("periodic axes", 0, 1)
		record, err = periodic.Find(ctx, fields, c.data.Threads)
	}
	if record == nil || err != nil {
		return nil, err
	}
	states, err := record.Identify(ctx, periodic.Settings{
		Settings: spectrum.Settings{Modes: cmp.Or(c.data.Modes, 3), Threads: c.data.Threads, Team: c.data.Team, Progress: c.progress}, Rank: c.Rank, Energy: c.Energy,
	})
	if err != nil {
		return nil, err
	}
	settings := c.data
	settings.Embed = 1
	ops, err := data.FromStates(ctx, states, settings)
	if err != nil {
		return nil, err
	}
	ops.Frame, ops.Snapshots, ops.Settings.Fit = c.fourierFrame(record, states.Dim), c.fields.rows, data.FitAuto
	notes := note.List{note.InFourierModes.With(c.fields.dim, orbit.Numbers(record.Axes), states.Dim, percent(ops.Frame.Energy))}
	if len(seams) > 0 {
		notes.Add(note.Seam, orbit.Numbers(seams))
	}
	for _, n := range c.frame.notes {
		if n.Kind == note.Masked {
			notes = append(notes, n)
		}
	}
	remarks, warnings := notes.Sentences()
	ops.Notes, ops.Warnings = append(remarks, ops.Notes...), append(warnings, ops.Warnings...)
	return ops, nil
}

func (c *coordinates) fourierFrame(r *periodic.Record, rank int) *data.Frame {
	f := &data.Frame{
		Shape: c.fields.shape, Dim: c.fields.dim, Route: RoutePeriodic, States: rank, Width: rank,
		Energies: r.Energies(), Total: r.Total, Reach: reachBeyond(r.MostLeftOut(rank), r.Total),
		Weights: c.frame.weights, Mean: r.Mean, Basis: r.Fields(rank),
	}
	if shared := r.SharedWeights(); shared != nil {
		f.Weights = shared
	}
	f.Energy, f.Analysis = min(1, floats.Sum(f.Energies[:rank])/f.Total), weighted(f.Basis, f.Weights)
	return f
}
