package parallel

import (
	"cmp"
	"context"
	"runtime"
)

// Workers returns how many jobs the threads of a team, which may be nil, can do at once.
// Its processes may have different numbers of threads, so a team counts one for each.
func Workers(team Team, threads int) int {
	if team != nil && team.Size() > 1 {
		return team.Size()
	}
	return cmp.Or(max(threads, 0), runtime.GOMAXPROCS(0))
}

// Hands are the threads and the team that a job may use.
type Hands struct {
	Team    Team
	Threads int
}

// Each does n jobs side by side, on the threads of all processes. A job fills a result of the
// given size, and may fail. Every process gets all results and all failures. A lone job has all hands.
func (h Hands) Each(ctx context.Context, n, size int, job func(i int, own Hands, result []float64) error) (results [][]float64, failures []error, err error) {
	all, failed := make([]float64, n*size), make([]float64, n)
	failures = make([]error, n)
	for i := range n {
		results = append(results, all[i*size:][:size])
	}
	if n == 1 {
		failures[0] = job(0, h, all)
		return results, failures, ctx.Err()
	}
	threads := Workers(nil, h.Threads)
	err = Divide(h.Team, n, func(first, last int) error {
		own := Hands{Threads: max(threads/max(last-first, 1), 1)}
		return For(ctx, threads, last-first, 1, func() func(int, int) {
			return func(k, _ int) {
				i := first + k
				if failures[i] = job(i, own, results[i]); failures[i] != nil {
					failed[i] = 1
				}
			}
		})
	}, all, failed)
	for i := 0; i < n && err == nil; i++ {
		if failed[i] > 0 && failures[i] == nil { // another process has met it
			failures[i] = job(i, Hands{Threads: threads}, results[i])
		}
	}
	return results, failures, err
}
