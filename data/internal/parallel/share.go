package parallel

import "context"

// Team is data.Team.
type Team interface {
	Rank() int
	Size() int
	Sum(values []float64) error
}

// Divide gives each process of a team, which may be nil, its own stretch of [0, n)
// to work on. The results, which have a row for each index and start as zeros, are
// then whole in every process.
func Divide(team Team, n int, work func(from, to int) error, results ...[]float64) error {
	if team == nil {
		return work(0, n)
	}
	err := work(n*team.Rank()/team.Size(), n*(team.Rank()+1)/team.Size())
	for _, result := range results {
		if err == nil && result != nil {
			err = team.Sum(result) // exact, since all other terms are zero
		}
	}
	return err
}

// Share is For over the threads of all processes of a team, with results as in Divide.
func Share(ctx context.Context, team Team, threads, n, size int, worker func() func(from, to int), results ...[]float64) error {
	return Divide(team, n, func(first, last int) error {
		return For(ctx, threads, last-first, size, func() func(from, to int) {
			work := worker()
			return func(from, to int) { work(first+from, first+to) }
		})
	}, results...)
}
