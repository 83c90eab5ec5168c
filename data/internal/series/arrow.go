package series

import (
	"math"

	"github.com/deep-otd/dotd/kernels/dense"
)

// Parting follows pairs of close passes of standardised states both ways in time. It returns
// the log of the factor by which they typically are further apart after the horizon, and before it.
func (s *Series) Parting(runs []Segment, horizon float64) (later, earlier float64) {
	const pairs = 400
	late := Parts(runs, 0.5, 1)
	if len(late) == 0 {
		return 0, 0
	}
	returns := s.NewReturns(late)
	steps := max(1, int(math.Round(horizon/s.Dt)))
	inside := func(n int) bool {
		g := s.SegmentOf(n)
		return n-steps >= g.From && n+steps < g.To
	}
	var after, before []float64
	for _, a := range Thin(Rows(Parts(runs, 0, 0.45)...), pairs) {
		pass := returns.Nearest(s.State(a))
		if !inside(a) || !inside(pass.At) || pass.Distance == 0 {
			continue
		}
		after = append(after, s.passNear(s.State(a+steps), pass.At+steps).Distance/pass.Distance)
		before = append(before, s.passNear(s.State(a-steps), pass.At-steps).Distance/pass.Distance)
	}
	if len(after) < leastPairs {
		return 0, 0
	}
	return math.Log(Quantile(after, 0.5)), math.Log(Quantile(before, 0.5))
}

// Opposes reports whether a linearised operator belongs to the reverse of s. Along any
// trajectory the velocity obeys Ḟ = LF, so in reversed time the two sides point apart.
// field is F at each snapshot, and jacobian returns L at one.
func (s *Series) Opposes(field []float64, jacobian func(n int) ([]float64, error)) (bool, error) {
	const compared = 200 // snapshots
	d := len(field) / s.Len()
	image := make([]float64, d)
	rows := Thin(s.Interior(1, 1), compared)
	against := 0
	for _, n := range rows {
		l, err := jacobian(n)
		if err != nil {
			return false, err
		}
		dense.Product(image, l, dense.Row(field, n, d))
		if dense.Dot(image, dense.Row(field, n+1, d)) < dense.Dot(image, dense.Row(field, n-1, d)) {
			against++
		}
	}
	return 4*against > 3*len(rows), nil
}
