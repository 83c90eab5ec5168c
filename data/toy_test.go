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
	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/driver"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/ladder"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/train"
)

// This file adds a family that the product does not have, with one row of the table and no other edit.

func init() {
	dynamics.Register("toy", &toyLaw{})
	toy := family.Family[*coordinates.POD]{Name: "a toy law", Fits: []string{"toy"}, Fit: fitToy}
	asked := func(_ context.Context, s *driver.Search) error {
		if s.Settings.Fit != "toy" {
			return driver.ErrInapplicable
		}
		return nil
	}
	driver.Table = slices.Insert(driver.Table, 0, driver.Pair(coordinates.InPOD, toy, asked, driver.Taken))
}

// toyLaw is the same at each site of a ring, in products of its neighbours, and is projected on POD modes.
type toyLaw struct{ Mean, Modes, Weights dynamics.Array }

// terms returns the projection of each term, [terms][len(a)].
func (l *toyLaw) terms(a []float64) *mat.Dense {
	sites := len(l.Mean)
	u := slices.Clone(l.Mean)
	for k, coefficient := range a {
		floats.AddScaled(u, coefficient, dense.Row(l.Modes, k, sites))
	}
	var values []float64
	for i := range u {
		at := func(offset int) float64 { return u[(i+sites+offset)%sites] }
		values = append(values, 1, at(0), at(-1)*at(1), at(-1)*at(-2))
	}
	var projected mat.Dense
	projected.Mul(mat.NewDense(len(a), sites, l.Modes[:len(a)*sites]), mat.NewDense(sites, len(values)/sites, values))
	return &projected
}

func (l *toyLaw) field(dst, a []float64) { dense.Product(dst, l.terms(a).RawMatrix().Data, l.Weights) }

func (l *toyLaw) Evaluator() dynamics.Evaluator {
	return func(a, field, jacobian []float64) {
		d := len(a)
		ahead, moved := make([]float64, d), slices.Clone(a)
		for j := range len(jacobian) / d { // central differences of a quadratic are exact
			moved[j] = a[j] + 0.5
			l.field(ahead, moved)
			moved[j] = a[j] - 0.5
			l.field(field, moved)
			moved[j] = a[j]
			for i := range d {
				jacobian[i*d+j] = ahead[i] - field[i]
			}
		}
		l.field(field, a)
	}
}

type toyRegression struct{ *coordinates.POD }

func fitToy(ctx context.Context, c *coordinates.POD) (*family.Fit, error) {
	if len(c.Fields.Shape) != 1 {
		return nil, note.NoPeriodicAxes.Obstacle()
	}
	scales := ladder.Scales{Total: c.Basis.Total, Rate: 1}
	return ladder.Ladder{Coordinates: c, Regression: toyRegression{c}, Scales: scales, Most: c.Basis.Width, Settings: c.Settings}.Fit(ctx)
}

// Solve needs no penalty for so few weights, so it gives one law for all.
func (r toyRegression) Solve(_ context.Context, rank int, penalties []ladder.Penalty) (solutions []ladder.Solution, err error) {
	s, law := r.States(rank), &toyLaw{Mean: r.Basis.Mean, Modes: r.Basis.Modes[:rank*r.Basis.Dim]}
	law.Modes = slices.Clone(law.Modes) // the space uses its own up
	slopes := s.Derivative(series.Reach)
	var terms, targets []float64
	for _, n := range series.Thin(s.Interior(series.Reach, series.Reach), 50) {
		terms = append(terms, law.terms(s.State(n)).RawMatrix().Data...)
		targets = append(targets, dense.Row(slopes, n, rank)...)
	}
	design, wanted := mat.NewDense(len(targets), len(terms)/len(targets), terms), mat.NewVecDense(len(targets), targets)
	var weights, fitted mat.VecDense
	err = weights.SolveVec(design, wanted)
	fitted.MulVec(design, &weights)
	law.Weights = weights.RawVector().Data
	missed := floats.Distance(fitted.RawVector().Data, targets, 2) / floats.Norm(targets, 2)
	for _, penalty := range penalties {
		solutions = append(solutions, ladder.Solution{Penalty: penalty, Law: law, Missed: missed})
	}
	return solutions, err
}

func (toyRegression) Assess(_ context.Context, rank int, chosen ladder.Solution) (ladder.Assessment, error) {
	description := note.QuadraticFitted.With(rank, 4, chosen.Penalty.Relative, 100*chosen.Missed)
	return ladder.Assessment{Description: description, Missed: chosen.Missed, Useless: note.NotQuadratic}, nil
}

func TestANewFamilyIsRankedMarchedJudgedSavedAndTracked(t *testing.T) {
	const sites = 6
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	rec := ring(t, sites, 3000)
	first, later := stretch(rec, 0, 2000), stretch(rec, 2000, 3000)
	exactly := data.Settings{System: systems.Lorenz96(sites, 8), Modes: 2, Transient: -1}
	toy := route{record: first, settings: data.Settings{Fit: "toy", Modes: 2, Transient: -1}, fields: &reduce.Settings{}}
	ops := toy.prepare(t)
	wantExponents(t, ops, 0.02, prepare(t, exactly, first).Spectrum.Exponents...)
	if ops.ModeDim != sites || !slices.Contains(data.Fits(), "toy") {
		t.Errorf("the ladder ends at the rank %d, and the fits are %v", ops.ModeDim, data.Fits())
	}
	toy.record = reversed(first)
	wantUndetermined(t, toy.prepare(t), 0)

	dir := t.TempDir()
	check(store.Write(filepath.Join(dir, "store"), ops))
	ops, err := store.Read(filepath.Join(dir, "store"))
	check(err)
	result, err := train.Fit(t.Context(), ops, train.Settings{Hidden: []int{8}, Steps: 25, Synthetic: -1})
	check(err)
	check(result.Save(dir))
	model, err := train.LoadModel(dir)
	check(err)

	tracker, err := model.NewTracker()
	check(err)
	defer tracker.Close()
	var tracked train.Tracked
	for n := range later.Rows {
		tracked, err = tracker.StepField(float64(n)*later.Dt, dense.Row(later.States, n, sites))
		check(err)
	}
	exact := prepare(t, exactly, later)
	if d := 1 - math.Abs(floats.Dot(tracked.Modes[:sites], dense.Row(exact.Marched, 2*(exact.Len-1), sites))); !(math.Abs(d) < 1e-4) {
		t.Errorf("the tracked mode ends %g from the exact one", d)
	}
}
