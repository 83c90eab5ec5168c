//go:build gpu

package cuda

import (
	"fmt"
	"math"

	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
	"github.com/deep-otd/dotd/kernels/cuda/internal/plan"
	"github.com/deep-otd/dotd/kernels/cuda/internal/render"
)

// program is a plan, compiled and loaded.
type program struct {
	*plan.Plan
	kernels map[string]driver.Kernel
	graph   driver.Graph // of one step; zero until it is needed
	packed  bool         // the packed weights are up to date
}

// prepare makes the program ready for batches of up to that size.
func (e *engine) prepare(batch int) {
	e.target.Sharded, e.target.Streamed = e.sharded(), e.sharded() || e.table.host != nil
	if p := e.program.Plan; p == nil || batch > p.Batch || p.Target != e.target {
		e.fetchLosses()
		e.gpu.Fail(e.build(batch))
	}
	if e.gpu.Failed() {
		return
	}
	e.placeTable()
	if !e.program.packed {
		e.launch(e.program.Pack())
		e.program.packed = true
	}
}

func (e *engine) build(batch int) error {
	p, err := plan.New(e.recipe, e.dtype, e.target, batch)
	if err != nil {
		return err
	}
	if max(p.Rows(), p.PartialSize, p.PackedSize, p.ScratchSize, len(p.Indices)) > math.MaxInt32/2 {
		return fmt.Errorf("%d weights and batches of %d are more than the kernels can count; use fewer", e.layout.Weights, batch)
	}
	source, err := render.Source(p)
	if err != nil {
		return err
	}
	if e.options.edit != nil {
		source = e.options.edit(source)
	}
	module, err := e.gpu.Module(source, e.target.Arch)
	if err != nil {
		return fmt.Errorf("%w: %w", errCompiler, err)
	}

	e.gpu.Release(e.program.graph)
	e.program = program{Plan: p, kernels: map[string]driver.Kernel{}}
	for _, k := range append(p.Step(), p.Pack()) {
		e.program.kernels[k.Name] = e.gpu.Kernel(module, k)
	}
	e.reserveWorkspace()
	return nil
}

func (e *engine) reserveWorkspace() {
	p := e.program.Plan
	results := e.layout.OutputWidth + e.layout.Weights
	if !e.layout.Trains {
		results = p.Rows() * e.layout.OutputWidth
	}
	batch := fmt.Sprintf("a batch of %d samples", p.Batch)
	e.reserve(bufIndices, 4*len(p.Indices), "the weights")
	e.reserve(bufPacked, p.PackedSize*e.bytes, "the weights")
	e.reserve(bufStash, p.Rows()*p.StashWidth*e.bytes, batch)
	e.reserve(bufScratch, p.TileBlocks()*p.ScratchSize*e.bytes, batch)
	e.reserve(bufPartial, p.PartialSize*e.bytes, "the gradient")
	if p.UsesLibrary() {
		e.upload(bufPartial, 0, make([]float64, p.PartialSize))
	}
	e.reserve(bufResults, results*e.bytes, "the results")
	e.inPieces(len(p.Indices), 4, func(first, count int) {
		copy(view[int32](e.bounce.Bytes()), p.Indices[first:][:count])
		e.send(bufIndices, 4*first, 4*count)
	})
}

func (e *engine) launch(list ...plan.Kernel) {
	for _, k := range list {
		e.gpu.Launch(e.stream, e.program.kernels[k.Name], e.buffers[:])
	}
}
