package network

import (
	"context"

	"github.com/deep-otd/dotd/data/internal/stages"
	"github.com/deep-otd/dotd/kernels"
)

// TrainTogether is Train for networks of one shape, with lessons of one length. On a GPU
// one launch takes a step of all. Lessons that an interrupted run has finished are not repeated.
func TrainTogether(ctx context.Context, networks []*Network, lessons []Lesson) ([]*Network, error) {
	inputs := []any{lessons}
	for _, n := range networks {
		inputs = append(inputs, n.shape, n.state, n.data.states, n.data.targets, n.data.in, n.data.out)
	}
	states, err := stages.Keep(ctx, stages.Fit, stages.From(inputs...), func() (states []kernels.State, err error) {
		trained, err := takeLessons(ctx, networks, lessons)
		for _, n := range trained {
			states = append(states, n.state)
		}
		return states, err
	})
	if err != nil {
		return nil, err
	}
	trained := make([]*Network, len(networks))
	for i, n := range networks {
		trained[i] = &Network{n.data, n.shape, states[i]}
	}
	return trained, nil
}
