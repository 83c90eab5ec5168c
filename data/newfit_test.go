package data_test

import (
	"context"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/train"
)

// bilinear is a kind of fit that the product does not have: least squares in 1, x, y, z, xy and xz.
type bilinear struct{ Weights dynamics.Array }

func init() {
	fit.Methods = append(fit.Methods, &bilinear{})
	dynamics.Register("bilinear", &bilinear{})
}

func (*bilinear) Name() string { return "bilinear" }

func (b *bilinear) Fit(_ context.Context, p *fit.Problem, r fit.Request) (fit.Fit, error) {
	if r.Name != b.Name() {
		return nil, nil
	}
	var terms, targets []float64
	for _, n := range p.Rows {
		x := p.States[3*n:]
		terms, targets = append(terms, 1, x[0], x[1], x[2], x[0]*x[1], x[0]*x[2]), append(targets, p.Targets[3*n:3*n+3]...)
	}
	var weights mat.Dense
	err := weights.Solve(mat.NewDense(len(p.Rows), 6, terms), mat.NewDense(len(p.Rows), 3, targets))
	return &bilinear{mat.DenseCopyOf(weights.T()).RawMatrix().Data}, err
}

func (*bilinear) Summary() fit.Summary {
	return fit.Summary{Description: "bilinear", Score: fit.Score{Relative: []float64{1e-8}}}
}
func (b *bilinear) Law(fit.Variant) dynamics.Law { return b }
func (*bilinear) Unsampled(float64) float64      { return 0 }

func (b *bilinear) Evaluator() dynamics.Evaluator {
	return func(x, field, jacobian []float64) {
		for i := range field {
			w := b.Weights[6*i:]
			if field[i] = w[0] + floats.Dot(w[1:4], x) + x[0]*(w[4]*x[1]+w[5]*x[2]); jacobian != nil {
				copy(jacobian[3*i:], []float64{w[1] + w[4]*x[1] + w[5]*x[2], w[2] + w[4]*x[0], w[3] + w[5]*x[0]})
			}
		}
	}
}

func TestANewKindOfFitIsMarchedJudgedSavedAndTracked(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	b, rec := builtin(t, "lorenz", 6000)
	first, later := stretch(rec, 0, 4000), stretch(rec, 4000, 6000)
	ops := prepare(t, data.Settings{Fit: "bilinear", Modes: 1}, first)
	wantExponents(t, ops, 1e-3, prepare(t, data.Settings{System: b.System, Modes: 1}, first).Spectrum.Exponents...)
	wantSentence(t, ops.Notes, "The vector field is bilinear")

	dir := t.TempDir()
	check(store.Write(filepath.Join(dir, "store"), ops))
	ops, err := store.Read(filepath.Join(dir, "store"))
	check(err)
	result, err := train.Fit(t.Context(), ops, train.Settings{Hidden: []int{8}, Steps: 25, Synthetic: -1})
	check(err)
	check(result.Save(dir))
	model, err := train.LoadModel(dir)
	check(err)

	tracked, err := model.PredictRun(t.Context(), formats.InMemory(later), train.RunOptions{Refine: true})
	check(err)
	exact := prepare(t, data.Settings{System: b.System, Modes: 1, Transient: -1}, later)
	last := len(tracked.Modes) - 3
	if d := 1 - math.Abs(floats.Dot(tracked.Modes[last:], exact.Marched[last:])); !(d < 1e-8) || !slices.Contains(data.Fits(), "bilinear") {
		t.Errorf("the tracked mode ends %g from the exact one", d)
	}
}
