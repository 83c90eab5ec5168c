package periodic

import (
	"context"
	"slices"

	"github.com/deep-otd/dotd/data/internal/ladder"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// solveShared is solveAll with the processes of a team, which may be nil, taking the waves in turn.
func solveShared(ctx context.Context, team parallel.Team, problems []problem, penalties []ladder.Penalty, threads int) ([]solution, error) {
	if team == nil {
		return solveAll(ctx, problems, penalties, threads)
	}
	var own []problem
	for i := team.Rank(); i < len(problems); i += team.Size() {
		own = append(own, problems[i])
	}
	found, solved := []solution(nil), make([]float64, team.Size())
	solved[team.Rank()] = float64(len(penalties))
	if own != nil {
		var err error
		if found, err = solveAll(ctx, own, penalties, threads); err != nil {
			return nil, err
		}
		solved[team.Rank()] = float64(len(found[0].weights))
	}
	if err := team.Sum(solved); err != nil {
		return nil, err
	}
	count, solutions := int(slices.Min(solved)), make([]solution, len(problems))
	for i, p := range problems {
		size := 2 * len(p.terms) * 2 * len(p.equations)
		message := make([]float64, 1+count+count*size)
		missed, weights := message[1:1+count], slices.Collect(slices.Chunk(message[1+count:], size))
		if i%team.Size() == team.Rank() {
			s := found[i/team.Size()]
			message[0] = s.speed
			copy(missed, s.missed)
			for k := range weights {
				copy(weights[k], s.weights[k].Data)
			}
		}
		if err := team.Sum(message); err != nil {
			return nil, err
		}
		solutions[i] = solution{missed: missed, speed: message[0]}
		for _, w := range weights {
			solutions[i].weights = append(solutions[i].weights, linalg.Of(w, 2*len(p.equations)))
		}
	}
	return solutions, nil
}
