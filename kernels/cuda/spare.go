//go:build gpu

package cuda

import (
	"errors"
	"slices"

	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
)

// After so many steps, the state is fetched rather than all of them remembered.
const mostRemembered = 4096

// Full reports whether an error is that of a GPU without enough free memory.
func Full(err error) bool { return errors.Is(err, driver.ErrOutOfMemory) }

// WithSpare returns an engine that moves its work to a spare if the GPU is full. It is no
// kernels.Sharder, as one process cannot take steps again without the others.
func WithSpare(onGPU kernels.Engine, spare func() (kernels.Engine, error)) kernels.Engine {
	return &spared{Engine: onGPU, spare: spare}
}

// spared remembers enough to bring the spare to where the GPU was: a failed engine gives nothing back.
type spared struct {
	kernels.Engine
	spare func() (kernels.Engine, error) // nil once it has taken over

	rows  []float64
	state kernels.State  // the latest that has passed through the host
	since []kernels.Step // taken on rows since then
}

// do repeats a call on the spare if it fails for want of memory.
func (s *spared) do(call func() error) error { return s.after(call(), call) }

func (s *spared) after(failure error, call func() error) error {
	if s.spare == nil || !Full(failure) {
		return failure
	}
	spare, err := s.spare()
	if err != nil {
		return errors.Join(failure, err)
	}
	_ = s.Close() // it reports nothing after a failure
	was := *s
	*s = spared{Engine: spare}
	if was.rows != nil {
		err = spare.Load(was.rows)
	}
	if err == nil && was.state.Weights != nil {
		err = spare.SetState(was.state)
	}
	if err == nil && len(was.since) > 0 {
		err = spare.Train(was.since)
	}
	if err != nil {
		return err
	}
	return call()
}

func (s *spared) Load(rows []float64) error {
	if len(s.since) > 0 {
		if _, err := s.State(); err != nil {
			return err
		}
	}
	err := s.do(func() error { return s.Engine.Load(rows) })
	if err == nil && s.spare != nil {
		s.rows = append(s.rows[:0], rows...)
	}
	return err
}

func (s *spared) SetState(state kernels.State) error {
	err := s.do(func() error { return s.Engine.SetState(state) })
	if err == nil {
		s.rememberState(state)
	}
	return err
}

func (s *spared) State() (state kernels.State, err error) {
	err = s.do(func() (err error) {
		state, err = s.Engine.State()
		return err
	})
	if err == nil {
		s.rememberState(state)
	}
	return state, err
}

func (s *spared) rememberState(state kernels.State) {
	if s.spare != nil {
		s.state = kernels.State{Weights: slices.Clone(state.Weights), Mean: slices.Clone(state.Mean), Variance: slices.Clone(state.Variance), Steps: state.Steps}
		s.since = s.since[:0]
	}
}

func (s *spared) Train(steps []kernels.Step) error { return s.trained(steps, s.Engine.Train(steps)) }

// trained takes the outcome of some steps on the present engine.
func (s *spared) trained(steps []kernels.Step, outcome error) error {
	err := s.after(outcome, func() error { return s.Engine.Train(steps) })
	if err != nil || s.spare == nil {
		return err
	}
	s.since = append(s.since, steps...)
	if len(s.since) > mostRemembered {
		_, err = s.State()
	}
	return err
}

func (s *spared) Gradient(step kernels.Step, dst []float64) error {
	return s.do(func() error { return s.Engine.Gradient(step, dst) })
}

func (s *spared) Predict(dst []float64) error {
	return s.do(func() error { return s.Engine.Predict(dst) })
}
