package tangents

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/local"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/record"
	"github.com/deep-otd/dotd/data/internal/series"
)

const (
	// FlatDimensions or fewer POD coefficients are always a system of their own.
	FlatDimensions = 3
	// blurringPhase is the radians that the flow turns in a step, at 16 snapshots a period.
	blurringPhase = 0.4
)

// surveyOf returns what a sample of the snapshots tells of the tangent space, or nil if their times allow none.
func surveyOf(ctx context.Context, r *record.Record) (*local.Survey, error) {
	return record.Once(r, "survey", func() (*local.Survey, error) {
		r.Settings.Report(stage, 0, 1)
		return local.NewSurvey(ctx, r.Series, r.Settings.Neighbours, r.Settings.Threads)
	})
}

// Curved returns an obstacle unless the snapshots fill only a curved part of their span, and
// show it. A fit over the whole span would there invent exponents for directions in which
// the data never moves.
func Curved(ctx context.Context, r *record.Record) error {
	survey, err := surveyOf(ctx, r)
	switch {
	case err != nil:
		return err
	case survey == nil:
		r.Unsurveyed = true
		return note.NoEvenStretches.Obstacle()
	case !recurrent(survey):
		return note.NotRecurrent.Obstacle()
	case survey.Directions == 1 && survey.Rate()*r.Series.Dt > blurringPhase: // passes must be interpolated
		return note.PassesBlurred.Obstacle()
	case survey.Directions >= r.POD.Width || obeysQuadraticLaw(r, survey):
		return note.FillsItsSpan.Obstacle()
	}
	return nil
}

func recurrent(survey *local.Survey) bool { return survey.Return < judge.CloseReturn }

// obeysQuadraticLaw reports whether the coordinates are independent variables that obey
// a quadratic law, as a linear image of a Galerkin model does. A curved image
// fails, because some of its coordinates are products of others.
func obeysQuadraticLaw(r *record.Record, survey *local.Survey) bool {
	const dependent, missedShare = 1e5, 1e-3 // a condition number, and the error of a true law
	m := r.POD.Width
	rows := series.Thin(survey.Anchors(1), 2000)
	terms := (m + 1) * (m + 2) / 2
	if m > series.FewDimensions || len(rows) < 4*terms {
		return false
	}
	features, speeds := mat.NewDense(len(rows), terms, nil), mat.NewDense(len(rows), m, nil)
	for i, n := range rows {
		z, row := []float64{1}, features.RawRowView(i)[:0]
		for k, v := range r.Series.State(n) {
			z = append(z, v/math.Sqrt(r.POD.Energies[k]))
			speeds.Set(i, k, survey.Velocity(n)[k]/math.Sqrt(r.POD.Energies[k]))
		}
		for a := range z {
			for b := range a + 1 {
				row = append(row, z[a]*z[b])
			}
		}
	}
	var law, missed mat.Dense
	if mat.Cond(features, 2) > dependent || law.Solve(features, speeds) != nil {
		return false
	}
	missed.Mul(features, &law)
	missed.Sub(&missed, speeds)
	return mat.Norm(&missed, 2) < missedShare*mat.Norm(speeds, 2)
}
