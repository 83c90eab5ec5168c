package linalg

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// member is a goroutine's place in a team, with a channel from each member to each.
type member struct {
	rank  int
	posts [][]chan []float64
}

func (m member) Rank() int { return m.rank }
func (m member) Size() int { return len(m.posts) }

func (m member) Sum(values []float64) error {
	for _, post := range m.posts[m.rank] {
		post <- slices.Clone(values)
	}
	clear(values)
	for _, from := range m.posts {
		floats.Add(values, <-from[m.rank])
	}
	return nil
}

// tally counts the operations of the products that it is offered.
type tally struct {
	Accelerator
	flops int
}

func (t *tally) MulAdd(_ context.Context, c Matrix, _ float64, a, _ Matrix) error {
	t.flops += 2 * c.Rows * c.Cols * a.Cols
	return ErrDeclined
}
func (*tally) Cholesky(context.Context, Matrix) error                 { return ErrDeclined }
func (*tally) Substitute(context.Context, Matrix, bool, Matrix) error { return ErrDeclined }

func TestATeamSolvesAsOneProcessDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 5))
	for _, test := range []struct {
		size, n, columns int
		want             error
	}{{2, 5, 1, nil}, {3, 2 * panelWidth, 2, nil}, {2, 5*panelWidth + 7, 9, nil}, {3, 300, 1, ErrNotPositive}} {
		a, b := randomView(random, test.n, test.n, false), randomView(random, test.n, test.columns, false)
		for i := range test.n {
			a.Row(i)[i] = float64(2 * test.n)
		}
		if test.want != nil {
			a.Row(test.n - 1)[test.n-1] = -1
		}
		posts := make([][]chan []float64, test.size)
		for i := range test.size * test.size {
			posts[i/test.size] = append(posts[i/test.size], make(chan []float64, 1))
		}
		results, work := make([][]float64, test.size+1), make([]tally, test.size+1) // the last is alone
		var group sync.WaitGroup
		for rank := range results {
			group.Go(func() {
				s, ctx, a, b := Shared{}, WithAccelerator(t.Context(), &work[rank]), clone(a), clone(b)
				if rank < test.size {
					s.Team = member{rank, posts}
				}
				if err := s.Cholesky(ctx, a); !errors.Is(err, test.want) {
					t.Errorf("%+v: %v", test, err)
				} else if err == nil && s.Solve(ctx, a, b) == nil {
					results[rank] = slices.Concat(a.Data, b.Data)
				}
			})
		}
		group.Wait()
		for rank, got := range results[:test.size] {
			if !slices.Equal(got, results[0]) || !floats.EqualApprox(got, results[test.size], 1e-12) || (got == nil) != (test.want != nil) {
				t.Errorf("%+v: rank %d has another result", test, rank)
			}
		}
		if first, second := work[0].flops, work[1].flops; test.n > 4*panelWidth && (first == 0 || first > 2*second || second > 2*first) {
			t.Errorf("the ranks took %d and %d operations", first, second)
		}
	}
}
