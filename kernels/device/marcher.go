package device

import (
	"context"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cpu"
)

// AsksForGPU reports whether the user has named the device cuda.
func (d *Device) AsksForGPU() bool { return false }

// OpenMarcher returns a marcher of that many modes, for Batch legs of about Steps steps.
func (d *Device) OpenMarcher(law *kernels.TangentLaw, dtype graph.Dtype, modes int, job Job) (kernels.Marcher, error) {
	marcher, err := cpu.NewMarcher(law, dtype, modes, cpu.Options{Threads: job.Threads})
	if err == nil && d.options.Meter != nil {
		marcher = meteredMarcher{marcher, d.options.Meter}
	}
	return marcher, err
}

type meteredMarcher struct {
	kernels.Marcher
	meter *Meter
}

func (m meteredMarcher) March(ctx context.Context, track *kernels.Track, legs []*kernels.Leg) error {
	return m.meter.time(func() error { return m.Marcher.March(ctx, track, legs) })
}
