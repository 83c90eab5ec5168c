package plan

import (
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/kernels"
)

// Reduction sums rows of the stash over the batch: for each of Terms, its one
// value, or the outer product of its two.
type Reduction struct {
	To    kernels.Ref
	Terms [][]*Value
	// The sum is M×N, and a thread takes Rows×Cols of it.
	M, N, Rows, Cols int
	// Its pieces of work are Items of the phase's, from First on.
	First, Items int
}

// Outer reports whether the terms are outer products.
func (r *Reduction) Outer() bool { return len(r.Terms[0]) == 2 }

func (r *Reduction) tiles() int { return ceilDiv(r.M, r.Rows) * ceilDiv(r.N, r.Cols) }

// outerRows returns the height of a thread's tile of an outer product.
func (p *Plan) outerRows(m int) int { return min(roundUp(m, p.Vector), 2*p.Vector) }

func (t *tracer) reduce(to kernels.Ref, term []*Value) error {
	for _, v := range term {
		t.keep(v)
	}
	for _, r := range t.phase.Reductions {
		if r.To != to {
			continue
		}
		if len(term) != len(r.Terms[0]) {
			return fmt.Errorf("the cuda back end cannot add sums of two kinds into %v", to)
		}
		r.Terms = append(r.Terms, term)
		return nil
	}
	r := &Reduction{To: to, Terms: [][]*Value{term}, M: 1, N: term[len(term)-1].Width, Rows: 1, Cols: 1}
	if r.Outer() {
		r.M, r.Rows, r.Cols = term[0].Width, t.outerRows(term[0].Width), t.Vector
	}
	t.phase.Reductions = append(t.phase.Reductions, r)
	return nil
}

// sliceSums cuts the batch into enough slices to fill the device.
func (p *Plan) sliceSums() {
	const shortestSlice = 16
	for _, phase := range p.Phases {
		wide := func(r *Reduction) bool { return r.Outer() && p.Target.wide(r.M, r.N) }
		for _, r := range phase.Reductions {
			if wide(r) {
				phase.WideSums = append(phase.WideSums, r)
			}
		}
		tiles := 0
		for _, r := range phase.Reductions {
			tiles += r.tiles()
		}
		most := 256
		if phase.Index < len(p.Phases)-1 {
			most = 64 // each thread of the next phase adds them up
		}
		filling := 2 * p.Target.Processors * Threads / max(tiles, 1)
		phase.Slices = max(1, min(ceilDiv(p.Batch, shortestSlice), filling, most))
		// The library writes the first slice of its sums, and the others stay zero.
		phase.Reductions = slices.DeleteFunc(phase.Reductions, wide)
		for _, r := range phase.Reductions {
			r.First, r.Items = phase.SumItems, r.tiles()*phase.Slices
			phase.SumItems += roundUp(r.Items, warp)
		}
		phase.Partial = p.PartialSize
		p.PartialSize += phase.Slices * phase.Sums.Width
	}
}
