package periodic

import (
	"math"
	"slices"
	"sync"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cpu"
)

const (
	lanes = graph.CoupledModes
	// The table of a law's factors has at most so many places for each mode, or the modes go in their own order.
	placesPerMode = 64
)

// places numbers the waves so that a sum of waves has the sum of their numbers, and
// neighbours along the last axis follow one another.
func (g *grid) places(modes []mode) []int {
	places := make([]int, len(modes))
	stride := g.points
	for _, n := range g.sizes {
		stride /= n
		numbers, reach := make([]int, len(modes)), 0
		for m, mode := range modes {
			if numbers[m] = mode.wave / stride % n; numbers[m] > n/2 {
				numbers[m] -= n
			}
			reach = max(reach, numbers[m], -numbers[m])
		}
		for m, number := range numbers {
			places[m] = places[m]*(2*reach+1) + number
		}
	}
	return places
}

// layout is a law's terms as the cells of a graph.Triads. Laws that differ only in their weights share it.
type layout struct {
	graph.Triads
	signs, constants []float64
	slots            [][2]int32 // for each term and factor: where among the cells' weights its change enters, or −1
}

// positions returns where each factor lies in a table of that size. The modes of one wave
// lie in layers, and each layer has the conjugates mirrored about its middle.
func (l *Law) positions() (positions []int, size int) {
	places, reach := l.Places, 0
	for _, place := range places {
		reach = max(reach, place, -place)
	}
	depth, layers := map[int]int{}, 0
	for _, place := range places {
		depth[max(place, -place)]++
		layers = max(layers, depth[max(place, -place)])
	}
	if len(places) != len(l.Parts) || reach < 0 || float64(reach)*float64(layers) > float64(placesPerMode*len(places)) {
		places, reach, layers = make([]int, len(l.Parts)), len(l.Parts), 1
		for m := range places {
			places[m] = m + 1
		}
	}
	clear(depth)
	width := 2*reach + 1
	for _, place := range places {
		middle := lanes + depth[max(place, -place)]*width + reach
		depth[max(place, -place)]++
		positions = append(positions, middle+place, middle-place)
	}
	one := lanes + layers*width
	return append(positions, one), one + lanes
}

func (l *Law) newLayout() *layout {
	starts, modes := l.starts(), len(l.Parts)
	positions, size := l.positions()
	y := &layout{signs: make([]float64, 2*size), constants: make([]float64, 2*size), slots: make([][2]int32, len(l.Factors))}
	y.State, y.Mode, y.Table = starts[modes], starts[modes], make([]int, 2*size)
	y.constants[positions[2*modes]] = 1
	for m, parts := range l.Parts {
		for conjugate := range 2 {
			at := positions[2*m+conjugate]
			y.Table[at], y.signs[at] = starts[m], 1
			if parts == 2 {
				y.Table[size+at], y.signs[size+at] = starts[m]+1, float64(1-2*conjugate)
			}
		}
	}
	blocks := l.blocks(positions)
	y.Width, y.Columns = 2*lanes*len(blocks), make([]int, y.Mode)
	var cells []cell
	for b, block := range blocks {
		for _, m := range block {
			for part := range l.Parts[m] {
				y.Columns[starts[m]+part] = (2*b+part)*lanes + positions[2*m] - positions[2*block[0]]
			}
		}
		cells = append(cells, l.cells(b, block, positions)...)
	}
	// In the order of the rows, the cells write L from its start to its end.
	slices.SortStableFunc(cells, func(a, b cell) int { return a.mode - b.mode })
	for t := range y.slots {
		y.slots[t] = [2]int32{-1, -1}
	}
	for i, c := range cells {
		var entries [graph.CellEntries]int
		entries[graph.CellReal] = starts[c.mode]*y.Width + 2*lanes*c.block
		entries[graph.CellImaginary] = entries[graph.CellReal] + (l.Parts[c.mode]-1)*y.Width
		entries[graph.CellA], entries[graph.CellB], entries[graph.CellAdds] = c.runs[0].first, c.runs[1].first, min(c.layer, 1)
		y.Cells = append(y.Cells, entries[:]...)
		for conjugate, r := range c.runs {
			for lane, use := range r.uses {
				if use > 0 {
					y.slots[(use-1)/2][(use-1)%2] = int32(i*graph.CellWeights + 2*lanes*conjugate + lane)
				}
			}
		}
	}
	return y
}

// blocks gathers the modes whose equations share cells: those within lanes places of the first.
func (l *Law) blocks(positions []int) (blocks [][]int) {
	order := make([]int, len(l.Parts))
	for m := range order {
		order[m] = m
	}
	slices.SortFunc(order, func(a, b int) int { return positions[2*a] - positions[2*b] })
	for _, m := range order {
		if len(blocks) == 0 || positions[2*m]-positions[2*blocks[len(blocks)-1][0]] >= lanes {
			blocks = append(blocks, nil)
		}
		blocks[len(blocks)-1] = append(blocks[len(blocks)-1], m)
	}
	return blocks
}

// run is the terms that multiply the change of one factor by consecutive entries of the table.
type run struct {
	first int
	uses  [lanes]int32 // 1 + 2·term + which of its factors changes, or 0
}

// cell is what the change of a mode, and of its conjugate, does to a block.
type cell struct {
	mode, block, layer int
	runs               [2]run
}

func (l *Law) cells(b int, block, positions []int) (cells []cell) {
	one := int32(2 * len(l.Parts))
	runs := make([][]run, one) // by the factor that changes
	for _, m := range block {
		lane := positions[2*m] - positions[2*block[0]]
		for t := l.firstTerm(m); t < l.Ends[m]; t++ {
			for side, changed := range l.Factors[t] {
				if changed == one || side == 1 && changed == l.Factors[t][0] {
					continue
				}
				first := positions[l.Factors[t][1-side]] - lane
				at := slices.IndexFunc(runs[changed], func(r run) bool { return r.first == first && r.uses[lane] == 0 })
				if at < 0 {
					at = len(runs[changed])
					runs[changed] = append(runs[changed], run{first: first})
				}
				runs[changed][at].uses[lane] = int32(1 + 2*t + side)
			}
		}
	}
	for m := range l.Parts {
		for layer := range max(len(runs[2*m]), len(runs[2*m+1])) {
			c := cell{mode: m, block: b, layer: layer}
			for conjugate := range c.runs {
				if own := runs[2*m+conjugate]; layer < len(own) {
					c.runs[conjugate] = own[layer]
				}
			}
			cells = append(cells, c)
		}
	}
	return cells
}

func (l *Law) firstTerm(mode int) int {
	if mode == 0 {
		return 0
	}
	return l.Ends[mode-1]
}

// TangentLaw serves dynamics.TangentLawOf.
func (l *Law) TangentLaw() *kernels.TangentLaw {
	l.once.Do(func() {
		if l.layout == nil {
			l.layout = l.newLayout
		}
		l.tangent = l.newTangentLaw(l.layout())
	})
	return l.tangent
}

// newTangentLaw measures the state in a unit that makes the weights rates, so that single
// precision holds them whatever the units of the field.
func (l *Law) newTangentLaw(y *layout) *kernels.TangentLaw {
	one, largest := int32(2*len(l.Parts)), 0.0
	isProduct := func(t int) bool { return l.Factors[t][0] != one && l.Factors[t][1] != one }
	for t := range l.Factors {
		if isProduct(t) {
			largest = max(largest, math.Abs(l.Weights[2*t]), math.Abs(l.Weights[2*t+1]))
		}
	}
	unit := 1.0
	if largest > 0 {
		unit = 1 / largest
	}
	weights := make([]float64, y.WeightCount())
	cells := weights[copy(weights, y.signs):]
	cells = cells[copy(cells, y.constants):]
	for t, slots := range y.slots {
		scale := 1.0
		if isProduct(t) {
			scale = unit
		}
		if l.Factors[t][0] == l.Factors[t][1] { // a square has one slot for both
			scale *= 2
		}
		for _, slot := range slots {
			if slot >= 0 {
				cells[slot], cells[slot+lanes] = scale*l.Weights[2*t], scale*l.Weights[2*t+1]
			}
		}
	}
	return &kernels.TangentLaw{Form: y.Triads, Weights: weights, Deviation: slices.Repeat([]float64{unit}, y.State), Single: true}
}

// Tangent implements dynamics.Linearised. It makes its tables when it is first called.
func (l *Law) Tangent() dynamics.Tangent {
	open := sync.OnceValues(func() (func(dst, states, vectors []float64), error) {
		return cpu.NewTangent(l.TangentLaw(), graph.F32)
	})
	return func(dst []float64, at dynamics.Batch) error {
		apply, err := open()
		if err == nil {
			apply(dst, at.States, at.Vectors)
		}
		return err
	}
}
