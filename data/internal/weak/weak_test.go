package weak

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/series"
)

func sampled(n int, dt float64, f func(t float64) float64) *series.Series {
	s := &series.Series{Dim: 1, Dt: dt, Segments: []series.Segment{{To: n, Even: true}}}
	for i := range n {
		s.Times, s.States = append(s.Times, float64(i)*dt), append(s.States, f(float64(i)*dt))
	}
	return s
}

func TestWindowsKeepAnEquationAtSixSnapshotsAPeriod(t *testing.T) {
	const dt = 2 * math.Pi / 6
	z, slope := sampled(100, dt, math.Sin), sampled(100, dt, math.Cos)
	w := New(z, 1.5, 3)
	if len(w.Starts) != 28 {
		t.Fatalf("%d windows", len(w.Starts))
	}
	for _, n := range w.Starts {
		left, right := floats.Dot(w.Slope, z.States[n:][:len(w.Slope)]), floats.Dot(w.Value, slope.States[n:][:len(w.Value)])
		if math.Abs(left-right) > 1e-6 {
			t.Errorf("the window at %d gives ż as %g and F as %g", n, left, right)
		}
	}
}

func TestNoiseIsToldFromMotion(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	got := Noise(sampled(5000, 0.2, func(t float64) float64 { return math.Sin(t) + 1e-3*random.NormFloat64() }))[0]
	if math.Abs(got/1e-6-1) > 0.15 {
		t.Errorf("noise of mean square 1e-6 is found as %g", got)
	}
}
