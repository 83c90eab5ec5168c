//go:build gpu

package driver

// #include <cuda.h>
import "C"

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"unsafe"

	"gorgonia.org/cu"
)

// Session is one user's share of a GPU. Its other methods are called inside Do.
// The first failure is kept and makes all later calls do nothing, so a sequence
// of calls needs one check, at its end.
type Session struct {
	context cu.CUContext
	err     error
	streams []Stream
	owned   []resource
}

type resource struct {
	handle  any
	release func() error
}

// contexts are kept until the process ends: making one takes far longer than
// many a training.
var contexts = struct {
	sync.Mutex
	byOrdinal map[int]cu.CUContext
}{byOrdinal: map[int]cu.CUContext{}}

// wholeDevice keeps calls that may wait for the whole device, such as freeing
// memory, apart from the capture of a graph in another session.
var wholeDevice sync.Mutex

// Open starts a session on one of Devices.
func Open(ordinal int) (*Session, error) {
	contexts.Lock()
	defer contexts.Unlock()
	context, known := contexts.byOrdinal[ordinal]
	if !known {
		device, err := cu.GetDevice(ordinal)
		if err == nil {
			context, err = device.RetainPrimaryCtx()
		}
		if err != nil {
			return nil, fmt.Errorf("GPU %d cannot be opened: %w; see in nvidia-smi whether another program holds it", ordinal, explain(err))
		}
		contexts.byOrdinal[ordinal] = context
	}
	return &Session{context: context}, nil
}

// Do runs work with the context current, which is a property of a thread.
func (s *Session) Do(work func()) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if s.call("selecting the GPU", func() error { return cu.SetCurrentContext(s.context) }) {
		work()
	}
	return s.err
}

// Failed reports whether a call has failed.
func (s *Session) Failed() bool { return s.err != nil }

// OutOfMemory reports whether that was for want of memory.
func (s *Session) OutOfMemory() bool { return errors.Is(s.err, ErrOutOfMemory) }

// Fail ends the session's work with an error of the caller's, if not nil.
func (s *Session) Fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

func (s *Session) call(doing string, f func() error) (ok bool) {
	if s.err != nil {
		return false
	}
	switch err := explain(f()); {
	case s.err != nil: // a call within f failed first
	case errors.Is(err, ErrOutOfMemory):
		s.err = fmt.Errorf("the GPU ran out of memory while %s: %w; use a smaller batch or network, end other programs on the GPU, or use the cpu", doing, err)
	case err != nil:
		s.err = fmt.Errorf("the GPU failed while %s: %w; `dotd doctor` tests it, and the cpu does the same work", doing, err)
	}
	return s.err == nil
}

// acquire calls create, and has what it made released when the session closes.
func acquire[T comparable](s *Session, doing string, create func() (T, error), release func(T) error) (handle T) {
	wholeDevice.Lock()
	defer wholeDevice.Unlock()
	if s.call(doing, func() (err error) { handle, err = create(); return err }) {
		s.owned = append(s.owned, resource{handle, func() error { return release(handle) }})
	}
	return handle
}

// Release gives back buffers or graphs that no queued work uses. Zero
// handles are ignored.
func (s *Session) Release(handles ...any) {
	wholeDevice.Lock()
	defer wholeDevice.Unlock()
	for _, handle := range handles {
		at := slices.IndexFunc(s.owned, func(r resource) bool { return r.handle == handle })
		if at >= 0 && s.call("freeing memory", s.owned[at].release) {
			s.owned = slices.Delete(s.owned, at, at+1)
		}
	}
}

// Close releases all that the session holds, also after a failure, which it
// does not report again.
func (s *Session) Close() error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	wholeDevice.Lock()
	defer wholeDevice.Unlock()
	failures := []error{cu.SetCurrentContext(s.context)}
	for _, stream := range s.streams {
		failures = append(failures, stream.Synchronize())
	}
	for _, r := range slices.Backward(s.owned) {
		failures = append(failures, r.release())
	}
	failed := s.Failed()
	s.streams, s.owned = nil, nil
	s.Fail(errors.New("the cuda engine is closed"))
	if at := slices.IndexFunc(failures, func(err error) bool { return err != nil }); at >= 0 && !failed {
		return fmt.Errorf("releasing the GPU: %w", explain(failures[at]))
	}
	return nil
}

// Buffer is memory on the device.
type Buffer struct {
	at    cu.DevicePtr
	Bytes int
}

// Pinned is host memory that the device copies to and from on its own.
type Pinned struct {
	at   unsafe.Pointer
	size int
}

// Bytes returns the memory itself.
func (p Pinned) Bytes() []byte { return unsafe.Slice((*byte)(p.at), p.size) }

// FreeBytes returns how much of the device's memory is unused.
func (s *Session) FreeBytes() int {
	var free int64
	s.call("measuring free memory", func() (err error) { free, _, err = cu.MemInfo(); return err })
	return int(free)
}

// Alloc returns memory on the device. The driver refuses a size of 0.
func (s *Session) Alloc(bytes int, purpose string) Buffer {
	return acquire(s, fmt.Sprintf("reserving %.1f MB for %s", float64(bytes)/1e6, purpose), func() (Buffer, error) {
		at, err := cu.MemAlloc(int64(max(bytes, 1)))
		return Buffer{at, bytes}, err
	}, func(b Buffer) error { return cu.MemFree(b.at) })
}

// TryAlloc is Alloc for memory that the caller can do without.
func (s *Session) TryAlloc(bytes int, purpose string) (buffer Buffer, ok bool) {
	if s.Failed() {
		return Buffer{}, false
	}
	if buffer = s.Alloc(bytes, purpose); s.OutOfMemory() {
		s.err = nil
		return Buffer{}, false
	}
	return buffer, !s.Failed()
}

// Pin returns pinned host memory.
func (s *Session) Pin(bytes int) Pinned {
	return acquire(s, fmt.Sprintf("pinning %.1f MB of host memory", float64(bytes)/1e6), func() (Pinned, error) {
		var at unsafe.Pointer
		if err := result(C.cuMemAllocHost(&at, C.size_t(bytes))); err != nil {
			return Pinned{}, err
		}
		return Pinned{at, bytes}, nil
	}, func(p Pinned) error { return cu.MemFreeHost(p.at) })
}
