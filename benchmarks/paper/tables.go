package paper

import (
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/train"
)

// Table1 is the three-dimensional system, trained on ten points of one period.
func Table1(ctx context.Context, threads int) (Experiment, error) {
	e, err := reconstruct(ctx, "hopf", data.Settings{Modes: 3, Neighbours: 7, Transient: 10, Threads: threads})
	if err != nil {
		return e, err
	}
	e.Title = "Table 1: the three-dimensional system"
	e.split(evenly(e.during(20, 20+2*math.Pi), 10), e.during(10, 10+2*math.Pi))
	e.Settings = train.Settings{Hidden: []int{40}, Rate: 0.04, Steps: 3000, LyapunovSteps: 1000}
	e.Printed = [][6]float64{
		{1.2e-6, 1.1e-6, 2.7e-6, 9.6e-7, 2.5e-6, 9.6e-7},
		{7.9e-6, 1.2e-4, 3.9e-4, 1.3e-4, 1.9e-4, 1.4e-4},
		{8.2e-6, 1.2e-4, 3.9e-4, 1.3e-4, 1.9e-4, 1.4e-4},
	}
	return e, nil
}

// Table2 is Charney–DeVore, trained on fifty points of one blocked episode.
func Table2(ctx context.Context, threads int) (Experiment, error) {
	e, err := reconstruct(ctx, "charney-devore", data.Settings{Modes: 1, Neighbours: 60, Transient: 500, Threads: threads})
	if err != nil {
		return e, err
	}
	e.Title = "Table 2: Charney–DeVore, trained on one blocked episode"
	episode := e.during(1075, 1165)
	e.split(evenly(episode, 50), episode)
	e.Settings = train.Settings{Hidden: []int{128, 128}, Rate: 0.001, Steps: 5000, LyapunovSteps: 2000}
	e.Printed = [][6]float64{{2.2e-5, 2.0e-2, 7.0e-5, 2.5e-2, 2.1e-1, 2.6e-1}}
	return e, nil
}

// reconstruct simulates a built-in system and prepares it with the paper's fit.
func reconstruct(ctx context.Context, name string, s data.Settings) (e Experiment, err error) {
	system, err := systems.Lookup(name)
	if err != nil {
		return e, err
	}
	record, err := systems.Simulate(ctx, system.System, system.Run)
	if err != nil {
		return e, err
	}
	s.Fit = data.FitPaper
	if e.Operators, err = data.Prepare(ctx, []formats.Record{record}, s); err != nil {
		return e, err
	}
	e.Reference, err = Reference(ctx, system, record, s)
	return e, err
}

// during returns the positions of the snapshots with from ≤ t < to.
func (e Experiment) during(from, to float64) []int {
	var positions []int
	slack := e.Operators.Dt / 1000
	for position, t := range e.Operators.Time {
		if from-slack <= t && t < to-slack {
			positions = append(positions, position)
		}
	}
	return positions
}

// evenly picks n of the positions, the first and the last among them.
func evenly(positions []int, n int) []int {
	picked := make([]int, n)
	for i := range picked {
		picked[i] = positions[i*(len(positions)-1)/(n-1)]
	}
	return picked
}

// split trains on one sorted set, validates on the rest of another, and tests on
// all that remains.
func (e Experiment) split(training, validation []int) {
	split := data.Split{Train: training}
	for position := range e.Operators.Len {
		_, validates := slices.BinarySearch(validation, position)
		switch {
		case slices.Contains(training, position):
		case validates:
			split.Validation = append(split.Validation, position)
		default:
			split.Test = append(split.Test, position)
		}
	}
	e.Operators.Split = split
}
