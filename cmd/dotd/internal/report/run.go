package report

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/store"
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

	state         []float64 // [n][d], or nil if unknown
	marchedGrowth []float64 // [n][traced]: ⟨w, Lw⟩ of the marched modes, or nil
	traced        int
	rotates       bool // the modes are in a basis that turns with the state

	frame   *data.Frame // nil unless the states are POD coefficients
	toState []float64   // [d][ModeDim]: the frame's basis in those coefficients

	cloud *cloud // nil without states
}

func newRun(c Content) (*run, error) {
	ops := c.Result.Operators
	r := &run{Content: c, ops: ops, n: ops.Len, d: ops.StateDim, modes: c.Result.Model.Modes, state: ops.State}
	r.traced = min(r.modes, tracedModes)
	if r.frame = c.Result.Model.Frame; r.frame != nil {
		r.toState = basisInStates(r.frame)
	}
	if held := store.InMemory(ops); ops.State != nil && held.Lean() {
		r.Rows, r.state = held.Rows, nil
	}
	if r.state != nil {
		r.take(ops)
	} else if err := r.fetch(); err != nil {
		return nil, err
	}
	if r.n > 0 && r.state != nil {
		r.cloud = r.newCloud()
	}
	return r, nil
}

// fetch reads a store a block at a time.
func (r *run) fetch() error {
	block := max(1, (1<<21)/(r.ops.ModeDim*r.ops.ModeDim+r.d))
	for first := 0; r.Rows != nil && first < r.n; first += block {
		positions := make([]int, min(block, r.n-first))
		for i := range positions {
			positions[i] = first + i
		}
		rows, err := r.Rows(positions)
		if err != nil {
			return err
		}
		r.state = append(r.state, rows.State...)
		r.take(rows)
	}
	return nil
}

func (r *run) take(rows *data.Operators) {
	r.rotates = rows.Rotation != nil
	e := rows.ModeDim
	for at := 0; rows.Marched != nil && rows.Jacobian != nil && at < rows.Len; at++ {
		jacobian := rows.Jacobian[at*e*e:][:e*e]
		for mode := range r.traced {
			w, growth := rows.Marched[(at*rows.Modes+mode)*e:][:e], 0.0
			for i, wi := range w {
				for j, entry := range jacobian[i*e:][:e] {
					growth += wi * entry * w[j]
				}
			}
			r.marchedGrowth = append(r.marchedGrowth, growth)
		}
	}
}

// name returns the label of a coordinate of the state.
func (r *run) name(j int) string {
	m := r.Result.Model
	width := max(r.d/max(m.Embedding.Copies, 1), 1)
	name := fmt.Sprintf("x%d", j%width+1)
	if r.frame != nil {
		name = fmt.Sprintf("POD coefficient %d", j%width+1)
	} else if len(m.Columns) == width && m.Columns[j%width] != "" {
		name = m.Columns[j%width]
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
