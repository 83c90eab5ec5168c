package device

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/cuda"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
)

// A GPU's marching is compared with the CPU's on checkedSteps, and both are timed on timedSteps of each leg.
const checkedSteps, timedSteps = 2, 16

// AsksForGPU reports whether the user has named the device cuda.
func (d *Device) AsksForGPU() bool { return d.options.Name == CUDA }

// OpenMarcher returns a marcher of that many modes, for legs of about Steps steps. It settles
// where it runs when it is first used. Under Auto a GPU that fails leaves its legs to the CPU.
func (d *Device) OpenMarcher(law *kernels.TangentLaw, dtype graph.Dtype, modes int, job Job) (kernels.Marcher, error) {
	onCPU, err := cpu.NewMarcher(law, dtype, modes, cpu.Options{Threads: job.Threads})
	switch {
	case err != nil:
		return nil, err
	case d.options.Meter != nil:
		return meteredMarcher{onCPU, d.options.Meter}, nil
	case d.AsksForGPU() || d.auto() && cuda.Built && !d.options.Team:
		return &eitherMarcher{race: race{Device: d, dtype: dtype, job: job}, law: law, modes: modes, onCPU: onCPU}, nil
	}
	return onCPU, nil
}

type meteredMarcher struct {
	kernels.Marcher
	meter *Meter
}

func (m meteredMarcher) March(ctx context.Context, track *kernels.Track, legs []*kernels.Leg) error {
	return m.meter.time(func() error { return m.Marcher.March(ctx, track, legs) })
}

// eitherMarcher may march on a GPU.
type eitherMarcher struct {
	race
	law          *kernels.TangentLaw
	modes        int
	settled      bool
	onCPU, onGPU kernels.Marcher // the second is nil unless it was chosen
}

func (m *eitherMarcher) Close() error { return errors.Join(m.leaveGPU(), m.onCPU.Close()) }

func (m *eitherMarcher) leaveGPU() (err error) {
	if m.onGPU != nil {
		err = m.onGPU.Close()
	}
	m.onGPU = nil
	return err
}

func (m *eitherMarcher) March(ctx context.Context, track *kernels.Track, legs []*kernels.Leg) error {
	var starts [][]float64
	for _, leg := range legs {
		starts = append(starts, slices.Clone(leg.Frame))
	}
	var err error
	if !m.settled {
		m.settled = true
		err = m.choose(ctx, track, legs)
	}
	if err == nil && m.onGPU != nil {
		if err = m.onGPU.March(ctx, track, legs); err == nil {
			return nil
		}
	}
	// Whether a law is too stiff is for the CPU to say, which also takes singular maps.
	if err != nil && !errors.Is(err, kernels.ErrStiff) {
		if ctx.Err() != nil || m.AsksForGPU() {
			return err
		}
		m.note("ran on the cpu: %v", err)
	}
	_ = m.leaveGPU() // after a failure it has nothing new to report
	for i, leg := range legs {
		copy(leg.Frame, starts[i])
	}
	return m.onCPU.March(ctx, track, legs)
}

// choose leaves a checked marcher in onGPU if the user has asked for it, or if it is the faster.
func (m *eitherMarcher) choose(ctx context.Context, track *kernels.Track, legs []*kernels.Leg) (err error) {
	untold := *track
	untold.Arrived, track = nil, &untold
	var cpuSeconds float64
	if !m.AsksForGPU() {
		cpuSeconds, err = m.timeStep(ctx, m.onCPU, track, legs)
		if err != nil || cpuSeconds*float64(m.job.Steps) < compileSeconds {
			return err
		}
	}
	gpu, err := m.findGPU()
	if err != nil {
		return err
	}
	if m.onGPU, err = cuda.NewMarcher(m.law, m.dtype, m.modes, gpu.choice().gpu); err != nil {
		return err
	}
	_, dim := m.law.Form.Dims()
	ends := [2]int{legs[0].From, min(legs[0].From+checkedSteps, legs[0].To)}
	if err := enginetest.MarchAlike(ctx, m.onGPU, m.onCPU, track, m.modes, dim, ends); err != nil {
		return fmt.Errorf("GPU %d did not pass a comparison with the cpu: %w", gpu.position, err)
	}
	if !m.AsksForGPU() {
		gpuSeconds, err := m.timeStep(ctx, m.onGPU, track, legs)
		if err != nil {
			return err
		}
		if gpuSeconds >= cpuSeconds {
			m.note("ran on the cpu where that was faster than GPU %d, %s", gpu.position, gpu.name)
			return m.leaveGPU()
		}
	}
	m.note("ran on GPU %d, %s, whose kernels agreed with the cpu", gpu.position, gpu.name)
	m.chose.Store(true)
	return nil
}

// timeStep returns the seconds that a step of all legs takes.
func (m *eitherMarcher) timeStep(ctx context.Context, marcher kernels.Marcher, track *kernels.Track, legs []*kernels.Leg) (float64, error) {
	var short []*kernels.Leg
	for _, leg := range legs {
		short = append(short, &kernels.Leg{From: leg.From, To: min(leg.From+timedSteps, leg.To), Frame: slices.Clone(leg.Frame)})
	}
	start := time.Now()
	err := marcher.March(ctx, track, short)
	return time.Since(start).Seconds() / timedSteps, err
}
