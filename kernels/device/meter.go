package device

import (
	"context"
	"iter"
	"sync"
	"time"

	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cuda"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// Meter adds up, in a run on the CPU, the time of the calls that the device cuda
// would give to a GPU. Calls that overlap count once.
type Meter struct {
	lock  sync.Mutex
	calls int
	since time.Time
	total time.Duration
}

// Total returns the time of the calls that have ended.
func (m *Meter) Total() time.Duration {
	m.lock.Lock()
	defer m.lock.Unlock()
	return m.total
}

func (m *Meter) time(call func() error) error {
	m.count(1)
	defer m.count(-1)
	return call()
}

func (m *Meter) count(change int) {
	m.lock.Lock()
	defer m.lock.Unlock()
	now := time.Now()
	if m.calls > 0 {
		m.total += now.Sub(m.since)
	}
	m.calls, m.since = m.calls+change, now
}

// meteredEngine leaves out the loading of tables and weights, which a host does.
type meteredEngine struct {
	kernels.Engine
	meter *Meter
}

func (e meteredEngine) Train(steps []kernels.Step) error {
	return e.meter.time(func() error { return e.Engine.Train(steps) })
}

func (e meteredEngine) Gradient(step kernels.Step, dst []float64) error {
	return e.meter.time(func() error { return e.Engine.Gradient(step, dst) })
}

func (e meteredEngine) Predict(dst []float64) error {
	return e.meter.time(func() error { return e.Engine.Predict(dst) })
}

// meteredAlgebra does on the CPU what a cuda.Algebra would take.
type meteredAlgebra struct {
	cpu   linalg.Device
	meter *Meter
}

func (meteredAlgebra) Notes() []string { return nil }
func (meteredAlgebra) Used() bool      { return false }
func (meteredAlgebra) Close() error    { return nil }

func (m meteredAlgebra) take(ctx context.Context, flops float64, work func(context.Context) error) error {
	if flops < cuda.LeastFlops {
		return linalg.ErrDeclined
	}
	return m.meter.time(func() error { return work(linalg.WithAccelerator(ctx, nil)) })
}

func volume(a, b, c int) float64 { return float64(a) * float64(b) * float64(c) }

func (m meteredAlgebra) MulAdd(ctx context.Context, c linalg.Matrix, sign float64, a, b linalg.Matrix) error {
	return m.take(ctx, 2*volume(c.Rows, c.Cols, a.Cols), func(ctx context.Context) error {
		if sign < 0 {
			return m.cpu.MulSub(ctx, c, a, b)
		}
		return m.cpu.MulAdd(ctx, c, a, b)
	})
}

// AddGram leaves out the making of the blocks.
func (m meteredAlgebra) AddGram(ctx context.Context, g linalg.Matrix, rows int, blocks iter.Seq[linalg.Matrix]) error {
	for block := range blocks {
		if err := m.take(ctx, volume(rows, g.Cols, g.Cols), func(ctx context.Context) error { return m.cpu.AddGram(ctx, g, block) }); err != nil {
			return err
		}
	}
	return nil
}

func (m meteredAlgebra) Cholesky(ctx context.Context, a linalg.Matrix) error {
	return m.take(ctx, volume(a.Rows, a.Rows, a.Rows)/3, func(ctx context.Context) error { return m.cpu.Cholesky(ctx, a) })
}

func (m meteredAlgebra) Substitute(ctx context.Context, t linalg.Matrix, upper bool, b linalg.Matrix) error {
	return m.take(ctx, volume(t.Rows, t.Rows, b.Cols), func(ctx context.Context) error {
		if upper {
			return m.cpu.SolveUpper(ctx, t, b)
		}
		return m.cpu.SolveLower(ctx, t, b)
	})
}
