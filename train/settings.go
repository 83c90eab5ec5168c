package train

import (
	"cmp"
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/device"
)

// The choices for Settings.Method.
const (
	MethodMarched  = "marched"  // fit the modes marched along the record
	MethodResidual = "residual" // solve the OTD equation at each state, as the paper does
)

// The choices for Settings.Order.
const (
	OrderSequential = "sequential" // each mode to its end, then the next
	OrderConcurrent = "concurrent" // one step of each mode in turn, each on its own loss
	OrderJoint      = "joint"      // all modes on the sum of their losses
)

// The choices for Settings.Schedule.
const (
	ScheduleCosine   = "cosine" // a short warm-up, then half a cosine down to zero
	ScheduleConstant = "constant"
)

// Limits on a network, far above real use.
const (
	maxDepth   = 64
	maxWidth   = 1 << 16
	maxWeights = 1 << 27 // of all modes together
	maxThreads = 4096
)

// maxProjectorDim is the longest mode whose projector is learned by default.
// Taking a mode out of its projector costs the cube of its length.
const maxProjectorDim = 48

// Settings steers learning. The zero value chooses everything.
type Settings struct {
	// Data steers Learn's preparation of the records. Its Seed, Threads and
	// Progress default to those below.
	Data data.Settings `json:"-"`
	// Reduce steers the reduction of fields too large to learn directly.
	Reduce reduce.Settings `json:"-"`

	// Method defaults to MethodMarched, or to MethodResidual for snapshots in no order.
	Method string `json:"method"`
	// Loss is the supervised loss of MethodMarched.
	Loss graph.Loss `json:"loss,omitempty"`
	// Residual is the weight of the OTD residual: by default 1 for MethodResidual
	// and 0 for MethodMarched.
	Residual float64 `json:"residual"`
	// Sigma is σ in the Lyapunov term; the default is sinh.
	Sigma graph.Sigma `json:"sigma"`
	// LyapunovSteps is the number of first steps that have the Lyapunov term: by
	// default a third for MethodResidual. Negative means none.
	LyapunovSteps int `json:"lyapunov_steps"`
	// Penalty, if positive, is the weight of a penalty that takes the place of
	// the Gram–Schmidt layer during training.
	Penalty float64 `json:"penalty"`

	// Synthetic is the number of snapshots to simulate from the reconstructed F and
	// L and to train on beside the record's, if those pass a test on the validation
	// snapshots. By default a short chaotic record gets 400,000. Negative means none.
	Synthetic int `json:"synthetic"`

	Hidden     []int            `json:"hidden"` // widths of the hidden layers
	Activation graph.Activation `json:"activation"`
	Features   []graph.Feature  `json:"features,omitempty"` // functions of the scaled state, read beside it
	// Unscaled gives the networks states and time in the user's units, as the paper does.
	Unscaled bool `json:"unscaled"`

	Steps    int     `json:"steps"` // for each mode and pass
	Batch    int     `json:"batch"`
	Rate     float64 `json:"rate"` // Adam's largest learning rate
	Schedule string  `json:"schedule"`
	// Tolerance stops a mode early, once its training loss is below it.
	Tolerance float64 `json:"tolerance"`
	Order     string  `json:"order"`
	// Passes repeats the training of all modes. Each pass has a third of the rate
	// and a tenth of the tolerance of the one before, and only the first has the
	// Lyapunov term.
	Passes int    `json:"passes"`
	Seed   uint64 `json:"seed"`
	// Window is the number of snapshots that FitStore trains on at a time.
	Window int `json:"window,omitempty"`

	Device  string      `json:"device"` // auto, cpu, cuda or tape
	Dtype   graph.Dtype `json:"dtype"`  // precision of training; the default is f32
	Threads int         `json:"threads"`
	// TF32 lets a GPU round the operands of wide layers to 10 bits, where that is faster.
	TF32 bool `json:"tf32,omitempty"`

	// Team, if not nil, shares the work among its processes: each trains on a shard
	// of the snapshots, and Batch counts those of all. Only rank 0 writes the
	// checkpoint and evaluates; the Result of the others holds just the networks.
	Team data.Team `json:"-"`

	// Checkpoint, if not empty, is a file that keeps the state of the run. It is
	// written every CheckpointEvery, on cancellation and at the end. Learn keeps
	// what it prepared beside it: see PreparedSuffix.
	Checkpoint      string        `json:"-"`
	CheckpointEvery time.Duration `json:"-"`
	// Resume continues from Checkpoint if that file exists.
	Resume bool `json:"-"`

	// Progress, if not nil, is told of each stage, by one goroutine at a time.
	Progress func(stage string, done, total int) `json:"-"`

	origin       *origin // of a run of Learn that has a checkpoint
	preparedHash string  // of the operators beside the checkpoint, once they are there
	asked        choices
	meter        *device.Meter
	convoy       *convoy
}

// Check reports the first setting that no data could make valid.
func (s Settings) Check() error {
	errs := []error{
		oneOf("method", s.Method, MethodMarched, MethodResidual),
		oneOf("loss", s.Loss, graph.Losses()...),
		oneOf("sigma", s.Sigma, graph.Sigmas()...),
		oneOf("schedule", s.Schedule, ScheduleCosine, ScheduleConstant),
		oneOf("order", s.Order, OrderSequential, OrderConcurrent, OrderJoint),
		oneOf("dtype", s.Dtype, graph.F32, graph.F64),
		checkLayers(graph.Network{Hidden: s.Hidden, Activation: s.Activation, Features: s.Features}),
		notNegative("residual", s.Residual), notNegative("penalty", s.Penalty),
		notNegative("rate", s.Rate), notNegative("tolerance", s.Tolerance),
		notNegative("steps", s.Steps), notNegative("batch", s.Batch), notNegative("passes", s.Passes),
		notNegative("window", s.Window), notNegative("threads", s.Threads),
		notNegative("the time between checkpoints", s.CheckpointEvery),
	}
	switch err := cmp.Or(errs...); {
	case err != nil:
		return err
	case s.Threads > maxThreads:
		return input.Errorf("%d threads are too many: ask for at most %d", s.Threads, maxThreads)
	case s.Synthetic > maxSynthetic:
		return input.Errorf("%d synthetic snapshots are too many to hold: ask for at most %d", s.Synthetic, maxSynthetic)
	case s.Method == MethodResidual && s.Loss != "":
		return input.Errorf("the residual method has no supervised loss: leave out the loss, or use the marched method with a residual weight")
	case s.Penalty > 0 && s.Loss == graph.LossProjector:
		return input.Errorf("a projector's modes are always orthonormal: leave out the penalty, or choose another loss")
	}
	_, err := s.newDevice() // it holds nothing until it is used
	return err
}

func oneOf[T ~string](name string, value T, choices ...T) error {
	if value == "" || slices.Contains(choices, value) {
		return nil
	}
	return input.Errorf("unknown %s %q: choose from %q", name, value, choices)
}

func notNegative[T ~int | ~int64 | ~float64](name string, value T) error {
	if value >= 0 && !math.IsInf(float64(value), 0) {
		return nil
	}
	return input.Errorf("%s is %v: give a positive number, or 0 for the default", name, value)
}

// checkLayers checks the part of a network that does not depend on the data.
func checkLayers(n graph.Network) error {
	if len(n.Hidden) > maxDepth {
		return input.Errorf("%d hidden layers are too many: use at most %d", len(n.Hidden), maxDepth)
	}
	for _, width := range n.Hidden {
		if width < 1 || width > maxWidth {
			return input.Errorf("a hidden layer has width %d: use 1 to %d", width, maxWidth)
		}
	}
	for i, feature := range n.Features {
		if feature == "" || slices.Contains(n.Features[:i], feature) {
			return input.Errorf("the feature %q is empty or repeated: name each once", feature)
		}
		if err := oneOf("feature", feature, graph.Features()...); err != nil {
			return err
		}
	}
	return oneOf("activation", n.Activation, graph.Activations()...)
}

// checkNetwork holds a network to the limits, before anything is allocated for it.
func checkNetwork(n graph.Network, modes int) error {
	switch err := checkLayers(n); {
	case err != nil:
		return err
	case min(n.StateDim, n.ModeDim) < 1 || max(n.StateDim, n.ModeDim) > maxWidth:
		return input.Errorf("states of %d values and modes of %d do not fit a network: reduce them to 1 to %d", n.StateDim, n.ModeDim, maxWidth)
	case modes < 1 || modes > n.ModeDim:
		return input.Errorf("%d modes do not fit in %d dimensions: ask for 1 to %d", modes, n.ModeDim, n.ModeDim)
	case n.WeightCount() > maxWeights/modes:
		return input.Errorf("%d networks with layers %v have over %d weights: use narrower or fewer layers", modes, n.Layers(), maxWeights)
	}
	return nil
}

// preparation returns the settings for data.Prepare.
func (s Settings) preparation() data.Settings {
	d := s.Data
	d.Seed, d.Threads = cmp.Or(d.Seed, s.Seed), cmp.Or(d.Threads, s.Threads)
	d.Device = cmp.Or(d.Device, s.Device, "auto")
	if d.Team == nil {
		d.Team = s.Team
	}
	if d.Progress == nil {
		d.Progress = s.Progress
	}
	return d
}

// readsOperators reports whether a term of the loss may read F and L.
func (s Settings) readsOperators() bool {
	return s.Method == MethodResidual || s.Residual > 0 || s.LyapunovSteps > 0
}

// resolved checks s and fills in every default, for operators with or without labels.
func (s Settings) resolved(ops *data.Operators, labelled bool) (Settings, error) {
	if err := s.Check(); err != nil {
		return s, err
	}
	if !labelled {
		if s.Method == MethodMarched || s.Loss != "" {
			return s, input.Errorf("snapshots in no order have no marched modes to fit: use the residual method, or give their times")
		}
		s.Method = MethodResidual
	}
	s.Method = cmp.Or(s.Method, MethodMarched)
	s.fillOptimiser(len(ops.Split.Train))
	s.fillLoss(ops.ModeDim)
	s.fillNetwork()
	s.Dtype = cmp.Or(s.Dtype, graph.F32)
	s.Threads = cmp.Or(s.Threads, runtime.GOMAXPROCS(0))
	s.CheckpointEvery = cmp.Or(s.CheckpointEvery, 30*time.Second)
	s.Data = ops.Settings
	return s, nil
}

func (s *Settings) fillOptimiser(rows int) {
	s.Batch = min(cmp.Or(s.Batch, 256), rows)
	s.Steps = cmp.Or(s.Steps, defaultSteps(rows, rows))
	s.Schedule = cmp.Or(s.Schedule, ScheduleCosine)
	s.Order = cmp.Or(s.Order, OrderSequential)
	s.Passes = max(s.Passes, 1)
}

// defaultSteps gives more data more steps. Rows counts the recorded snapshots
// and the synthetic ones.
func defaultSteps(recorded, rows int) int {
	return roundUp(max(int(30*math.Sqrt(float64(rows))), min(recorded/8, 200_000), 4000), 1000)
}

// defaultRate falls with the root of the steps. Adam's noise moves the weights by
// the product of the two, and a long run at a short run's rate ruins the network.
func (s Settings) defaultRate() float64 {
	rate := max(math.Round(7000/math.Sqrt(float64(s.Steps))), 1) / 1e4
	if s.Method == MethodResidual {
		return min(rate, 0.003)
	}
	return min(rate, 0.01)
}

func (s *Settings) fillNetwork() {
	hidden, activation := []int{96, 96, 96, 96, 96}, graph.ActivationSwish
	if s.Method == MethodResidual {
		hidden, activation = []int{128, 128, 128}, graph.ActivationTanh
	}
	if len(s.Hidden) == 0 {
		s.Hidden = hidden
	}
	s.Activation, s.Rate = cmp.Or(s.Activation, activation), cmp.Or(s.Rate, s.defaultRate())
}

func (s Settings) network(stateDim, modeDim int) graph.Network {
	return graph.Network{
		StateDim: stateDim, ModeDim: modeDim, Hidden: s.Hidden,
		Activation: s.Activation, Features: s.Features, Projector: s.Loss == graph.LossProjector,
	}
}

func (s *Settings) fillLoss(modeDim int) {
	s.Sigma = cmp.Or(s.Sigma, graph.SigmaSinh)
	switch {
	case s.Method == MethodResidual:
		s.Residual = cmp.Or(s.Residual, 1)
		s.LyapunovSteps = cmp.Or(s.LyapunovSteps, s.Steps/3)
	case s.Penalty > 0:
		// Alignment would reward a long vector, which only the penalty then holds back.
		s.Loss = cmp.Or(s.Loss, graph.LossQuadratic)
	case modeDim > maxProjectorDim:
		s.Loss = cmp.Or(s.Loss, graph.LossAlignment)
	default:
		s.Loss = cmp.Or(s.Loss, graph.LossProjector)
	}
}

func (s Settings) progress(stage string, done, total int) {
	if s.Progress != nil {
		s.Progress(stage, done, total)
	}
}
