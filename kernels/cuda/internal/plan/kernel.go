package plan

import (
	"fmt"

	"github.com/deep-otd/dotd/graph"
)

// Kernel is a launch, with the cost of a full batch.
type Kernel struct {
	Name        string
	Blocks      int
	Threads     int // of a block, if not the usual
	SharedBytes int
	// Flops counts two for each multiply-add of a product, one for each other
	// entry computed. Bytes is what blocks read and write in global memory if
	// each fetches a number once; much of that is served by the L2 cache.
	Flops, Bytes float64
}

// Step returns the kernels of a step, or of a prediction, in order.
func (p *Plan) Step() []Kernel {
	var all []Kernel
	for _, phase := range p.Phases {
		all = append(all, p.Pass(phase)...)
	}
	if p.Program.Trains {
		all = append(all, p.Update())
	}
	if !p.Solo {
		return all
	}
	solo := Kernel{Name: "solo", Blocks: 1}
	for _, k := range all {
		solo.SharedBytes = max(solo.SharedBytes, k.SharedBytes)
		solo.Flops, solo.Bytes = solo.Flops+k.Flops, solo.Bytes+k.Bytes
	}
	return []Kernel{solo}
}

// Pass returns the kernels of a phase. The library's products follow the first.
func (p *Plan) Pass(phase *Phase) []Kernel {
	all := []Kernel{p.tiles(phase)}
	if len(phase.Reductions) > 0 {
		all = append(all, p.sums(phase))
	}
	if p.Target.Sharded && phase.Sums.Width > 0 {
		all = append(all, Kernel{Name: fmt.Sprint("collect", phase.Index), Blocks: ceilDiv(phase.Sums.Width, Threads)})
	}
	return all
}

// TileBlocks returns how many blocks share the tiles.
func (p *Plan) TileBlocks() int {
	if p.Solo {
		return 1
	}
	return min(p.Rows()/p.Tile, 4*p.Target.Processors)
}

// Resident returns how many blocks of a phase's tiles are to share a
// multiprocessor, and with it its registers.
func (p *Plan) Resident(phase *Phase) int {
	if p.TileBlocks() <= p.Target.Processors || phase.SharedSize*p.Bytes > p.Target.halfCore() {
		return 1
	}
	return 2
}

func (p *Plan) tiles(phase *Phase) Kernel {
	perSample, perTile := 0, 0
	for _, v := range phase.Values {
		perSample += v.traffic()
		if v.Kind == graph.MatMul || v.Kind == graph.MatMulT {
			perTile += v.From.Width
		}
		perTile += v.Bias.Width
	}
	return Kernel{
		Name: fmt.Sprint("tiles", phase.Index), Blocks: p.TileBlocks(), SharedBytes: phase.SharedSize * p.Bytes,
		Flops: float64(p.Batch) * phase.tileFlops(),
		Bytes: float64(p.Bytes) * float64(p.Rows()*perSample+p.Rows()/p.Tile*perTile),
	}
}

func (p *Plan) sums(phase *Phase) Kernel {
	perSample := 0
	for _, r := range phase.Reductions {
		blocks := ceilDiv(r.tiles(), Threads)
		if r.Outer() {
			perSample += len(r.Terms) * (r.M + blocks*r.N)
		} else {
			perSample += len(r.Terms) * r.N
		}
	}
	return Kernel{
		Name: fmt.Sprint("sums", phase.Index), Blocks: ceilDiv(phase.SumItems, Threads),
		Flops: float64(p.Batch) * phase.sumFlops(),
		Bytes: float64(p.Bytes) * float64(p.Batch*perSample+phase.Slices*phase.Sums.Width),
	}
}

// Update returns the kernel that adds the slices and takes Adam's step.
func (p *Plan) Update() Kernel {
	const adamFlops, adamNumbers, placeBytes = 11, 8, 8
	weights, slices := p.Program.Weights, p.Phases[len(p.Phases)-1].Slices
	return Kernel{
		Name: "update", Blocks: ceilDiv(weights, Threads),
		Flops: float64(weights * (slices + adamFlops)),
		Bytes: float64(weights * ((slices+adamNumbers)*p.Bytes + placeBytes)),
	}
}

// Pack returns the kernel that renews the packed weights.
func (p *Plan) Pack() Kernel {
	return Kernel{Name: "pack", Blocks: ceilDiv(p.Program.Weights, Threads)}
}

// Flops returns the work on a full batch, apart from Adam's.
func (p *Plan) Flops() float64 {
	perSample := 0.0
	for _, phase := range p.Phases {
		perSample += phase.tileFlops() + phase.sumFlops()
	}
	return float64(p.Batch) * perSample
}

func (phase *Phase) tileFlops() (flops float64) {
	for _, v := range phase.Values {
		flops += v.flops()
	}
	return flops
}

func (phase *Phase) sumFlops() (flops float64) {
	for _, r := range phase.Reductions {
		flops += float64(len(r.Terms) * len(r.Terms[0]) * r.M * r.N)
	}
	return flops
}

func (v *Value) flops() float64 {
	switch v.Kind {
	case graph.MatMul, graph.MatMulT:
		return 2 * float64(v.K*v.N)
	case graph.Contract:
		return 2 * float64(v.M*v.K*v.N)
	case graph.Mul, graph.Slope, graph.Affine, graph.Map:
		return float64(v.Width)
	}
	return 0
}

// traffic returns how many numbers of a sample v moves in global memory.
func (v *Value) traffic() (numbers int) {
	global := func(home Home) bool { return home.Memory == Scratch || home.Memory == Stash }
	if v.Role == Load || v.Role == Store {
		numbers += v.Width
	}
	if global(v.Home) || global(v.Kept) {
		numbers += v.Width
	}
	for _, operand := range append([]*Value{v.Addend}, v.Args...) {
		if operand != nil && !v.Beside(operand) && global(operand.Seen(v.Phase)) {
			numbers += operand.Width
		}
	}
	return numbers
}
