package train

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/device"
	"github.com/deep-otd/dotd/train/internal/stability"
)

// The files of a result's folder.
const (
	ModelFile   = "model.safetensors"
	ModesFile   = "modes.npz"
	SummaryFile = "summary.json"
)

// Version 2 added the dynamics, and version 3 the forcing and the unit of time.
var modelFile = fileKind{"model", 3, "restore a copy, or learn it again"}

// Model gives the OTD modes at any state. It comes from a Result or from
// LoadModel. Its methods are safe for concurrent use; its fields are for reading.
type Model struct {
	Network graph.Network `json:"network"` // the same for each mode
	Modes   int           `json:"modes"`
	// Weights holds one mode's weights after another, as graph.Network lays them out.
	Weights []float64 `json:"-"`
	Scaling Scaling   `json:"-"`

	Embedding data.Embedding `json:"embedding"`         // how the user's rows become states
	Dt        float64        `json:"dt"`                // of the record; 0 if it had no order
	Columns   []string       `json:"columns,omitempty"` // names of the user's columns, if known

	// Forcing, if not nil, names the values that end each state.
	Forcing  *data.Forcing `json:"forcing,omitempty"`
	TimeUnit string        `json:"time_unit,omitempty"` // of Dt and of all rates, if the record named one

	// Frame, if not nil, turns fields into states and modes into fields.
	Frame *data.Frame `json:"frame,omitempty"`

	// Dynamics is the law of motion that the modes belong to: the fit, or else F and L
	// interpolated between training snapshots. Of a model file of version 1, F is NaN.
	Dynamics *dynamics.Dynamics `json:"-"`

	coverage coverage
	skill    stability.Skill
	sampled  *dynamics.Interpolation // nil if Dynamics is a fitted flow
	device   device.Choice           // where the networks run
}

// freeModes counts the modes to train. With as many modes as dimensions, the
// last is fixed by the others.
func (m *Model) freeModes() int { return min(m.Modes, m.Network.ModeDim-1) }

func (m *Model) weightsOf(first, count int) []float64 {
	size := m.Network.WeightCount()
	return m.Weights[first*size : (first+count)*size]
}

// initialise draws the weights. A mode's do not depend on how many modes follow it.
func (m *Model) initialise(seed uint64) {
	m.Weights = make([]float64, 0, m.Modes*m.Network.WeightCount())
	layers := m.Network.Layers()
	for mode := range m.Modes {
		random := rand.New(rand.NewPCG(seed, uint64(mode)))
		fill := func(count int, spread float64) {
			for range count {
				weight := 0.0
				if spread > 0 {
					weight = spread * random.NormFloat64()
				}
				m.Weights = append(m.Weights, weight)
			}
		}
		for i, out := range layers[1:] {
			weights, biases := m.spreads(mode, i)
			fill(layers[i]*out, weights)
			fill(out, biases)
		}
	}
}

// spreads returns the standard deviations of a layer's first weights and biases.
// They are Xavier's, except that a projector starts near zero and with its first
// layer's bends scattered over the attractor, which fits fine structure sooner.
func (m *Model) spreads(mode, layer int) (weights, biases float64) {
	layers := m.Network.Layers()
	in, out := float64(layers[layer]), float64(layers[layer+1])
	xavier := math.Sqrt(2 / (in + out))
	switch {
	case !m.Network.Projector:
		return xavier, 0
	case mode == m.freeModes():
		return 0, 0 // any projector gives the last mode; zero gives it most exactly
	case layer == len(layers)-2:
		return xavier / 10, 0
	case layer == 0:
		return 2 / math.Sqrt(in), 2
	}
	return xavier, 0
}

// eachTensor visits the name, shape and size of the weights' parts, in order.
func (m *Model) eachTensor(visit func(name string, size int, shape ...int)) {
	layers := m.Network.Layers()
	for mode := range m.Modes {
		for i, out := range layers[1:] {
			visit(fmt.Sprintf("mode%d.layer%d.W", mode, i), layers[i]*out, layers[i], out)
			visit(fmt.Sprintf("mode%d.layer%d.b", mode, i), out, out)
		}
	}
}

// check reports a model that was not made by this package, or was changed since.
func (m *Model) check() error {
	if m == nil || m.coverage.region == nil || m.Dynamics == nil {
		return input.Errorf("the model is empty: take one from Learn or LoadModel")
	}
	if err := checkNetwork(m.Network, m.Modes); err != nil {
		return err
	}
	d := m.Network.StateDim
	if len(m.Weights) != m.Modes*m.Network.WeightCount() || len(m.Scaling.Mean) != d || len(m.Scaling.Scale) != d || !finite(m.Weights) {
		return input.Errorf("the model's weights or scaling do not fit its network: take the model as Learn or LoadModel gave it")
	}
	return nil
}

// Save writes the model to a safetensors file, which appears whole or not at all.
func (m *Model) Save(path string) error {
	if err := m.check(); err != nil {
		return err
	}
	d := m.Network.StateDim
	tensors := []formats.Array{
		tensor("scaling.mean", m.Scaling.Mean, d), tensor("scaling.scale", m.Scaling.Scale, d),
		tensor("scaling.time", []float64{m.Scaling.Time}, 1),
	}
	rest := m.Weights
	m.eachTensor(func(name string, size int, shape ...int) {
		tensors, rest = append(tensors, tensor(name, rest[:size], shape...)), rest[size:]
	})
	covered, err := m.coverageTensors()
	if err != nil {
		return err
	}
	return modelFile.write(path, m, slices.Concat(tensors, covered, m.frameTensors()))
}

// LoadModel reads a model from its file, or from the folder of a result.
func LoadModel(path string) (*Model, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, ModelFile)
	}
	if _, err := os.Stat(path); os.IsNotExist(err) {
		return nil, input.Errorf("there is no model at %s: name the folder of a finished dotd learn", path)
	}
	m := &Model{}
	file, err := modelFile.read(path, m)
	if err != nil {
		return nil, err
	}
	if err := checkNetwork(m.Network, m.Modes); err != nil {
		file.fail(err)
		return nil, file.err
	}
	d := m.Network.StateDim
	m.eachTensor(func(name string, _ int, shape ...int) { m.Weights = append(m.Weights, file.get(name, shape...)...) })
	m.Scaling = Scaling{Mean: file.get("scaling.mean", d), Scale: file.get("scaling.scale", d)}
	unit := file.get("scaling.time", 1)
	if file.err != nil {
		return nil, file.err
	}
	m.Scaling.Time = unit[0]
	if m.freeDim() < 1 {
		file.fail("its forcing does not fit its network")
		return nil, file.err
	}
	if e := m.Embedding; min(slices.Min(m.Scaling.Scale), unit[0]) <= 0 || e.Copies > 1 && (m.freeDim()%e.Copies != 0 || e.Delay < 1) {
		file.fail("its scaling or its embedding is impossible")
	}
	m.readFrame(file)
	if m.readCoverage(file); file.err != nil {
		return nil, file.err
	}
	return m, nil
}
