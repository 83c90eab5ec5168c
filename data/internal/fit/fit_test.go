package fit

import (
	"math/rand/v2"
	"testing"

	"github.com/deep-otd/dotd/data/internal/series"
)

// A fit that has seen the rows that it is scored on seems to predict noise.
func TestNoFitIsScoredOnItsOwnFold(t *testing.T) {
	const n, d = 400, 3
	random := rand.New(rand.NewPCG(1, 2))
	p := &Problem{Dim: d, Scored: d, Rate: 1, Rows: series.Rows(series.Segment{To: n})}
	for range n * d {
		p.States, p.Targets = append(p.States, random.NormFloat64()), append(p.Targets, random.NormFloat64())
	}
	p.SmoothStates, p.SmoothTargets = p.States, p.Targets
	flexible, err := newDesign(p).fit(t.Context(), shape{degree: 2, bumps: 90, width: 1})
	if err != nil {
		t.Fatal(err)
	}
	nearest, err := chooseLocal(t.Context(), p, 1, Request{Neighbours: 8, Spread: 1})
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range []Fit{flexible, nearest} {
		if s := f.Summary(); s.Score.Error() < 1 {
			t.Errorf("%s misses only %.2f of white noise", s.Description, s.Score.Error())
		}
	}
}
