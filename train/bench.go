package train

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/device"
)

// maxBenchValues bounds the table of a benchmark at 2 GiB.
const maxBenchValues = 1 << 28

// Bench describes a timing of whole steps (forward, gradient, Adam) of the
// paper's first-mode loss, the residual and the sinh term, on random rows.
type Bench struct {
	Layers  []int       `json:"layers"` // widths from the state to the mode
	Batch   int         `json:"batch"`
	Dtype   graph.Dtype `json:"dtype"`
	Device  string      `json:"device"`
	Threads int         `json:"threads"`
	TF32    bool        `json:"tf32,omitempty"`
	// Duration is about how long to measure for; the default is a second.
	Duration time.Duration `json:"-"`
}

// Timing is the outcome of a Bench, whose defaults it has filled in.
type Timing struct {
	Bench
	SecondsPerStep     float64 `json:"seconds_per_step"` // the median over rounds of steps
	Steps              int     `json:"steps"`
	AllocationsPerStep float64 `json:"allocations_per_step"`
}

// Run takes the timing.
func (b Bench) Run(ctx context.Context) (Timing, error) {
	engine, err := b.open()
	if err != nil {
		return Timing{}, err
	}
	defer engine.Close()
	step := kernels.Step{Batch: kernels.Batch{Count: b.Batch}, Rate: 1e-3, Lyapunov: 1}

	// A round is long enough for the clock, and finding its length warms up.
	const leastRounds, mostRounds = 5, 200
	round := []kernels.Step{step}
	for {
		took, err := timeSteps(engine, round)
		if err != nil {
			return Timing{}, err
		}
		if took >= b.Duration/mostRounds {
			break
		}
		round = append(round, round...)
	}

	seconds := make([]float64, 0, mostRounds)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for start := time.Now(); len(seconds) < leastRounds || len(seconds) < mostRounds && time.Since(start) < b.Duration; {
		took, err := timeSteps(engine, round)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return Timing{}, err
		}
		seconds = append(seconds, took.Seconds()/float64(len(round)))
	}
	runtime.ReadMemStats(&after)
	slices.Sort(seconds)
	steps := len(seconds) * len(round)
	return Timing{b, seconds[len(seconds)/2], steps, float64(after.Mallocs-before.Mallocs) / float64(steps)}, nil
}

func timeSteps(engine kernels.Engine, steps []kernels.Step) (time.Duration, error) {
	start := time.Now()
	err := engine.Train(steps)
	return time.Since(start), err
}

// open fills in b's defaults and returns an engine with random weights and rows.
func (b *Bench) open() (_ kernels.Engine, err error) {
	last := len(b.Layers) - 1
	if last < 1 || b.Batch < 1 {
		return nil, input.Errorf("layers %v and batch %d give nothing to time: give two or more widths and a positive batch", b.Layers, b.Batch)
	}
	m := Model{Network: graph.Network{StateDim: b.Layers[0], ModeDim: b.Layers[last], Hidden: b.Layers[1:last]}, Modes: 1}
	if err := cmp.Or(Settings{Device: b.Device, Dtype: b.Dtype, Threads: b.Threads}.Check(), checkNetwork(m.Network, 1)); err != nil {
		return nil, err
	}
	if err := (Settings{Dtype: b.Dtype}).checkMemory(m.Network, 1); err != nil {
		return nil, err
	}
	if d := m.Network.ModeDim; b.Batch > maxBenchValues/(2*m.Network.StateDim+d*d) {
		return nil, input.Errorf("a batch of %d rows would take over 2 GiB: use a smaller one", b.Batch)
	}
	b.Dtype, b.Threads, b.Duration = cmp.Or(b.Dtype, graph.F32), cmp.Or(b.Threads, runtime.GOMAXPROCS(0)), cmp.Or(max(b.Duration, 0), time.Second)
	recipe := graph.Training{Network: m.Network, Residual: 1, Lyapunov: graph.SigmaSinh}
	d, err := Settings{Device: b.Device, Threads: b.Threads, TF32: b.TF32}.newDevice()
	if err != nil {
		return nil, err
	}
	longRun := device.Job{Batch: b.Batch, Steps: math.MaxInt32, Threads: b.Threads}
	choice, err := d.Choose(recipe, b.Dtype, longRun)
	if err != nil {
		return nil, err
	}
	b.Device = choice.Name
	engine, err := choice.Open(recipe, b.Dtype, longRun)
	if err != nil {
		return nil, err
	}
	m.initialise(1)
	random, rows := rand.New(rand.NewPCG(1, 1)), make([]float64, b.Batch*engine.Layout().RowWidth)
	for i := range rows {
		rows[i] = random.Float64() - 0.5
	}
	if err := cmp.Or(engine.SetState(kernels.State{Weights: m.Weights}), engine.Load(rows)); err != nil {
		engine.Close()
		return nil, err
	}
	return engine, nil
}
