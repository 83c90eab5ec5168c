package march

import (
	"errors"
	"math"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/kernels/dense"
)

// dear is swaying with a Tangent of its own, which counts the most states of a call.
type dear struct {
	swaying
	lock    sync.Mutex
	abreast int
	failure error // beyond the state 0.999
}

func (*dear) Work() float64 { return 1e9 }

func (s *dear) Tangent() dynamics.Tangent {
	apply := swayingFree{s.swaying}.Applier()
	return func(dst []float64, at dynamics.Batch) error {
		n := len(at.States)
		for i := range n {
			apply(dense.Row(dst, i, len(at.Vectors)/n), at.States[i:], dense.Row(at.Vectors, i, len(at.Vectors)/n))
		}
		s.lock.Lock()
		defer s.lock.Unlock()
		s.abreast = max(s.abreast, n)
		if slices.Max(at.States) > 0.999 {
			return s.failure
		}
		return nil
	}
}

// pair is a team of two goroutines.
type pair struct {
	rank  int
	posts [2]chan []float64
}

func (p pair) Rank() int { return p.rank }
func (p pair) Size() int { return 2 }
func (p pair) Sum(values []float64) error {
	p.posts[p.rank] <- slices.Clone(values)
	floats.Add(values, <-p.posts[1-p.rank])
	return nil
}

func alongInAPair(t *testing.T, p Path, r int) (results [2]Result, errs [2]error) {
	posts := [2]chan []float64{make(chan []float64, 1), make(chan []float64, 1)}
	var group sync.WaitGroup
	for rank := range posts {
		own := p
		own.Team = pair{rank, posts}
		group.Go(func() { results[rank], errs[rank] = Along(t.Context(), own, r, nil) })
	}
	group.Wait()
	return results, errs
}

func TestStretchesGiveTheModesOfOneMarch(t *testing.T) {
	const d, n, r = 14, 700, 6
	p, plain := swayingPath(d, n, 5)
	law := &dear{swaying: plain}
	p.Dynamics.Law, p.Keep, p.Threads = dynamics.Tagged{Law: law}, 2, 1
	want, err := Along(t.Context(), p, r, nil)
	if err != nil || law.abreast != 1 {
		t.Fatal(err, law.abreast)
	}
	// The second gap is far too large, so the stretches have not settled when they should take over.
	for _, p.Gap = range []float64{0.12, 12} {
		p.Threads, law.abreast = 1, 0
		got, err := Along(t.Context(), p, r, nil)
		if err != nil || law.abreast < 4 {
			t.Fatalf("%d stretches were abreast (%v)", law.abreast, err)
		}
		modes, growth := floats.Distance(got.Modes, want.Modes, math.Inf(1)), floats.Distance(got.Exponents(0)[:2], want.Exponents(0)[:2], math.Inf(1))
		if len(got.Modes) != n*2*d || modes > 0.01 || growth > 2e-4 || !floats.EqualApprox(got.Last[:2*d], got.Modes[(n-1)*2*d:], 1e-12) {
			t.Errorf("with the gap %g the modes differ by %.2g and the exponents by %.2g", p.Gap, modes, growth)
		}
		p.Threads = 3
		results, errs := alongInAPair(t, p, r)
		for rank, shared := range results {
			if errs[rank] != nil || !slices.Equal(shared.Modes, got.Modes) || !slices.Equal(shared.Stretch, got.Stretch) {
				t.Errorf("threads and ranks change the result (%v)", errs[rank])
			}
		}
	}
}

func TestAllRanksMeetTheErrorOfOneStretch(t *testing.T) {
	p, plain := swayingPath(14, 60, 5) // only the first stretches reach the state 1
	law := &dear{swaying: plain, failure: errors.New("the solver gave up")}
	p.Dynamics.Law, p.Keep, p.Gap = dynamics.Tagged{Law: law}, 1, 2
	if _, errs := alongInAPair(t, p, 3); !errors.Is(errs[0], law.failure) || !errors.Is(errs[1], law.failure) {
		t.Errorf("the ranks got %v", errs)
	}
}
