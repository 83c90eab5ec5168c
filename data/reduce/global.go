package reduce

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/quadratic"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
	"github.com/deep-otd/dotd/data/pod"
)

const (
	// The fits for tables take the coefficients that hold globalEnergy, but no more than mostGlobal.
	globalEnergy, mostGlobal = 1 - 1e-6, 24
	// Beyond this share of the energy left out, some coefficients are no closed system.
	unclosed = 1e-3
)

// global fits the leading coefficients as a system of their own.
func (c *coordinates) global(ctx context.Context) (*data.Operators, error) {
	settings := c.data
	if settings.Embed = 1; settings.Fit == data.FitExact {
		return nil, input.Errorf("the fit %q of fields needs the linearised operator: give it, or use the fit %q", data.FitExact, data.FitAuto)
	}
	c, rank, law, err := c.quadraticLaw(ctx)
	if err != nil {
		return nil, err
	}
	if law == nil {
		rank = c.globalRank()
	}
	f := c.frame
	ops, err := c.operatorsOf(ctx, identify.States{Series: c.leading(rank), Known: law}, settings)
	if err != nil {
		return nil, err
	}
	var notes note.List
	if byDefault := cmp.Or(c.Route, RouteAuto) == RouteAuto && cmp.Or(c.data.Fit, data.FitAuto) == data.FitAuto; byDefault && law == nil && c.survey == nil && f.width > alwaysFlat {
		notes.Add(note.UnevenFields)
	}
	if left := f.leftOut(rank); left > unclosed {
		notes.Add(note.Truncated, rank, 100*left)
	}
	if law != nil {
		ops.Settings.Fit, ops.Settings.Dynamics = cmp.Or(c.data.Fit, data.FitAuto), data.DynamicsFlow
	}
	return c.finish(ops, rank, firstAxes(rank, f.width), notes), nil
}

func (c *coordinates) leading(rank int) *series.Series {
	return c.series.WithStates(leading(c.series.States, c.frame.width, rank))
}

// leftOut is the share of the energy beyond the first modes.
func (f *frame) leftOut(modes int) float64 { return 1 - floats.Sum(f.energies[:modes])/f.total }

// globalRank counts the coefficients that the fits for tables take for the whole field.
func (c *coordinates) globalRank() int {
	f := c.frame
	rank := f.width
	if c.Rank > 0 || c.Energy > 0 {
		rank = c.askedRank()
	} else if rank > mostFlat {
		rank = min(max(fewest(f.energies, globalEnergy*f.total), mostFlat), mostGlobal)
	}
	return max(rank, c.data.Modes)
}

// suitsOneLaw reports whether the field has many active modes, and the settings leave its fit open.
func (c *coordinates) suitsOneLaw(ctx context.Context) (bool, error) {
	few, asked := c.globalRank(), c.Rank > 0 || c.Energy > 0
	if !c.leavesFitOpen() || few <= mostFlat && (asked || c.frame.leftOut(few) < unclosed) {
		return false, nil
	}
	o, err := orbit.New(ctx, c.leading(min(few, mostFlat)), orbit.Settings{Transient: c.data.Transient, Threads: c.data.Threads})
	return err == nil && quadratic.Suits(o), err
}

func (r request) leavesFitOpen() bool {
	d := r.data
	return cmp.Or(d.Fit, data.FitAuto) == data.FitAuto && d.Dynamics != data.DynamicsMap && d.Neighbours == 0 && d.Spread == 0 && d.Directions == 0 && d.Smoothing <= 0
}

// quadraticLaw fits one quadratic law to a field with many active modes, in a frame as
// wide as it needs. It returns c itself and no law if the field is of another kind.
func (c *coordinates) quadraticLaw(ctx context.Context) (wide *coordinates, rank int, law *identify.Result, err error) {
	d, few := c.data, c.globalRank()
	if suits, err := c.suitsOneLaw(ctx); !suits {
		return c, 0, nil, err
	}
	if wide, err = c.widened(ctx); err != nil {
		return nil, 0, nil, err
	}
	s := quadratic.Settings{Settings: spectrum.Settings{Modes: cmp.Or(d.Modes, 3), Threads: d.Threads, Team: d.Team, Progress: c.progress}}
	if c.Rank > 0 || c.Energy > 0 {
		s.Rank = few
	} else if quadratic.Useful(wide.series, wide.frame.energies) <= quadratic.FewCoordinates {
		return c, 0, nil, nil
	}
	if rank, law, err = quadratic.Identify(ctx, wide.series, wide.frame.energies, s); err != nil {
		return nil, 0, nil, err
	}
	if law == nil || (law.Error > quadratic.MostMissed || !law.Doubt.None()) && few <= mostGlobal && c.frame.leftOut(few) < unclosed {
		return c, 0, nil, nil
	}
	return wide, rank, law, nil
}

// widened returns the coordinates in a frame that reaches down to the modes which only
// drain energy. They hold little of the state, but much of its derivative.
func (c *coordinates) widened(ctx context.Context) (*coordinates, error) {
	const widest, whole = 300, 1e-8 // modes; a share of the energy
	rank := min(widest, frameBytes/(8*c.fields.dim), c.fields.dim, c.fields.rows-1)
	if c.Rank > 0 || c.Energy > 0 || c.frame.analysis != nil || rank <= c.frame.width || c.frame.leftOut(c.frame.width) < whole {
		return c, nil
	}
	b, err := pod.Compute(ctx, c.fields.snapshots(), c.podSettings(rank, c.fields.dim, c.frame.weights))
	if err != nil {
		return nil, err
	}
	wide := *c
	wide.frame = c.newFrame(b, c.frame.weights, false, c.fields.runs[0].Single)
	wide.frame.notes = slices.DeleteFunc(slices.Clone(c.frame.notes), func(n note.Note) bool { return n.Kind == note.FlatSpectrum })
	wide.series = c.series.WithStates(series.Gather(wide.frame.coordinates, wide.frame.width, c.series.Index))
	return &wide, nil
}
