package cpu

import (
	"context"
	"runtime"
	"sync"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/simd"
)

const (
	// Legs go abreast, up to so many vectors, where they share more weights than the cache holds.
	vectorsAbreast, cachedWeights = 96, 1 << 17
)

// action is L·v for one thread.
type action[T simd.Float] interface {
	// sample writes, for some consecutive snapshots, the rows that are interpolated between them.
	sample(dst []T, state func(int) []float64, first, count int)
	sampleWidth() int
	// moveTo takes such a row for each of the states of the following applications.
	moveTo(samples []T, states int)
	apply(dst, vectors []T, states, each int) error
}

// marcher gives each thread a convoy.
type marcher[T simd.Float] struct {
	shape
	newAction func(*simd.Unit[T]) action[T]
	convoys   []*convoy[T] // made when first needed
	isa       simd.ISA
}

// shape is what all convoys of a marcher have in common.
type shape struct {
	modes, dim int
	abreast    int // the most legs
	ahead      int // the snapshots that are sampled at once
}

// NewMarcher returns a marcher of that many modes under a law.
func NewMarcher(law *kernels.TangentLaw, dtype graph.Dtype, modes int, options Options) (kernels.Marcher, error) {
	if dtype == graph.F32 {
		return newGraphMarcher[float32](law, modes, options)
	}
	return newGraphMarcher[float64](law, modes, options)
}

func newGraphMarcher[T simd.Float](law *kernels.TangentLaw, modes int, options Options) (kernels.Marcher, error) {
	c, err := compile[T](law)
	if err != nil {
		return nil, err
	}
	s := shape{modes: modes, dim: c.ModeDim, abreast: 1, ahead: c.ahead()}
	if multiplies(c.PerVector) > cachedWeights {
		s.abreast = max(1, vectorsAbreast/(modes+1))
	}
	return newMarcher(s, options, func(unit *simd.Unit[T]) action[T] { return newInterpreter(c, unit) })
}

// Call writes L(x)·v to dst for n states, each with equally many vectors. It serves one goroutine.
type Call = func(dst, states, vectors []float64) error

// NewCallingMarcher returns a marcher, in double precision, under a law that is no graph.
func NewCallingMarcher(newCall func() Call, stateDim, modeDim, modes int, options Options) (kernels.Marcher, error) {
	s := shape{modes: modes, dim: modeDim, abreast: max(1, vectorsAbreast/(modes+1)), ahead: 1}
	return newMarcher(s, options, func(*simd.Unit[float64]) action[float64] {
		return &caller{call: newCall(), stateDim: stateDim, modeDim: modeDim}
	})
}

func newMarcher[T simd.Float](s shape, options Options, newAction func(*simd.Unit[T]) action[T]) (kernels.Marcher, error) {
	threads := options.Threads
	if threads < 1 {
		threads = runtime.GOMAXPROCS(0)
	}
	_, err := simd.New[T](options.ISA)
	return &marcher[T]{shape: s, newAction: newAction, convoys: make([]*convoy[T], threads), isa: options.ISA}, err
}

func (m *marcher[T]) Close() error { return nil }

// March allocates nothing for one leg, after the first time.
func (m *marcher[T]) March(ctx context.Context, track *kernels.Track, legs []*kernels.Leg) error {
	if len(legs) == 1 {
		return m.marchOn(ctx, 0, track, legs)
	}
	return m.share(ctx, track, legs)
}

func (m *marcher[T]) share(ctx context.Context, track *kernels.Track, legs []*kernels.Leg) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	threads := min(len(m.convoys), len(legs))
	var group sync.WaitGroup
	var first sync.Once
	var failure error
	for thread := range threads {
		own := legs[thread*len(legs)/threads : (thread+1)*len(legs)/threads]
		group.Go(func() {
			if err := m.marchOn(ctx, thread, track, own); err != nil {
				first.Do(func() { failure = err })
				stop(err)
			}
		})
	}
	group.Wait()
	return failure
}

func (m *marcher[T]) marchOn(ctx context.Context, thread int, track *kernels.Track, legs []*kernels.Leg) error {
	if m.convoys[thread] == nil {
		unit, _ := simd.New[T](m.isa) // newMarcher has tried it
		m.convoys[thread] = &convoy[T]{shape: m.shape, unit: unit, action: m.newAction(unit)}
	}
	turns := (len(legs) + m.abreast - 1) / m.abreast
	for turn := range turns {
		if err := m.convoys[thread].march(ctx, track, legs[turn*len(legs)/turns:(turn+1)*len(legs)/turns]); err != nil {
			return err
		}
	}
	return nil
}

// caller is the action of a law that is no graph. Its samples are the states.
type caller struct {
	call              Call
	stateDim, modeDim int
	states            []float64
}

func (c *caller) sampleWidth() int { return c.stateDim }

func (c *caller) sample(dst []float64, state func(int) []float64, first, count int) {
	for i := range count {
		copy(dst[i*c.stateDim:], state(first+i))
	}
}

func (c *caller) moveTo(samples []float64, states int) { c.states = samples[:states*c.stateDim] }

func (c *caller) apply(dst, vectors []float64, states, each int) error {
	size := states * each * c.modeDim
	return c.call(dst[:size], c.states, vectors[:size])
}
