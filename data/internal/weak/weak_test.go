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

func TestUnevenSnapshotsAreInterpolated(t *testing.T) {
	random, s := rand.New(rand.NewPCG(1, 2)), &series.Series{Dim: 1, Dt: 0.2, Segments: []series.Segment{{To: 300}}}
	for n := range 300 {
		at := 0.2 * (float64(n) + 0.5*random.Float64())
		s.Times, s.States = append(s.Times, at), append(s.States, math.Sin(at))
	}
	even := Even(s)
	if len(New(even, 1, 1).Starts) < 285 {
		t.Fatalf("the segments are %v", even.Segments)
	}
	for n, at := range even.Times {
		if math.Abs(even.States[n]-math.Sin(at)) > 1e-5 {
			t.Fatalf("sin %g is taken as %g", at, even.States[n])
		}
	}
}
