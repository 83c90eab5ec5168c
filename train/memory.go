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
	job := fmt.Sprintf("training %d modes with the hidden layers %v", modes, n.Hidden)
	return input.CheckMemory(float64(n.WeightCount())*float64(bytesPerWeight), job, "use narrower or fewer layers, or fewer modes")
}

// checkMemoryAhead is checkMemory before runs are prepared, for the smallest state that they can be expected to give.
func (s Settings) checkMemoryAhead(runs []*formats.Run) error {
	const usualModes = 3
	if len(runs) == 0 || len(s.Hidden) == 0 {
		return nil // the default network is small
	}
	if err := s.Check(); err != nil {
		return err
	}
	dim := min(usualModes, max(runs[0].Dim, s.Data.Embed, 2))
	modes := cmp.Or(max(s.Data.Modes, 0), dim)
	network := s.network(dim, dim)
	return cmp.Or(checkNetwork(network, 1), s.checkMemory(network, modes))
}
