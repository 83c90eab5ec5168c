// Package plan maps a fused program onto a GPU: which threads compute what,
// where each value lives, and which kernels make a step.
//
// A block takes a tile of samples through a phase in stages, with a barrier
// after each. What must outlive the tile, because it is summed over the batch or
// needed in a later phase, goes to the sample's row of the stash. A second
// kernel sums over those rows in slices, and the slices are added in order, so
// nothing is atomic and a step always gives the same bits.
package plan

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

// Threads is the size of every block.
const Threads = 256

const (
	warp        = 32
	vectorBytes = 16 // the widest load
	// The driver keeps this much shared memory for each resident block.
	reservedBytes = 1024
	// A block needs about as long for this much work as a graph does to start.
	soloFlops = 400e3
	// With fewer samples a block waits for the weights and gains nothing.
	leastTile, mostTile = 4, 32
)

// Target is what a plan needs to know of a device.
type Target struct {
	Arch           int // 80 for sm_80
	Processors     int
	SharedPerBlock int  // bytes, for a kernel that opts in
	SharedPerCore  int  // bytes of a multiprocessor
	ThreadsPerCore int  // resident on a multiprocessor
	Sharded        bool // the host adds the sums of other processes after each phase
	Streamed       bool // batches arrive while steps run, so a launch takes one step at most
	Library        bool // cuBLAS takes the products of wide layers
	// WideLayer is the fewest inputs and outputs of a wide layer; 0 means the usual number.
	WideLayer int
}

// halfCore returns the shared memory that each of two resident blocks may have.
func (t Target) halfCore() int { return min(t.SharedPerCore/2-reservedBytes, t.SharedPerBlock) }

// Targets describes a T4, an A100, an RTX 4090 and an H100.
var Targets = []Target{
	{Arch: 75, Processors: 40, SharedPerBlock: 64 << 10, SharedPerCore: 64 << 10, ThreadsPerCore: 1024},
	{Arch: 80, Processors: 108, SharedPerBlock: 163 << 10, SharedPerCore: 164 << 10, ThreadsPerCore: 2048},
	{Arch: 89, Processors: 128, SharedPerBlock: 99 << 10, SharedPerCore: 100 << 10, ThreadsPerCore: 1536},
	{Arch: 90, Processors: 132, SharedPerBlock: 227 << 10, SharedPerCore: 228 << 10, ThreadsPerCore: 2048},
}

// Plan is a program laid out for one target and batches up to one size. Sizes
// are counted in numbers unless their name says bytes.
type Plan struct {
	Program *kernels.Program
	Target  Target
	Batch   int
	Phases  []*Phase

	Bytes, Vector int  // the size of a number, and how many one load takes
	Tile          int  // samples
	Solo          bool // one block takes many whole steps in one launch

	StashWidth  int
	ScratchSize int // of each block, for what does not fit shared memory
	PartialSize int // the slices of all sums
	PackedSize  int // aligned copies of the weight matrices

	// Indices holds the tables of Pick and Scatter, and from Places on two
	// entries for each weight: where its packed copies are, or −1.
	Indices []int32
	Places  int
}

// Phase is a pass over the batch: one of the program's, or the part of one that
// ends with products by the library.
type Phase struct {
	Index  int
	Source int      // the program's phase
	Values []*Value // operands first
	Stages []Stage
	// SharedSize includes the row numbers, which come first.
	SharedSize int

	// The library computes these from the stash, once the tiles are done.
	Products []*Value
	WideSums []*Reduction

	Sums       kernels.Ref
	Reductions []*Reduction
	Slices     int // of the batch, each summed on its own
	Partial    int // where the slices' sums start
	SumItems   int // pieces of work in all reductions
}

// New plans a recipe for batches of up to that many samples.
func New(recipe graph.Recipe, dtype graph.Dtype, target Target, batch int) (*Plan, error) {
	if batch < 1 {
		return nil, fmt.Errorf("a batch of %d samples is empty; use at least 1", batch)
	}
	program, err := kernels.Lower(recipe, dtype)
	if err != nil {
		return nil, err
	}
	p := &Plan{Program: program, Target: target, Batch: batch, Bytes: NumberBytes(dtype)}
	p.Vector = vectorBytes / p.Bytes
	if err := p.trace(); err != nil {
		return nil, err
	}
	for _, phase := range p.Phases {
		phase.schedule()
	}
	p.Solo = program.Trains && !p.UsesLibrary() && !target.Sharded && !target.Streamed && batch <= mostTile && p.Flops() <= soloFlops
	p.chooseTile()
	p.sliceSums()
	return p, nil
}

// UsesLibrary reports whether any product is the library's.
func (p *Plan) UsesLibrary() bool {
	return slices.ContainsFunc(p.Phases, func(phase *Phase) bool { return len(phase.Products)+len(phase.WideSums) > 0 })
}

// wide reports whether the library takes a layer of that size. Below the usual
// number, the weights of a layer stay in a multiprocessor's own cache.
func (t Target) wide(inputs, outputs int) bool {
	const usual = 256
	return t.Library && min(inputs, outputs) >= cmp.Or(t.WideLayer, usual)
}

// NumberBytes returns the size of a number.
func NumberBytes(dtype graph.Dtype) int {
	if dtype == graph.F32 {
		return 4
	}
	return 8
}

// chooseTile takes the largest tile that still gives each multiprocessor about
// two blocks and fits shared memory. Two resident blocks hide each other's barriers,
// so half of a multiprocessor's memory is tried first.
func (p *Plan) chooseTile() {
	wanted := max(leastTile, floorPower(min(2*p.Batch/(3*p.Target.Processors), mostTile)))
	if whole := floorPower(2*p.Batch - 1); p.Solo || whole < wanted {
		wanted = whole
	}
	smallest, fallback := 1, 1
	if p.reusesWeights() {
		smallest, fallback = min(wanted, leastTile), min(wanted, 2*leastTile)
	}
	budgets := []int{p.Target.halfCore(), p.Target.SharedPerBlock}
	if p.Solo {
		budgets = budgets[1:]
	}
	for tile := wanted; tile >= smallest; tile /= 2 {
		for _, budget := range budgets {
			// A lower register tile loads more, but leaves fewer partial results.
			if p.place(tile, 8, budget) || p.place(tile, 4, budget) {
				return
			}
		}
	}
	p.place(fallback, 8, budgets[0])
}

// reusesWeights reports whether most work is with weights, which the samples of
// a tile share, and not in products within one sample.
func (p *Plan) reusesWeights() bool {
	balance := 0.0
	for _, phase := range p.Phases {
		for _, v := range phase.Values {
			if v.Kind == graph.Contract {
				balance -= v.flops()
			} else {
				balance += v.flops()
			}
		}
	}
	return balance > 0
}

// Rows returns the batch rounded up to whole tiles.
func (p *Plan) Rows() int { return roundUp(p.Batch, p.Tile) }

func floorPower(n int) int  { return 1 << (bits.Len(uint(max(n, 1))) - 1) }
func ceilDiv(n, d int) int  { return (n + d - 1) / d }
func roundUp(n, to int) int { return ceilDiv(n, to) * to }
