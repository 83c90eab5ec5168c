package train

import (
	"cmp"
	"fmt"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/graph"
)

// Copies of a network's weights that a run holds at its peak, as measured on wide networks.
const (
	keptCopies     = 4  // in f64, of every mode: the model, its checkpoint and its predictor
	trainingCopies = 14 // in the precision of training, of each mode that trains: gradients and Adam's moments
)

// checkMemory refuses networks that could not be trained in the memory at hand.
func (s Settings) checkMemory(n graph.Network, modes int) error {
	valueBytes := 4
	if s.Dtype == graph.F64 {
		valueBytes = 8
	}
	training := 1
	if cmp.Or(s.Order, OrderSequential) != OrderSequential {
		training = min(modes, n.ModeDim-1)
	}
	bytesPerWeight := 8*keptCopies*modes + valueBytes*trainingCopies*training
	job := fmt.Sprintf("training the hidden layers %v for each mode", n.Hidden)
	return input.CheckMemory(float64(n.WeightCount())*float64(bytesPerWeight), job, "use narrower or fewer layers, or fewer modes")
}

// checkMemoryAhead is checkMemory before runs are prepared, for the smallest state that they can be expected to give.
func (s Settings) checkMemoryAhead(runs []*formats.Run) error {
	const usualModes = 3
	if len(runs) == 0 {
		return nil
	}
	dim := min(usualModes, max(runs[0].Dim, s.Data.Embed, 2))
	return s.checkAskedLayers(dim, dim, cmp.Or(max(s.Data.Modes, 0), dim))
}

// checkAskedLayers is checkMemory before the defaults are filled in. The default network is small.
func (s Settings) checkAskedLayers(stateDim, modeDim, modes int) error {
	if len(s.Hidden) == 0 {
		return nil
	}
	network := s.network(stateDim, modeDim)
	return cmp.Or(s.Check(), checkNetwork(network, 1), s.checkMemory(network, modes))
}

// checkSynthetic refuses simulated snapshots that could not be held.
func (l *learner) checkSynthetic(rows int) error {
	const copies = 3 // as they are gathered, as they are kept, and the engine's table
	d := l.model.Network.ModeDim
	width := d * (1 + l.model.Modes)
	if l.readsOperators() {
		width += d * (1 + d)
	}
	return input.CheckMemory(8*copies*float64(width)*float64(rows), fmt.Sprint(rows, " synthetic snapshots"), "ask for fewer with synthetic")
}

// checkEmbedding refuses delayed copies that could not be held.
func (s Settings) checkEmbedding(runs []*formats.Run) error {
	const stateCopies = 4 // as read, standardised and smoothed, and their derivatives
	if s.Data.Embed < 2 {
		return nil
	}
	values := 0.0
	for _, run := range runs {
		values += float64(max(run.Rows-s.Data.Embed, 0)) * float64(run.Dim) * float64(s.Data.Embed)
	}
	return input.CheckMemory(8*stateCopies*values, fmt.Sprint(s.Data.Embed, " delayed copies"), "ask for fewer, or leave out embed")
}
