package report

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
	"github.com/deep-otd/dotd/data"
)

const (
	mappedModes = 3 // drawn on the attractor and over time
	tracedModes = 6 // whose exponents' convergence is drawn
)

// run is Content with what several figures share.
type run struct {
	Content
	ops         *data.Operators
	n, d, modes int
	traced      int

	state []float64 // [n][d], or nil if unknown
	// Marched says that vectors and growth are those of the marched modes, and not the networks'.
	Marched bool
	vectors []float64 // [n][modes][ModeDim]
	growth  []float64 // [n][modes]
	rotates bool      // the modes are in a basis that turns with the state

	frame   *data.Frame // nil unless the states are POD coefficients
	toState []float64   // [d][ModeDim]: the frame's basis in those coefficients

	cloud      *cloud      // nil without states
	FiniteTime *finiteTime // nil without marched modes
}

func newRun(c Content) (*run, error) {
	ops := c.Result.Operators
	r := &run{Content: c, ops: ops, n: ops.Len, d: ops.StateDim, modes: c.Result.Model.Modes, vectors: c.Result.Modes, growth: c.Result.Growth}
	r.traced, r.rotates = min(r.modes, tracedModes), ops.Rotation != nil
	if r.frame = c.Result.Model.Frame; r.frame != nil {
		r.toState = basisInStates(r.frame)
	}
	if c.Store != nil && ops.State == nil {
		first, err := c.Store.Rows([]int{0})
		if err != nil {
			return nil, err
		}
		r.rotates = first.Rotation != nil
		if ops, err = c.Store.Labels().Rows(spread(0, r.n, r.n)); err != nil {
			return nil, err
		}
	}
	if r.state, r.Marched = ops.State, ops.Marched != nil && c.Result.MarchedGrowth != nil; r.Marched {
		r.vectors, r.growth = ops.Marched, c.Result.MarchedGrowth
	}
	r.withoutInputs()
	if r.n > 0 && r.state != nil {
		r.cloud = r.newCloud()
	}
	r.FiniteTime = r.newFiniteTime()
	return r, nil
}

// name returns the label of a coordinate of the state.
func (r *run) name(j int) string {
	m := r.Result.Model
	width := max(r.d/max(m.Embedding.Copies, 1), 1)
	name := fmt.Sprintf("x%d", j%width+1)
	if r.frame != nil {
		name = fmt.Sprintf("POD coefficient %d", j%width+1)
	} else if columns := m.StateColumns(); len(columns) == width && columns[j%width] != "" {
		name = columns[j%width]
	}
	switch lag := j / width * m.Embedding.Delay; {
	case lag == 1:
		name += ", 1 step earlier"
	case lag > 1:
		name += fmt.Sprintf(", %d steps earlier", lag)
	}
	return name
}

// spread picks at most limit of the positions in [from, to), in order: one at random
// from each of equal stretches, since a fixed stride can lock on to a period.
func spread(from, to, limit int) []int {
	n := to - from
	positions := make([]int, min(n, limit))
	random := rand.New(rand.NewPCG(uint64(from), uint64(to)))
	for i := range positions {
		lo, hi := i*n/len(positions), (i+1)*n/len(positions)
		positions[i] = from + lo + random.IntN(hi-lo)
	}
	return positions
}

// column returns column j of a table at some positions.
func column(table []float64, width, j int, positions []int) []float64 {
	values := make([]float64, len(positions))
	for i, at := range positions {
		values[i] = table[at*width+j]
	}
	return values
}

// ranked holds finite values in order.
type ranked []float64

func rank(values []float64) ranked {
	finite := slices.DeleteFunc(slices.Clone(values), func(v float64) bool { return !chart.Finite(v) })
	slices.Sort(finite)
	return finite
}

func (r ranked) quantile(p float64) float64 {
	if len(r) == 0 {
		return math.NaN()
	}
	return r[int(math.Round(p*float64(len(r)-1)))]
}

// reach returns the size that all but a share of the values, at each end, stay within.
func (r ranked) reach(share float64) float64 {
	return max(math.Abs(r.quantile(share)), math.Abs(r.quantile(1-share)))
}

// entry returns list[i], or the zero value past the end.
func entry[T any](list []T, i int) (value T) {
	if i < len(list) {
		value = list[i]
	}
	return value
}

// grid arranges panels in rows of up to three, as evenly as it can.
func grid(panels int) (rows, columns int) {
	rows = (panels + 2) / 3
	return rows, (panels + rows - 1) / rows
}

// cell returns the box of the i-th panel in rows of some columns, with room for
// its title and axes, between the left edge and right.
func cell(i, columns int, top, height, right float64) chart.Box {
	const left, across = 68, 72
	width := (right - left - across*float64(columns-1)) / float64(columns)
	return chart.Box{X: left + float64(i%columns)*(width+across), Y: top + float64(i/columns)*(height+rowGap), W: width, H: height}
}

const (
	rowGap    = 70
	rightEdge = chart.Width - 24
)
