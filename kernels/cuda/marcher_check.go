package cuda

import (
	"context"
	"errors"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/internal/enginetest"
)

// marchTrial holds the marching of a law to the cpu's, on two legs of several substeps to a step, and as a map.
func marchTrial(law *kernels.TangentLaw, dtype graph.Dtype, options Options) error {
	const modes, snapshots, dt = 3, 9, 0.3
	want, err := cpu.NewMarcher(law, graph.F64, modes, cpu.Options{Threads: 1})
	if err != nil {
		return err
	}
	got, err := NewMarcher(law, dtype, modes, options)
	if err != nil {
		return err
	}
	_, dim := law.Form.Dims()
	track := enginetest.CurvedTrack(law, snapshots, dt)
	err = enginetest.MarchAlike(context.Background(), got, want, track, modes, dim, [2]int{0, 1}, [2]int{4, 7})
	if track.Discrete = true; err == nil {
		err = enginetest.MarchAlike(context.Background(), got, want, track, modes, dim, [2]int{1, 3})
	}
	return once(errors.Join(err, got.Close()))
}
