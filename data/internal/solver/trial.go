package solver

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	trialStage = "trying the solver"
	// The solver is compared with the record at comparedStates, and differenced at differencedStates.
	comparedStates, differencedStates = 9, 2
	// Differences that err by more than roughStep are of no use.
	roughStep = 0.05
	// A tangent that is further from the differences than this many of their errors, and than
	// otherTangent, linearises something else. One of the equations, and not of their scheme, is nearer.
	differenceErrors, otherTangent = 10, 0.05
	// A turn is the difference between two steps of the record. Where one differs from the next by
	// less than smoothTurns, a true tangent gives it to much better than wrongTangent.
	smoothTurns, wrongTangent = 0.5, 0.3
	rounding                  = 1e-15 // of a tangent in double precision
	// The record's range counts as at least leastRange of its largest value.
	leastRange = 1e-3
)

// trial tries a solver at a few snapshots before the marching.
type trial struct {
	*Space
	law *stepMap
}

// examine chooses the differences, and gives the fit its evidence.
func (t trial) examine(fit *family.Fit) error {
	fit.StepBlur = rounding
	if t.law.solver.Step == nil {
		fit.Notes.Add(note.SolverLinearised, t.dim)
		return t.compareTangent(fit)
	}
	missed, err := t.stepMiss()
	if err != nil {
		return err
	}
	fit.SolverMiss = judge.SolverMiss{Function: "step", Share: missed}
	fit.SharedError = min(missed, 1)
	fit.Notes.Add(note.SolverFollows, 100*missed)
	way, err := t.chooseDifferences()
	if err != nil {
		return err
	}
	if t.law.solver.Tangent != nil {
		fit.Notes.Add(note.SolverLinearised, t.dim)
		return t.checkLinearises(way)
	}
	if way.miss > roughStep {
		return input.Errorf("the solver's step is not smooth enough to difference: no size of perturbation gives a steady answer. " +
			"Leave out random forcing, rounding and state kept between calls, tighten its tolerances, or give its tangent")
	}
	t.law.differences, fit.StepBlur = way, way.miss
	fit.SharedError = max(fit.SharedError, way.miss)
	fit.Notes.Add(note.SolverDifferenced, t.dim, way.kind(), way.size, way.miss)
	return nil
}

// sample returns up to count settled snapshots that have so many more after them.
func (t trial) sample(count, followers int) []int {
	var rows []int
	for _, g := range t.orbit.Settled {
		for n := g.From; n < g.To; n++ {
			if n+followers < min(g.To, t.orbit.Raw.SegmentOf(n).To) {
				rows = append(rows, n)
			}
		}
	}
	return series.Thin(rows, count)
}

// snapshots reads the given ones, each so many later.
func (t trial) snapshots(rows []int, later int) ([]float64, error) {
	values := make([]float64, len(rows)*t.dim)
	for i, n := range rows {
		if err := t.Read(dense.Row(values, i, t.dim), n+later); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// stepMiss returns the median share of the record's motion that the step misses. The states go in
// batches, so a step that mixes the members of one is found out too.
func (t trial) stepMiss() (float64, error) {
	var misses []float64
	for rows := range slices.Chunk(t.sample(comparedStates, 1), max(2, callValues/t.dim)) {
		states, err := t.snapshots(rows, 0)
		if err != nil {
			return 0, err
		}
		recorded, err := t.snapshots(rows, 1)
		if err != nil {
			return 0, err
		}
		stepped := resized(&t.law.stepped, len(states))
		if err := t.law.step(stepped, states); err != nil {
			return 0, err
		}
		for _, later := range [][]float64{stepped, recorded} {
			floats.Sub(later, states)
			scale(later, t.law.roots)
		}
		if !dense.Finite(stepped) {
			return 0, errNotFinite
		}
		scale(states, t.law.roots)
		for i := range rows {
			misses = append(misses, motionMissed(dense.Row(stepped, i, t.dim), dense.Row(recorded, i, t.dim), dense.Row(states, i, t.dim)))
		}
	}
	if misses == nil {
		return 0, input.Errorf("no two usable snapshots are consecutive: give a record with fewer gaps")
	}
	return series.Quantile(misses, 0.5), nil
}

// motionMissed compares two motions from a state. One that is hardly above the state's rounding counts as that large.
func motionMissed(stepped, recorded, state []float64) float64 {
	const atRest = 1e-4 // of the state: a thousand roundings of single precision
	motion := max(floats.Norm(recorded, 2), atRest*floats.Norm(state, 2), math.SmallestNonzeroFloat64)
	return min(floats.Distance(stepped, recorded, 2)/motion, math.MaxFloat32)
}

// direction returns a snapshot, and the way from it to a distant one with the largest value 1. That is
// smooth, in the variables' own proportions, and within the solver's constraints. reach is its size before.
func (t trial) direction(n int) (state, direction []float64, reach float64, err error) {
	raw := t.orbit.Raw
	furthest, most := n, 0.0
	for k := range raw.Len() {
		if apart := dense.Distance2(raw.State(k), raw.State(n)); apart > most {
			furthest, most = k, apart
		}
	}
	both, err := t.snapshots([]int{n, furthest}, 0)
	if err != nil {
		return nil, nil, 0, err
	}
	state, direction = both[:t.dim], both[t.dim:]
	largest := 0.0
	for _, value := range state {
		if math.Abs(value) > largest {
			largest = math.Abs(value)
		}
	}
	floats.Sub(direction, state)
	fields.Blank(direction, t.weights)
	reach = floats.Norm(direction, math.Inf(1))
	floats.Scale(1/reach, direction)
	return state, direction, max(reach, leastRange*largest), nil
}

func (t trial) chooseDifferences() (differences, error) {
	var ladder sizeLadder
	for _, n := range t.sample(differencedStates, 1) {
		state, direction, reach, err := t.direction(n)
		if err != nil {
			return differences{}, err
		}
		if ladder.top == 0 {
			ladder.top = largestSize * reach
		}
		if err := ladder.climb(t.law, state, direction); err != nil {
			return differences{}, err
		}
	}
	return ladder.best(), nil
}

// checkLinearises refuses a tangent that is not that of the step, if the step can be differenced.
func (t trial) checkLinearises(way differences) error {
	if way.miss > roughStep {
		return nil
	}
	state, direction, _, err := t.direction(t.sample(1, 1)[0])
	if err != nil {
		return err
	}
	given, differenced := make([]float64, t.dim), make([]float64, t.dim)
	if err := t.law.carry(given, state, direction); err != nil {
		return err
	}
	if err := t.law.difference(differenced, state, direction, way); err != nil {
		return err
	}
	// Beside what the step changes, since over a short one any tangent is near the identity.
	for _, image := range [][]float64{given, differenced} {
		floats.Sub(image, direction)
		scale(image, t.law.roots)
	}
	scale(direction, t.law.roots)
	blur := way.miss * (1 + floats.Norm(direction, 2)/floats.Norm(differenced, 2))
	if gap := relativeGap(given, differenced); gap > max(otherTangent, differenceErrors*blur) {
		return input.Errorf("the tangent is not the linearisation of the step: they differ by %.0f%% in what they do to a perturbation. "+
			"It must give the vectors one snapshot later, and not their rate of change", 100*min(gap, 1))
	}
	return nil
}

// compareTangent tries a tangent that has no step. It must take a small step of the record to the next.
// Where the steps do not change smoothly, as those of a map or of noise, it cannot be tried.
func (t trial) compareTangent(fit *family.Fit) error {
	var misses []float64
	image := make([]float64, t.dim)
	for _, n := range t.sample(comparedStates, 3) {
		x, err := t.snapshots([]int{n, n + 1, n + 2, n + 3}, 0)
		if err != nil {
			return err
		}
		state, step, turn, nextTurn := dense.Row(x, 0, t.dim), dense.Row(x, 1, t.dim), dense.Row(x, 2, t.dim), dense.Row(x, 3, t.dim)
		for _, pair := range [][2][]float64{{nextTurn, turn}, {turn, step}, {step, state}, {nextTurn, turn}, {turn, step}} {
			floats.Sub(pair[0], pair[1])
		}
		fields.Blank(step, t.weights)
		// Halfway, the tangent carries a finite step to second order.
		floats.AddScaled(state, 0.5, step)
		if err := t.law.carry(image, state, step); err != nil {
			return err
		}
		floats.Sub(image, step)
		for _, values := range [][]float64{image, turn, nextTurn} {
			scale(values, t.law.roots)
		}
		if relativeGap(nextTurn, turn) < smoothTurns {
			misses = append(misses, min(relativeGap(image, turn), 1))
		}
	}
	if 2*len(misses) > comparedStates && series.Quantile(misses, 0.5) > wrongTangent {
		fit.SolverMiss = judge.SolverMiss{Function: "tangent", Share: series.Quantile(misses, 0.5)}
	}
	return nil
}
