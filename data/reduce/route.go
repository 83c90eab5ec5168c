package reduce

import (
	"cmp"
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/reduce/internal/local"
)

const (
	// Up to alwaysFlat directions are a system of their own, and up to mostFlat
	// are if they obey a quadratic law.
	alwaysFlat, mostFlat = 3, 12
	// closeReturn is the distance between passes, beside the size of the
	// attractor, up to which they can show its tangent space.
	closeReturn = 0.05
	// blurringPhase is the radians that the flow turns in a step, at 16 snapshots a period.
	blurringPhase = 0.4
)

// chooseRoute prefers the local route wherever the snapshots fill only a curved
// part of their span. A fit over the whole span would there invent exponents for
// directions in which the data never moves.
func (c *coordinates) chooseRoute(ctx context.Context) (route string, survey *local.Survey, err error) {
	if route = cmp.Or(c.Route, RouteAuto); route == RouteAuto {
		switch {
		case c.axes != nil:
			return RoutePeriodic, nil, nil
		case c.Operator != nil:
			route = RouteBundle
		case c.Tangents > 0:
			route = RouteLocal
		case c.frame.width <= alwaysFlat || cmp.Or(c.data.Fit, data.FitAuto) != data.FitAuto:
			route = RouteGlobal
		}
	}
	if route == RouteGlobal {
		return route, nil, nil
	}
	c.progress("tangent spaces", 0, 1)
	switch survey, err = local.NewSurvey(ctx, c.series, c.data.Neighbours, c.data.Threads); {
	case err != nil:
	case route != RouteAuto && survey == nil:
		err = input.Errorf("the %s route needs long stretches of evenly spaced snapshots: resample the record, or use the global route", route)
	case route != RouteAuto:
	case recurrent(survey) && survey.Directions < c.frame.width && !c.blurred(survey) && !c.quadratic(survey):
		route = RouteLocal
	default:
		route = RouteGlobal
	}
	return route, survey, err
}

func recurrent(survey *local.Survey) bool { return survey != nil && survey.Return < closeReturn }

// blurred reports a record so coarse that its passes, which must be interpolated, show
// only the flow's direction. A law of the leading coefficients needs no interpolation.
func (c *coordinates) blurred(survey *local.Survey) bool {
	return survey.Directions == 1 && survey.Rate()*c.series.Dt > blurringPhase
}

// quadratic reports whether the coordinates are independent variables that obey
// a quadratic law, as a linear image of a Galerkin model does. A curved image
// fails, because some of its coordinates are products of others.
func (c *coordinates) quadratic(survey *local.Survey) bool {
	const dependent, missedShare = 1e5, 1e-3 // a condition number, and the error of a true law
	m := c.frame.width
	rows := series.Thin(survey.Anchors(1), 2000)
	terms := (m + 1) * (m + 2) / 2
	if m > mostFlat || len(rows) < 4*terms {
		return false
	}
	features, speeds := mat.NewDense(len(rows), terms, nil), mat.NewDense(len(rows), m, nil)
	for i, n := range rows {
		z, row := []float64{1}, features.RawRowView(i)[:0]
		for k, v := range c.series.State(n) {
			z = append(z, v/math.Sqrt(c.frame.energies[k]))
			speeds.Set(i, k, survey.Velocity(n)[k]/math.Sqrt(c.frame.energies[k]))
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
