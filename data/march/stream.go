package march

import (
	"context"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// A Stream holds up to streamRows snapshots. It drops a multiple of nodes at a time,
// which leaves the ring of a wide step as it is.
const streamRows = 2 * nodes

// Stream marches along snapshots that arrive one by one. It takes the steps of Along,
// but interpolates between past snapshots only. It serves one goroutine and does not allocate.
type Stream struct {
	times, samples []float64
	size           int // of a sample
	narrow         *stepper
	wide           *wide
	factor         *factor
	stretch        []float64
}

// NewStream returns a Stream of r modes under law. typical holds a few states, at which
// L has its usual size. With matrices, the Stream takes L even if law is matrix-free.
func NewStream(law *dynamics.Dynamics, r int, typical []float64, matrices bool) *Stream {
	d := law.ModeDim
	p := Path{Dim: d, Times: make([]float64, len(typical)/law.StateDim), Discrete: law.Step > 0, Dynamics: law, States: typical, Threads: 1}
	s := &Stream{times: make([]float64, 0, streamRows), size: law.StateDim, factor: newFactor(r, d), stretch: make([]float64, r)}
	if matrices || !p.matrixFree() {
		s.narrow, _ = newStepper(context.Background(), p, r, s.factor) // only its context can fail it
		s.size, p.Dynamics, s.narrow.causal = d*d, nil, true
	}
	if d > series.FewDimensions {
		p.causal = true
		s.wide = newWide(p, r, s.narrow, s.factor)
	}
	s.samples = make([]float64, 0, streamRows*s.size)
	return s
}

// MatrixFree reports whether a sample is the state. If not, it is L.
func (s *Stream) MatrixFree() bool { return s.narrow == nil }

// Start forgets all snapshots, and takes the first of a new stretch.
func (s *Stream) Start(time float64, sample []float64) {
	s.times, s.samples = append(s.times[:0], time), append(s.samples[:0], sample...)
	if s.wide != nil {
		s.wide.loaded, s.wide.radius = 0, 0
		s.wide.groups[0].failure = nil
	}
}

// Step takes frame, [r][ModeDim], on to a later snapshot. It returns the step's upper
// triangular factor, as in Result.Factors, which lasts until the next step.
func (s *Stream) Step(time float64, sample, frame []float64) ([]float64, error) {
	if len(s.times) == streamRows {
		s.times, s.samples = append(s.times[:0], s.times[nodes:]...), append(s.samples[:0], s.samples[nodes*s.size:]...)
		if s.wide != nil {
			s.wide.loaded -= nodes
		}
	}
	s.times, s.samples = append(s.times, time), append(s.samples, sample...)
	if s.narrow != nil {
		s.narrow.Times, s.narrow.values = s.times, s.samples
	}
	clear(s.stretch)
	s.factor.begin()
	var err error
	if s.wide != nil {
		s.wide.Times, s.wide.States = s.times, s.samples
		err = s.wide.step(context.Background(), len(s.times)-2, frame, s.stretch)
	} else {
		s.narrow.step(len(s.times)-2, frame, s.stretch)
	}
	if err == nil && !dense.Finite(s.stretch) {
		err = errTooLarge
	}
	return s.factor.values, err
}
