// Package orbit gives a record the coordinates in which it is fitted: embedded if
// need be, standardised and smoothed. In them it finds the record's time scale and
// transient, and whether it is stationary and regular.
package orbit

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Settings steers New. Zero means "choose", and a negative value "none".
type Settings struct {
	Smoothing int     // the filter's half-width
	Transient float64 // the time to drop from each run
	Copies    int     // of a delay embedding that the states are
	Unordered bool    // the snapshots do not follow one another in time
	Forward   bool    // take forward differences, as the paper does
	Threads   int
}

// Orbit is a record in standardised coordinates.
type Orbit struct {
	Settings                // with Smoothing chosen: a half-width, or -1
	Raw      *series.Series // in the user's coordinates
	Columns  Columns
	Inputs   Columns        // of Raw's inputs
	Standard *series.Series // Raw, standardised; like Smooth, Geometry and Slope, it ends with the inputs that vary
	Smooth   *series.Series // Standard, smoothed
	Leading  []int          // the columns of Standard that make up Geometry
	Geometry *series.Series // the leading columns of Smooth, in which distances are measured
	Slope    []float64      // the derivative of Standard
	Rate     float64        // a typical rate of change of Standard

	Settled []series.Segment // the runs, without their transients
	Regular bool             // whether close passes stay close, as on a cycle or a torus
	Drift   note.Note        // how the record drifts, if it does
	Notes   note.List
}

// New returns the orbit of raw.
func New(ctx context.Context, raw *series.Series, s Settings) (*Orbit, error) {
	c := columnsOf(raw)
	if !dense.Finite(c.Deviation) {
		return nil, input.Errorf("the values are too large to compute with: divide them by a common factor")
	}
	if len(c.Varying) == 0 {
		return nil, input.Errorf("every column is constant, so the record shows no dynamics: give one in which the state moves")
	}
	o := &Orbit{Settings: s, Raw: raw, Columns: c, Standard: raw.WithStates(c.standardise(nil, raw.States))}
	switch {
	case raw.Field != nil:
		o.Slope = c.rates(raw.Field, o.Standard.States)
	case s.Forward:
		o.Slope = o.Standard.ForwardDifferences()
	default:
		o.Slope = o.Standard.Derivative(series.Reach)
	}
	var err error
	if o.Smooth, o.Smoothing, err = smooth(ctx, o.Standard, s.Smoothing, s.Threads); err != nil {
		return nil, err
	}
	if o.Smoothing > 0 {
		o.Notes.Add(note.Smoothed, o.Smoothing, 100*math.Sqrt(dense.Distance2(o.Smooth.States, o.Standard.States)/float64(len(o.Smooth.States))))
	}
	o.Leading = c.leading(o.Smooth)
	o.Geometry = o.Smooth.WithStates(series.Columns(o.Smooth.States, o.Smooth.Dim, o.Leading))
	slope, err := o.Geometry.Smooth(ctx, s.Threads, series.Columns(o.Slope, o.Smooth.Dim, o.Leading), o.Smoothing)
	if err != nil {
		return nil, err
	}
	if o.Rate = Typical(slope, o.Geometry.Dim); !(o.Rate > 0) || math.IsInf(o.Rate, 0) {
		return nil, input.Errorf("the state never moves between two usable snapshots: give consecutive snapshots with fewer gaps")
	}
	o.addInputs()
	if s.Unordered {
		return o, nil
	}
	return o, o.settle()
}

// smooth filters s, and returns the half-width that it took, or -1 for none.
func smooth(ctx context.Context, s *series.Series, half, threads int) (*series.Series, int, error) {
	if half == 0 {
		half = s.ChooseSmoothing()
	} else if half = min(half, s.Len()); half > 0 && len(s.Interior(half, half)) < fit.LeastRows {
		return nil, 0, TooBroken(half)
	}
	if half <= 0 {
		return s, -1, nil
	}
	states, err := s.Smooth(ctx, threads, s.States, half)
	return s.WithStates(states), half, err
}

// TooBroken is the error of a record that leaves a filter of that half-width too few rows.
func TooBroken(half int) error {
	return input.Errorf("too few snapshots lie in unbroken stretches of %d or more: give a longer record, fewer gaps or less smoothing",
		2*(series.Reach+max(half, 2))+1)
}

// Typical returns the median over the columns of their root mean squares.
func Typical(values []float64, width int) float64 {
	mean, size := series.Moments(values, width)
	for j := range size {
		size[j] = math.Hypot(size[j], mean[j])
	}
	return series.Quantile(size, 0.5)
}

// Period is the time that a typical oscillation takes.
func (o *Orbit) Period() float64 { return 2 * math.Pi / o.Rate }

// Leaps reports whether every column changes by more than its standard deviation in a
// step, as those of a map do.
func (o *Orbit) Leaps() bool { return leaps(o.Geometry.Leading(len(o.Leading))) }

func leaps(s *series.Series) bool {
	rows := series.Thin(s.Interior(1, 0), 2000)
	for j := range s.Dim {
		if !(meanChange(series.Columns(s.States, s.Dim, []int{j}), rows, 1) > 1) {
			return false
		}
	}
	return true
}

// Embedded reports whether the states are a delay embedding.
func (o *Orbit) Embedded() bool { return o.Copies > 1 }

// States returns the smoothed states in the user's coordinates, at which F and L are taken.
// Each ends with its inputs.
func (o *Orbit) States(g series.Segment) []float64 { return o.Raw.WithInputs(o.Smoothed(g), g) }

// Smoothed is States without the inputs.
func (o *Orbit) Smoothed(g series.Segment) []float64 {
	states := o.Raw.States[g.From*o.Raw.Dim : g.To*o.Raw.Dim]
	if o.Smooth == o.Standard {
		return states
	}
	states = slices.Clone(states)
	for n := g.From; n < g.To; n++ {
		c, x, z := o.Columns, dense.Row(states, n-g.From, o.Raw.Dim), o.Smooth.State(n)
		for a, j := range c.Varying {
			if x[j] = c.Mean[j] + c.Deviation[j]*z[a]; c.cosine(a - 1) {
				x[j] = math.Atan2(z[a], z[a-1])
			}
		}
	}
	return states
}

// Along returns o with better estimates of its standardised states, unless they are nil.
func (o *Orbit) Along(states []float64) *Orbit {
	if states == nil {
		return o
	}
	out := *o
	out.Smooth = o.Smooth.WithStates(states)
	return &out
}

// proportional returns the geometry with its columns in the user's proportions,
// and a spread of 1.
func (o *Orbit) proportional() *series.Series {
	sizes := series.Gather(o.Columns.Deviation, 1, series.Gather(o.Columns.Varying, 1, o.Leading))
	for len(sizes) < o.Geometry.Dim { // an input has no size among the user's columns
		sizes = append(sizes, slices.Max(sizes))
	}
	dense.Scale(sizes, 1/floats.Norm(sizes, 2))
	states := slices.Clone(o.Geometry.States)
	for state := range slices.Chunk(states, len(sizes)) {
		floats.Mul(state, sizes)
	}
	return o.Geometry.WithStates(states)
}

// Within returns what marching needs of o, at the snapshots of the given segments.
func (o *Orbit) Within(segments []series.Segment) *Orbit {
	before := make([]int, o.Raw.Len()+1) // how many kept snapshots precede each one
	rows := series.Rows(segments...)
	for _, n := range rows {
		before[n+1] = 1
	}
	for n := range o.Raw.Len() {
		before[n+1] += before[n]
	}
	out := *o
	out.Raw, out.Settled = o.Raw.Within(segments), nil
	out.Geometry = out.Raw.WithStates(series.Gather(o.Geometry.States, o.Geometry.Dim, rows))
	for _, g := range o.Settled {
		if g.From, g.To = before[g.From], before[g.To]; g.Len() > 0 {
			out.Settled = append(out.Settled, g)
		}
	}
	return &out
}
