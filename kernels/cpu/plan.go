package cpu

import (
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/simd"
)

// plan is a program with what this engine works out about it beforehand.
type plan struct {
	phases   [][]instruction
	products []int           // for each phase: multiply-adds with weights, for each sample
	layers   []kernels.Instr // one MatMul for each W
	lanes    int             // in a vector
	tile     int             // samples in a full tile
	work     int             // multiply-adds for each sample, roughly
}

type instruction struct {
	kernels.Instr
	args  [3]kernels.Ref // Args, filled up with None
	shape simd.Contraction
	layer int // of a MatMul or MatMulT, in plan.layers
	// opens marks the first instruction of its phase that adds to Dst. In a
	// group's first tile it overwrites, so sums never need clearing.
	opens bool

	// What it has absorbed of the instructions after it.
	ending      ending       // by a MatMul or MatMulT
	second, sum *instruction // by an Outer
	slope       kernels.Ref  // by a swish: where its derivative goes
}

func newPlan(program *kernels.Program, lanes int) plan {
	p := plan{lanes: lanes, tile: tileSize(program, lanes)}
	for _, phase := range program.Phases {
		var instructions []instruction
		products := 0
		opened := map[kernels.Ref]bool{}
		for _, source := range phase.PerTile {
			in := instruction{Instr: source, opens: !opened[source.Dst]}
			opened[in.Dst] = true
			copy(in.args[:], in.Args)
			in.shape = simd.Contraction{M: in.M, K: in.K, N: in.N}
			in.shape.AI, in.shape.AK, in.shape.BK, in.shape.BJ = in.Strides()
			switch in.Kind {
			case graph.MatMul, graph.MatMulT:
				in.layer = slices.IndexFunc(p.layers, func(layer kernels.Instr) bool { return layer.Args[1] == in.Args[1] })
				if in.layer < 0 { // W is used forward before it is used back
					in.layer, p.layers = len(p.layers), append(p.layers, source)
				}
				products += in.Args[1].Width
			case graph.Outer:
				products += in.Dst.Width
			}
			p.work += max(in.Dst.Width, in.last().Width, in.M*in.K*in.N)

			if n := len(instructions); n == 0 || !instructions[n-1].absorb(&in) {
				instructions = append(instructions, in)
			}
		}
		p.phases, p.products = append(p.phases, instructions), append(p.products, products)
	}
	return p
}

func (in *instruction) last() kernels.Ref { return in.Args[len(in.Args)-1] }

// tileSize returns the samples in a tile. Training wants it long, since each
// tile reads and writes the whole gradient. A prediction, which can hold d×d
// values for each sample, shortens it to stay in the second-level cache.
func tileSize(program *kernels.Program, lanes int) int {
	const cachedVectors = 16 << 10
	tile := 64
	for !program.Trains && tile > lanes && program.TileWidth*tile/lanes > cachedVectors {
		tile /= 2
	}
	return tile
}

// mostGroups bounds the memory for sums, and with it the threads of use.
const mostGroups = 64

// groupCount trades parallel work against the cost of adding each group's sums.
func groupCount(tiles int) int { return min(tiles, max(8, tiles/4), mostGroups) }

// worthSharing reports whether a batch outlasts the hand-over to other cores.
func (p *plan) worthSharing(samples int) bool { return samples*p.work >= 40_000*p.lanes }

// wholeVectors rounds n up to a multiple of the lanes, which are a power of two.
func (p *plan) wholeVectors(n int) int { return (n + p.lanes - 1) &^ (p.lanes - 1) }
