//go:build gpu

package driver

// #include <cuda.h>
import "C"

import (
	"cmp"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/deep-otd/dotd/kernels/cuda/internal/plan"
)

type (
	// Stream is a queue of work.
	Stream = cu.Stream
	// Event marks a point in a stream.
	Event = cu.Event
	// Graph is a sequence of launches that starts with one call.
	Graph struct {
		exec     C.CUgraphExec
		recorded C.CUgraph
		serial   int // tells it from an earlier graph at the same address
	}
)

// NewStream returns a stream that waits for no other.
func (s *Session) NewStream() Stream {
	stream := acquire(s, "making a stream",
		func() (Stream, error) { return cu.MakeStream(cu.NonBlocking) }, func(stream Stream) error { return stream.Destroy() })
	if !s.Failed() {
		s.streams = append(s.streams, stream)
	}
	return stream
}

// NewEvent returns an event. Until it is recorded, nothing waits for it.
func (s *Session) NewEvent() Event {
	return acquire(s, "making an event",
		func() (Event, error) { return cu.MakeEvent(cu.DisableTiming) }, func(event Event) error { return cu.DestroyEvent(&event) })
}

// Upload queues a copy of the first bytes of src to an offset in dst.
func (s *Session) Upload(stream Stream, dst Buffer, offset int, src Pinned, bytes int) {
	s.call("receiving data", func() error { return cu.MemcpyHtoDAsync(dst.at+cu.DevicePtr(offset), src.at, int64(bytes), stream) })
}

// Download queues a copy of bytes from an offset in src to dst.
func (s *Session) Download(stream Stream, dst Pinned, src Buffer, offset, bytes int) {
	s.call("sending results", func() error { return cu.MemcpyDtoHAsync(dst.at, src.at+cu.DevicePtr(offset), int64(bytes), stream) })
}

// running is what the device was doing when a wait fails: a kernel's fault
// shows at a later call.
const running = "running a kernel"

// Record sets an event to the work queued so far.
func (s *Session) Record(stream Stream, event Event) {
	s.call(running, func() error { return event.Record(stream) })
}

// After makes a stream's later work wait for an event.
func (s *Session) After(stream Stream, event Event) {
	s.call(running, func() error { return stream.Wait(event, 0) })
}

// Await waits for an event.
func (s *Session) Await(event Event) { s.call(running, event.Synchronize) }

// Finish waits for all work in a stream.
func (s *Session) Finish(stream Stream) { s.call(running, stream.Synchronize) }

// Kernel is a function with the size of its launch.
type Kernel struct {
	plan.Kernel
	function cu.Function
}

// Kernel finds a function and allows it the shared memory that it needs.
func (s *Session) Kernel(module Module, k plan.Kernel) Kernel {
	const allowedUnasked = 48 << 10
	kernel := Kernel{Kernel: k}
	s.call("preparing the kernel "+k.Name, func() (err error) {
		if kernel.function, err = module.Function(k.Name); err != nil || k.SharedBytes <= allowedUnasked {
			return err
		}
		return result(C.cuFuncSetAttribute(handle[C.CUfunction](kernel.function),
			C.CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES, C.int(k.SharedBytes)))
	})
	return kernel
}

// Launch queues a kernel whose arguments are all buffers.
func (s *Session) Launch(stream Stream, k Kernel, buffers []Buffer) {
	arguments := make([]unsafe.Pointer, len(buffers))
	for i := range buffers {
		arguments[i] = unsafe.Pointer(&buffers[i].at)
	}
	s.call("launching the kernel "+k.Name, func() error {
		return k.function.Launch(k.Blocks, 1, 1, cmp.Or(k.Threads, plan.Threads), 1, 1, k.SharedBytes, stream, arguments)
	})
}

// Capture turns the launches that queue makes into a graph, without running them.
func (s *Session) Capture(stream Stream, queue func()) Graph {
	raw := handle[C.CUstream](stream)
	return s.newGraph(func(recorded *C.CUgraph) error {
		if err := result(C.cuStreamBeginCapture(raw, C.CU_STREAM_CAPTURE_MODE_THREAD_LOCAL)); err != nil {
			return err
		}
		queue()
		return result(C.cuStreamEndCapture(raw, recorded))
	})
}

// SideBySide returns a graph that runs copies of others, none waiting for another.
func (s *Session) SideBySide(branches []Graph) Graph {
	return s.newGraph(func(all *C.CUgraph) error {
		err := result(C.cuGraphCreate(all, 0))
		for i := 0; err == nil && i < len(branches); i++ {
			var node C.CUgraphNode
			err = result(C.cuGraphAddChildGraphNode(&node, *all, nil, 0, branches[i].recorded))
		}
		return err
	})
}

var graphsMade int // guarded by wholeDevice

func (s *Session) newGraph(record func(*C.CUgraph) error) Graph {
	return acquire(s, "recording a step", func() (Graph, error) {
		var recorded C.CUgraph
		var exec C.CUgraphExec
		err := record(&recorded)
		if err == nil && !s.Failed() {
			err = result(C.cuGraphInstantiateWithFlags(&exec, recorded, 0))
		}
		if exec == nil && recorded != nil {
			err = cmp.Or(err, result(C.cuGraphDestroy(recorded)))
		}
		graphsMade++
		return Graph{exec, recorded, graphsMade}, err
	}, func(g Graph) error {
		return cmp.Or(result(C.cuGraphExecDestroy(g.exec)), result(C.cuGraphDestroy(g.recorded)))
	})
}

// Replay queues a graph.
func (s *Session) Replay(stream Stream, g Graph) {
	s.call("launching a step", func() error { return result(C.cuGraphLaunch(g.exec, handle[C.CUstream](stream))) })
}

// handle returns the C pointer that is the only field of a type of package cu.
func handle[Pointer, Wrapper any](wrapper Wrapper) Pointer {
	return *(*Pointer)(unsafe.Pointer(&wrapper))
}
