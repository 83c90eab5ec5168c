//go:build gpu

package cuda

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
	"github.com/deep-otd/dotd/kernels/cuda/internal/plan"
	"github.com/deep-otd/dotd/kernels/cuda/internal/render"
)

// The buffers of the marching kernel, in its order.
const (
	marchWeights = iota
	marchIndices
	marchOrders
	marchStates
	marchWork
	marchFrames
	marchResults
	marchBuffers
)

// A launch takes up to mostSteps steps of each leg, whose states and results fit launchBytes.
const launchBytes = 256 << 20

// marcher keeps a law on the device. A launch sends the states of its steps, and fetches their results.
type marcher struct {
	render.Marching
	law     *kernels.TangentLaw
	gpu     *driver.Session
	stream  driver.Stream
	module  driver.Module
	buffers [marchBuffers]driver.Buffer
	bounce  driver.Pinned
}

// NewMarcher returns a marcher of that many modes under a law. A mode that a singular map
// crushes is a kernels.ErrStiff here.
func NewMarcher(law *kernels.TangentLaw, dtype graph.Dtype, modes int, options Options) (kernels.Marcher, error) {
	program, err := kernels.LowerTangent(law)
	if err != nil {
		return nil, err
	}
	m := &marcher{Marching: render.Marching{TangentProgram: program, Modes: modes, Threads: options.marchThreads, Bytes: plan.NumberBytes(dtype)}, law: law}
	source, err := m.Source()
	if err != nil {
		return nil, err
	}
	if max(m.WorkSize(), len(law.Weights)) > math.MaxInt32/2 {
		return nil, fmt.Errorf("%d modes under a law of %d weights are more than the kernels can count; use the cpu", modes, len(law.Weights))
	}
	if options.edit != nil {
		source = options.edit(source)
	}
	opener := engine{options: options}
	if err := opener.open(); err != nil {
		return nil, err
	}
	m.gpu = opener.gpu
	if err := m.gpu.Do(func() { m.load(source, opener.target.Arch) }); err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

func (m *marcher) load(source string, arch int) {
	var err error
	if m.module, err = m.gpu.Module(source, arch); err != nil {
		m.gpu.Fail(fmt.Errorf("%w: %w", errCompiler, err))
	}
	m.stream, m.bounce = m.gpu.NewStream(), m.gpu.Pin(bounceBytes)
	m.upload(marchWeights, m.law.Weights)
	m.reserve(marchIndices, 4*len(m.Indices))
	m.inPieces(len(m.Indices), 4, func(first, count int) {
		copy(view[int32](m.bounce.Bytes()), m.Indices[first:][:count])
		m.gpu.Upload(m.stream, m.buffers[marchIndices], 4*first, m.bounce, 4*count)
		m.gpu.Finish(m.stream)
	})
}

func (m *marcher) Close() error { return m.gpu.Close() }

func (m *marcher) reserve(buffer, bytes int) {
	if bytes = max(bytes, 1); m.buffers[buffer].Bytes < bytes {
		m.gpu.Release(m.buffers[buffer])
		m.buffers[buffer] = m.gpu.Alloc(bytes, "the marching")
	}
}

func (m *marcher) inPieces(n, size int, each func(first, count int)) {
	most := len(m.bounce.Bytes()) / size
	for first := 0; first < n && !m.gpu.Failed(); first += most {
		each(first, min(n-first, most))
	}
}

func (m *marcher) upload(buffer int, values []float64) {
	m.reserve(buffer, len(values)*m.Bytes)
	m.inPieces(len(values), m.Bytes, func(first, count int) {
		if m.Bytes == 4 {
			convert(view[float32](m.bounce.Bytes()), values[first:][:count])
		} else {
			copy(view[float64](m.bounce.Bytes()), values[first:][:count])
		}
		m.gpu.Upload(m.stream, m.buffers[buffer], first*m.Bytes, m.bounce, count*m.Bytes)
		m.gpu.Finish(m.stream)
	})
}

func (m *marcher) download(dst []float64, buffer int) {
	m.inPieces(len(dst), m.Bytes, func(first, count int) {
		m.gpu.Download(m.stream, m.bounce, m.buffers[buffer], first*m.Bytes, count*m.Bytes)
		m.gpu.Finish(m.stream)
		if m.Bytes == 4 {
			convert(dst[first:], view[float32](m.bounce.Bytes())[:count])
		} else {
			copy(dst[first:], view[float64](m.bounce.Bytes())[:count])
		}
	})
}

func (m *marcher) March(ctx context.Context, track *kernels.Track, legs []*kernels.Leg) error {
	l := launch{marcher: m, track: track}
	longest := 0
	for _, leg := range legs {
		longest = max(longest, leg.To-leg.From)
		l.kept = max(l.kept, len(leg.Row(leg.Modes, leg.From))/m.ModeDim)
		l.span = max(l.span, side(leg.Row(leg.Factors, leg.From)))
	}
	most := min(max(launchBytes/(len(legs)*(m.StateDim+l.resultSize())*m.Bytes), 1), mostSteps)
	for ; l.done < longest; l.done += l.steps {
		l.steps, l.legs = min(most, longest-l.done), nil
		for _, leg := range legs {
			if leg.From+l.done < leg.To {
				l.legs = append(l.legs, leg)
			}
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err := l.run(); err != nil {
			return err
		}
	}
	return nil
}

func side(square []float64) int { return int(math.Sqrt(float64(len(square)))) }

// launch is up to steps steps of some legs, after they have done some.
type launch struct {
	*marcher
	track                   *kernels.Track
	legs                    []*kernels.Leg
	done, steps, kept, span int
}

func (l launch) resultSize() int { return l.Modes + l.span*l.span + l.kept*l.ModeDim }
func (l launch) frameSize() int  { return (l.Modes+1)*l.ModeDim + 1 }

// stretch returns the first and the last snapshot of a leg in this launch.
func (l launch) stretch(leg *kernels.Leg) (from, to int) {
	return leg.From + l.done, min(leg.From+l.done+l.steps, leg.To)
}

func (l launch) run() error {
	orders, states, frames := l.inputs()
	results := make([]float64, len(l.legs)*l.steps*l.resultSize())
	if err := l.gpu.Do(func() {
		l.upload(marchOrders, orders)
		l.upload(marchStates, states)
		l.upload(marchFrames, frames)
		l.reserve(marchWork, len(l.legs)*l.WorkSize()*l.Bytes)
		l.reserve(marchResults, len(results)*l.Bytes)
		l.gpu.Launch(l.stream, l.gpu.Kernel(l.module, l.Kernel(len(l.legs))), l.buffers[:])
		l.download(frames, marchFrames)
		l.download(results, marchResults)
	}); err != nil {
		return err
	}
	for k, leg := range l.legs {
		from, to := l.stretch(leg)
		frame := frames[k*l.frameSize():][:l.frameSize()]
		if frame[len(frame)-1] != float64(to-from) {
			return kernels.ErrStiff
		}
		copy(leg.Frame, frame)
		for i := from; i < to; i++ {
			result, factor := results[(k*l.steps+i-from)*l.resultSize():], leg.Row(leg.Factors, i)
			copy(leg.Row(leg.Growth, i), result)
			for row, m := 0, side(factor); row < m; row++ {
				copy(factor[row*m:][:m], result[l.Modes+row*l.span:])
			}
			copy(leg.Row(leg.Modes, i), result[l.Modes+l.span*l.span:])
			if l.track.Arrived != nil {
				l.track.Arrived(leg, i)
			}
		}
	}
	return nil
}

// inputs lays out what the kernel reads, as package render says.
func (l launch) inputs() (orders, states, frames []float64) {
	rows, legSize := l.steps+l.track.Behind+kernels.Nodes, render.LegHead+l.steps*render.IntervalSize
	orders = make([]float64, render.OrderHead+len(l.legs)*legSize)
	states, frames = make([]float64, len(l.legs)*rows*l.StateDim), make([]float64, len(l.legs)*l.frameSize())
	if l.track.Discrete {
		orders[render.OrderDiscrete] = 1
	}
	orders[render.OrderMostSubsteps] = float64(l.track.MostSubsteps)
	orders[render.OrderKept], orders[render.OrderSpan] = float64(l.kept), float64(l.span)
	orders[render.OrderMostSteps], orders[render.OrderMostStates] = float64(l.steps), float64(rows)
	for k, leg := range l.legs {
		from, to := l.stretch(leg)
		first, end := max(from-l.track.Behind, 0), 0
		order := append(orders[render.OrderHead+k*legSize:][:0], float64(to-from), float64(from-first))
		for i := from; i < to; i++ {
			v := l.track.Step(i)
			order = append(order, v.Length, float64(v.From-first), float64(v.To-first))
			order = append(order, v.Offsets[:]...)
			end = max(end, v.To)
		}
		for n := first; n < end; n++ {
			kernels.Standardise(l.law, states[(k*rows+n-first)*l.StateDim:], l.track.State(n))
		}
		frame := frames[k*l.frameSize():]
		kernels.Probe(frame[copy(frame, leg.Frame):][:l.ModeDim])
	}
	return orders, states, frames
}
