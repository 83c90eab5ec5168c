package march

import (
	"context"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/device"
)

// A Stream holds up to streamRows snapshots, and drops nodes at a time.
const nodes, streamRows = kernels.Nodes, 2 * kernels.Nodes

// Stream marches along snapshots that arrive one by one. It takes the steps of Along,
// but interpolates between past snapshots only. It serves one goroutine and does not allocate.
type Stream struct {
	path    *Path // of the snapshots that are held
	size    int   // of a sample
	narrow  *stepper
	wide    *wide
	factor  *factor
	stretch []float64
	samples []float64
	failure error // of a law that gives no marcher
}

// NewStream returns a Stream of r modes under law. typical holds a few states, at which
// L has its usual size. With matrices, the Stream takes L even if law is matrix-free.
func NewStream(law *dynamics.Dynamics, r int, typical []float64, matrices bool) *Stream {
	ctx, d := context.Background(), law.ModeDim // with no device, so the marcher is the CPU's and needs no closing
	p := Path{Dim: d, Times: make([]float64, len(typical)/law.StateDim), Discrete: law.Step > 0, Dynamics: law, States: typical, Threads: 1}
	s := &Stream{path: &p, size: law.StateDim, factor: newFactor(r, d), stretch: make([]float64, r)}
	if matrices || !p.byLaw() || !law.MatrixFree() {
		s.narrow, _ = newStepper(ctx, p, r, s.factor) // only its context can fail it
		s.path, s.size = &s.narrow.Path, d*d
	}
	switch {
	case s.narrow == nil:
		var marcher kernels.Marcher
		marcher, s.failure = p.open(ctx, r, device.Job{Threads: 1})
		s.wide = newWide(marcher, p.track(), r, s.factor)
	case d > series.FewDimensions:
		s.wide, s.failure = newWideOfMatrices(s.narrow, r)
	}
	if s.wide != nil {
		s.wide.track.Behind = nodes - 2
		s.wide.countDropped()
	}
	s.path.causal, s.path.Times = true, make([]float64, 0, streamRows)
	s.samples = make([]float64, 0, streamRows*s.size)
	return s
}

// countDropped has the track number the snapshots from the start of the stretch.
func (w *wide) countDropped() {
	state, step := w.track.State, w.track.Step
	w.track.State = func(n int) []float64 { return state(n - w.dropped) }
	w.track.Step = func(i int) kernels.Interval {
		v := step(i - w.dropped)
		v.From += w.dropped
		v.To += w.dropped
		return v
	}
}

// MatrixFree reports whether a sample is the state. If not, it is L.
func (s *Stream) MatrixFree() bool { return s.narrow == nil }

// Start forgets all snapshots, and takes the first of a new stretch.
func (s *Stream) Start(time float64, sample []float64) {
	s.path.Times, s.samples = append(s.path.Times[:0], time), append(s.samples[:0], sample...)
	if s.wide != nil {
		s.wide.dropped, s.wide.legs[0].Continues = 0, false
	}
}

// Step takes frame, [r][ModeDim], on to a later snapshot. It returns the step's upper
// triangular factor, as in Result.Factors, which lasts until the next step.
func (s *Stream) Step(time float64, sample, frame []float64) ([]float64, error) {
	if s.failure != nil {
		return s.factor.values, s.failure
	}
	s.hold(time, sample)
	clear(s.stretch)
	s.factor.begin()
	var err error
	if last := len(s.path.Times) - 2; s.wide != nil {
		s.wide.track.Len = s.wide.dropped + len(s.path.Times)
		err = s.wide.step(context.Background(), last, frame, s.stretch)
	} else {
		s.narrow.step(last, frame, s.stretch)
	}
	if err == nil && !dense.Finite(s.stretch) {
		err = errTooLarge
	}
	return s.factor.values, err
}

func (s *Stream) hold(time float64, sample []float64) {
	p := s.path
	if len(p.Times) == streamRows {
		p.Times = append(p.Times[:0], p.Times[nodes:]...)
		s.samples = append(s.samples[:0], s.samples[nodes*s.size:]...)
		if s.wide != nil {
			s.wide.dropped += nodes
		}
	}
	p.Times, s.samples = append(p.Times, time), append(s.samples, sample...)
	if s.narrow != nil {
		s.narrow.values = s.samples
	} else {
		p.States = s.samples
	}
}
