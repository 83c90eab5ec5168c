//go:build gpu

package cuda

import (
	"unsafe"

	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
)

// header and record are Schedule and Step of the kernels' source.
type header struct {
	_           [2]uint64 // the kernels count steps here, from 0
	steps, rows uint64
}

type record struct {
	key, offset, count, update     uint64
	share, lyapunov, size, epsilon float64
}

const (
	// mostSteps are scheduled at once. In one launch, they stay far below the
	// time after which a device that drives a display ends a kernel.
	mostSteps     = 1024
	headerBytes   = int(unsafe.Sizeof(header{}))
	recordBytes   = int(unsafe.Sizeof(record{}))
	scheduleBytes = headerBytes + mostSteps*recordBytes
)

// run takes up to mostSteps steps and waits for them.
func (e *engine) run(steps []kernels.Step, update bool) {
	if e.gpu.Failed() {
		return
	}
	records, pieces := e.announce(steps, update)
	for i, p := range pieces {
		e.feed(i, p)
	}
	if pieces == nil {
		e.queue(records)
	}
	e.gpu.Finish(e.stream)
}

// announce queues the one copy that tells the device all that differs between
// steps, so that each is the same launch. A streamed table comes in the pieces.
func (e *engine) announce(steps []kernels.Step, update bool) (records []record, pieces []piece) {
	view[header](e.schedule.Bytes())[0] = header{steps: uint64(len(steps)), rows: uint64(e.table.rows)}
	records = view[record](e.schedule.Bytes()[headerBytes:])[:len(steps)]
	for i, step := range steps {
		r := &records[i]
		*r = record{key: step.Key, offset: uint64(step.Offset), count: uint64(step.Count), share: 1 / float64(step.Count), lyapunov: step.Lyapunov}
		if update {
			e.steps++
			r.update = 1
			r.size, r.epsilon = kernels.AdamFactors(step.Rate, e.steps)
		}
	}
	if e.table.host != nil {
		pieces = e.cut(records)
	}
	e.gpu.Upload(e.stream, e.buffers[bufSchedule], 0, e.schedule, headerBytes+len(steps)*recordBytes)
	return records, pieces
}

// queue queues the next steps of the schedule.
func (e *engine) queue(steps []record) {
	switch {
	case e.stepwise():
		for _, step := range steps {
			e.step(int(step.count))
		}
	case e.program.Solo || !e.layout.Trains:
		e.launch(e.program.Step()...)
	default:
		for range steps {
			e.gpu.Replay(e.stream, e.graph())
		}
	}
}

// graph returns the launches of a step, as one.
func (e *engine) graph() driver.Graph {
	p := &e.program
	if p.graph == (driver.Graph{}) {
		p.graph = e.gpu.Capture(e.stream, func() { e.launch(p.Step()...) })
	}
	return p.graph
}

// stepwise reports whether the host has a part in each step.
func (e *engine) stepwise() bool { return e.sharded() || e.program.UsesLibrary() }

func (e *engine) SetShard(shard kernels.Shard) { e.shard = shard }

func (e *engine) sharded() bool { return e.shard.Sum != nil && e.layout.Trains }

// allRows returns the size of the table to which batches refer.
func (e *engine) allRows() int {
	if e.sharded() {
		return e.shard.Total
	}
	return e.table.rows
}

// step launches the kernels of a step on that many samples singly. Between them
// come the library's products, and the sums of the other processes.
func (e *engine) step(samples int) {
	for _, phase := range e.program.Phases {
		pass := e.program.Pass(phase)
		e.launch(pass[0])
		e.multiply(phase, samples)
		e.launch(pass[1:]...)
		if e.sharded() && phase.Sums.Width > 0 {
			sums := make([]float64, phase.Sums.Width)
			if e.download(sums, bufPartial, phase.Partial); !e.gpu.Failed() {
				e.gpu.Fail(e.shard.Sum(sums))
			}
			e.upload(bufPartial, phase.Partial, sums)
		}
	}
	if e.layout.Trains {
		e.launch(e.program.Update())
	}
}
