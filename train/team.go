package train

import (
	"errors"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/kernels"
)

// crew is a data.Team, or one process alone when that is nil.
type crew struct{ team data.Team }

// leads is true for the one process that evaluates and writes.
func (c crew) leads() bool { return c.team == nil || c.team.Rank() == 0 }

func (c crew) size() int {
	if c.team == nil {
		return 1
	}
	return c.team.Size()
}

// shard returns this process's stretch of the positions.
func (c crew) shard(positions []int) []int {
	if c.team == nil {
		return positions
	}
	n, rank := len(positions), c.team.Rank()
	return positions[n*rank/c.size() : n*(rank+1)/c.size()]
}

// gather returns each process's number, by rank.
func (c crew) gather(own float64) ([]float64, error) {
	if c.team == nil {
		return []float64{own}, nil
	}
	all := make([]float64, c.size())
	all[c.team.Rank()] = own
	return all, c.team.Sum(all)
}

// any reports whether a condition holds in some process.
func (c crew) any(own bool) (bool, error) {
	vote := 0.0
	if own {
		vote = 1
	}
	votes, err := c.gather(vote)
	return slices.Contains(votes, 1), err
}

// place returns where this process's table of that many rows lies among all.
func (c crew) place(rows int) (shard kernels.Shard, err error) {
	if c.team == nil {
		return kernels.Shard{Total: rows}, nil
	}
	counts, err := c.gather(float64(rows))
	for rank, count := range counts {
		if shard.Total += int(count); rank < c.team.Rank() {
			shard.First = shard.Total
		}
	}
	shard.Sum = c.team.Sum
	return shard, err
}

// checkTeam reports settings that several processes cannot share.
func (l *learner) checkTeam() error {
	switch size := l.crew().size(); {
	case size == 1:
		return nil
	case size > len(l.positions):
		return input.Errorf("%d processes cannot share %d training snapshots: start fewer", size, len(l.positions))
	case l.Order == OrderConcurrent:
		return input.Errorf("the concurrent order runs in one process only: choose sequential or joint, or start one process")
	case l.Device == "tape":
		return input.Errorf("the tape device runs in one process only: choose cpu or cuda, or start one process")
	}
	return nil
}

func (s Settings) crew() crew { return crew{s.Team} }

// meet makes sure that all processes are at the same place with the same weights,
// and tells each whether any wants to stop.
func (l *learner) meet(stop bool) (bool, error) {
	if l.Team == nil {
		return stop, nil
	}
	hash := uint64(l.stage)<<32 | uint64(l.step)
	for _, x := range slices.Concat(l.model.Weights, l.model.Scaling.Mean, l.model.Scaling.Scale) {
		hash = (hash ^ hash>>29 ^ math.Float64bits(x)) * 0x9e3779b97f4a7c15
	}
	word := float64(hash>>12 + 1) // exact in a float64, whose sign carries the wish
	if stop {
		word = -word
	}
	words, err := l.crew().gather(word)
	if err == nil && slices.ContainsFunc(words, func(other float64) bool { return math.Abs(other) != math.Abs(word) }) {
		err = errors.New("the processes no longer hold the same model, so none was saved: give all of them the same files, " +
			"the same checkpoint, the same flags and the same kind of processor")
	}
	return slices.Min(words) < 0, err
}
