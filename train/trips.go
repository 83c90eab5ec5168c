package train

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/device"
)

const (
	tripsAtOnce = 8
	tripLength  = 12_500
	nudge       = 0.01 // from a landmark to the start of a trip, in units of the spread
	// On a device many short trips run abreast. Each keeps this many times what it drops,
	// so that its start is forgotten, and at least leastKept.
	keptPerDropped, leastKept = 8, 100
	// Their modes must lie this near the marched ones, as a mean squared sine.
	mostStray = 1e-4
	mostHeld  = 1 << 23 // values of all steps of the trips abreast
)

// trip is a simulated trajectory. Its first snapshots are dropped, while it parts from the record.
type trip struct {
	law           *dynamics.Dynamics
	dt            float64
	discard, keep int
}

// A carrier takes count trips from the one of that number. A trip ends early where the law
// is not known, and is nil if nothing of it is kept.
type carrier func(ctx context.Context, t trip, first, count int) ([]*data.Operators, error)

// travel takes trips until it has the rows wanted or has tried four times the
// trips that should give them. It also returns their mean leading exponent.
func (l *learner) travel(ctx context.Context, t trip, wanted int) (_ *data.Operators, exponent float64, err error) {
	l.progress("simulate", 0, wanted)
	take, most := carrier(l.oneByOne), tripsAtOnce
	short := t
	short.keep = min(t.keep, max(keptPerDropped*t.discard, leastKept))
	engine, err := l.tripEngine(ctx, short, wanted)
	if err != nil {
		return nil, 0, err
	}
	if engine != nil {
		defer func() { err = errors.Join(err, engine.Close()) }()
		t, take = short, l.abreast(engine)
		most = max(most, mostHeld/((t.discard+t.keep)*engine.Layout().OutputWidth))
	}
	all := &data.Operators{StateDim: l.survey.StateDim, ModeDim: l.survey.ModeDim, Modes: l.survey.Modes}
	for first := 0; all.Len < wanted && first*t.keep < 4*wanted; l.progress("simulate", min(all.Len, wanted), wanted) {
		taken, err := take(ctx, t, first, min(most, max((wanted-all.Len)/t.keep+1, tripsAtOnce)))
		if err != nil {
			return nil, 0, err
		}
		first += len(taken)
		for _, rows := range taken {
			if rows != nil && all.Len < wanted {
				exponent += rows.Spectrum.Exponents[0] * float64(rows.Len)
				appendRows(all, rows, l.readsOperators())
			}
		}
	}
	return all, exponent / float64(max(all.Len, 1)), nil
}

// start returns the state and the modes from which a trip sets out.
func (l *learner) start(number int) (x, modes []float64) {
	// The landmarks that were chosen last lie in the thick of the data.
	at, d := l.landmarks.Len-1-number%l.landmarks.Len, l.landmarks.StateDim
	x = slices.Clone(row(l.landmarks.State, at, d))
	floats.AddScaled(x, nudge*(1+float64(number/l.landmarks.Len)/64)/math.Sqrt(float64(d)), l.metric.Scale)
	return x, row(l.landmarks.Marched, at, l.landmarks.Modes*d)
}

// eachTrip spreads count trips over the threads.
func (l *learner) eachTrip(ctx context.Context, count int, take func(i int) *data.Operators) ([]*data.Operators, error) {
	taken, slots := make([]*data.Operators, count), make(chan struct{}, l.Threads)
	var group sync.WaitGroup
	for i := range taken {
		slots <- struct{}{}
		group.Go(func() { taken[i] = take(i); <-slots })
	}
	group.Wait()
	return taken, ctx.Err()
}

// oneByOne is the carrier of any law.
func (l *learner) oneByOne(ctx context.Context, t trip, first, count int) ([]*data.Operators, error) {
	return l.eachTrip(ctx, count, func(i int) *data.Operators {
		x, modes := l.start(first + i)
		p, states := t.law.NewProbe(), []float64(nil)
		for p.Advance(x, t.dt); len(states) < (t.discard+t.keep)*len(x) && p.Knows(x) && ctx.Err() == nil; p.Advance(x, t.dt) {
			states = append(states, x...)
		}
		return t.marched(ctx, states, modes)
	})
}

// marched returns what is kept of a trip, with modes marched from those at its first state.
func (t trip) marched(ctx context.Context, states, modes []float64) *data.Operators {
	d, times := t.law.StateDim, make([]float64, len(states)/t.law.StateDim)
	for i := range times {
		times[i] = t.dt * float64(i)
	}
	field, jacobian := make([]float64, len(states)), make([]float64, len(states)*d)
	if len(times) < t.discard+2 || t.law.Sample(ctx, 1, states, field, jacobian) != nil {
		return nil
	}
	marched, err := march.Along(ctx, march.Path{Dim: d, Times: times, Jacobian: jacobian, Discrete: t.law.Step > 0}, len(modes)/d, modes)
	if err != nil {
		return nil
	}
	from := t.discard
	return &data.Operators{
		Len: len(times) - from, State: states[from*d:], Field: field[from*d:], Jacobian: jacobian[from*d*d:], Marched: marched.Modes[from*len(modes):],
		Spectrum: data.Spectrum{Exponents: marched.Exponents(from)},
	}
}

// tripEngine returns the step of trips on the run's device. It is nil for a law that is
// no graph, and for one so stiff that Runge–Kutta's modes are not those of marching.
func (l *learner) tripEngine(ctx context.Context, t trip, wanted int) (kernels.Engine, error) {
	f := dynamics.FormulaOf(t.law.Law.Law)
	if f == nil {
		return nil, nil
	}
	d := t.law.StateDim
	p, q, s := slices.Repeat([]float64{1}, d), make([]float64, d), slices.Repeat([]float64{t.dt}, d)
	for j, size := range f.Deviation {
		p[j], q[j], s[j] = 1/size, -f.Mean[j]/size, t.dt*size
	}
	recipe := graph.Trip{Form: f.Form, Modes: l.landmarks.Modes, Discrete: t.law.Step > 0}
	state := kernels.State{Weights: slices.Concat(p, q, s, f.Weights)}
	onCPU, err := device.Choice{}.Open(recipe, graph.F64, device.Job{Threads: 1})
	if err != nil {
		return nil, err
	}
	trial, tried := trip{t.law, t.dt, 0, leastKept}, []*data.Operators(nil)
	if err = onCPU.SetState(state); err == nil {
		tried, err = l.abreast(onCPU)(ctx, trial, 0, tripsAtOnce)
	}
	if err = errors.Join(err, onCPU.Close()); err != nil || !(trial.stray(ctx, tried) <= mostStray) {
		return nil, err
	}
	job := device.Job{Name: "The simulated trajectories", Batch: wanted/t.keep + 1, Steps: t.discard + t.keep, Threads: l.Threads}
	engine, err := device.From(ctx).Open(recipe, graph.F64, job)
	if err != nil {
		return nil, err
	}
	if err := engine.SetState(state); err != nil {
		return nil, errors.Join(err, engine.Close())
	}
	return engine, nil
}

// stray returns the mean squared sine between the modes of trips and those marched along them.
func (t trip) stray(ctx context.Context, trips []*data.Operators) float64 {
	d, sum, count := t.law.StateDim, 0.0, 0.0
	for _, got := range trips {
		if got == nil {
			continue
		}
		want := t.marched(ctx, got.State, got.Marched[:len(got.Marched)/got.Len])
		for k := 0; want != nil && k < len(want.Marched); k += d {
			cosine := floats.Dot(got.Marched[k:k+d], want.Marched[k:k+d])
			sum, count = sum+1-cosine*cosine, count+1
		}
	}
	return sum / count
}

// abreast returns the carrier that takes a step of all trips at once, on an engine of a graph.Trip.
func (l *learner) abreast(engine kernels.Engine) carrier {
	width := engine.Layout().RowWidth
	return func(ctx context.Context, t trip, first, count int) ([]*data.Operators, error) {
		steps, table := t.discard+t.keep, []float64(nil)
		for i := range count {
			x, modes := l.start(first + i)
			table = append(append(table, x...), modes...)
		}
		history := make([]float64, steps*count*(width+1))
		for outputs := range slices.Chunk(history, count*(width+1)) {
			if err := cmp.Or(ctx.Err(), engine.Load(table), engine.Predict(outputs)); err != nil {
				return nil, err
			}
			for i := range count {
				copy(row(table, i, width), row(outputs, i, width+1))
			}
		}
		return l.eachTrip(ctx, count, func(i int) *data.Operators {
			return t.kept(ctx, func(step int) []float64 { return row(history, step*count+i, width+1) }, l.readsOperators())
		})
	}
}

// kept gathers a trip from the outputs of its steps.
func (t trip) kept(ctx context.Context, outputs func(step int) []float64, operators bool) *data.Operators {
	d, last, p, stretch := t.law.StateDim, len(outputs(0))-1, t.law.NewProbe(), 0.0
	rows := &data.Operators{State: make([]float64, 0, t.keep*d), Marched: make([]float64, 0, t.keep*(last-d))}
	for step := 0; step < t.discard+t.keep && p.Knows(outputs(step)[:d]) && outputs(step)[last] > 0; step++ {
		if o := outputs(step); step >= t.discard {
			rows.State, rows.Marched = append(rows.State, o[:d]...), append(rows.Marched, o[d:last]...)
			rows.Len, stretch = rows.Len+1, stretch+math.Log(o[last])/2
		}
	}
	if operators {
		rows.Field, rows.Jacobian = make([]float64, rows.Len*d), make([]float64, rows.Len*d*d)
	}
	if rows.Len < 2 || operators && t.law.Sample(ctx, 1, rows.State, rows.Field, rows.Jacobian) != nil {
		return nil
	}
	rows.Spectrum.Exponents = []float64{stretch / (t.dt * float64(rows.Len))}
	return rows
}
