package forcing

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// A substep of Runge–Kutta lasts so many of the law's shortest time scales, as found at rateProbes states.
	substepReach, rateProbes, mostSubsteps = 0.4, 16, 200
	regionChecks                           = 200 // along a simulation
)

// Simulate runs a law at a value of its parameter for so many snapshots, from the end of the last run
// of like, which is at another value or the same. It returns nil if the states leave the law's region.
func Simulate(ctx context.Context, law *dynamics.Dynamics, like *series.Series, value float64, snapshots int) (*series.Series, error) {
	f, d, last := like.Forcing(), like.Dim, like.Len()-1
	out := &series.Series{Dim: d, Dt: like.Dt, Angles: like.Angles, Inputs: &series.Inputs{Forcing: f}}
	out.Segments = []series.Segment{{To: snapshots, Even: true}}
	out.Index = series.Rows(out.Segments...)

	probe, substeps := law.NewProbe(), substepsOf(law, like)
	x := slices.Concat(like.State(last), like.Input(last))
	recorded := x[d]
	x[d] = value
	for n := range snapshots {
		time := like.Clock(last) + float64(n)*like.Dt
		f.SetPhase(x, time)
		out.Times = append(out.Times, time)
		out.States = append(out.States, x[:d]...)
		out.Inputs.Values = append(out.Inputs.Values, x[d:]...)
		for range substeps {
			probe.Advance(x, like.Dt/float64(substeps))
		}
		if n%(1+snapshots/regionChecks) != 0 {
			continue
		}
		// How far the value lies from the recorded ones is judged apart.
		there := slices.Concat(series.AnglesOf(like.Angles).Wrapped(x[:d], d), x[d:])
		there[d] = recorded
		if ctx.Err() != nil || !probe.Knows(there) {
			return nil, ctx.Err()
		}
	}
	if !dense.Finite(out.States) {
		return nil, nil
	}
	return out, nil
}

func substepsOf(law *dynamics.Dynamics, s *series.Series) int {
	if law.Step > 0 {
		return 1
	}
	d, probe, fastest := s.Dim, law.NewProbe(), 0.0
	jacobian, square := make([]float64, d*d), make([]float64, d*d)
	for _, n := range series.Thin(series.Rows(s.Segments...), rateProbes) {
		probe.Jacobian(jacobian, slices.Concat(s.State(n), s.Input(n)))
		dense.Multiply(square, jacobian, jacobian, d)
		fastest = max(fastest, math.Sqrt(floats.Norm(square, 2)))
	}
	return int(min(mostSubsteps, 1+s.Dt*fastest/substepReach))
}

// Onset returns the value of the parameter, between that of the run s and another, at which the
// state of rest that s approaches loses its stability. ok is false if there is no such value.
func Onset(law *dynamics.Dynamics, s *series.Series, other float64) (value float64, ok bool) {
	const (
		continuation, bisections = 8, 16
		approached               = 0.5 // of the run's farthest distance from rest
	)
	last := s.Len() - 1
	r := rest{Probe: law.NewProbe(), x: slices.Concat(s.State(last), s.Input(last))}
	_, deviation := series.Moments(s.States, s.Dim)
	r.size = floats.Norm(deviation, 2) + floats.Norm(s.State(last), 2)
	stable := s.Parameter(last)
	if !(r.growthAt(stable) < 0) {
		return 0, false
	}
	farthest := 0.0
	for n := range s.Len() {
		farthest = max(farthest, dense.Distance2(s.State(n), r.x))
	}
	if dense.Distance2(s.State(last), r.x) > approached*approached*farthest {
		return 0, false
	}
	step := (other - stable) / continuation
	for range continuation {
		growth := r.growthAt(stable + step)
		if math.IsNaN(growth) {
			return 0, false
		}
		if ok = growth > 0; ok {
			break
		}
		stable += step
	}
	for i := 0; i < bisections && ok; i++ {
		step /= 2
		if r.growthAt(stable+step) < 0 {
			stable += step
		}
	}
	return stable, ok
}

// rest follows a zero of F along the parameter.
type rest struct {
	*dynamics.Probe
	x    []float64
	size float64 // of a usual state
}

// growthAt moves to the zero at a value by Newton's method. It returns the first exponent there, or NaN if it finds no zero.
func (r rest) growthAt(value float64) float64 {
	const iterations, converged = 30, 1e-9
	d := r.ModeDim
	r.x[d] = value
	field, jacobian := make([]float64, r.StateDim), mat.NewDense(d, d, nil)
	for range iterations {
		r.Field(field, r.x)
		r.Jacobian(jacobian.RawMatrix().Data, r.x)
		var step mat.VecDense
		if !dense.Finite(jacobian.RawMatrix().Data) || step.SolveVec(jacobian, mat.NewVecDense(d, field[:d])) != nil {
			break
		}
		floats.Sub(r.x[:d], step.RawVector().Data)
		if step.Norm(2) <= converged*r.size {
			return firstExponent(jacobian, r.Step)
		}
	}
	return math.NaN()
}

// firstExponent is that of a constant L. step is that of a map, or 0.
func firstExponent(jacobian *mat.Dense, step float64) float64 {
	var eigen mat.Eigen
	if !eigen.Factorize(jacobian, mat.EigenNone) {
		return math.NaN()
	}
	first := math.Inf(-1)
	for _, value := range eigen.Values(nil) {
		rate := real(value)
		if step > 0 {
			rate = math.Log(math.Hypot(1+step*rate, step*imag(value))) / step
		}
		first = max(first, rate)
	}
	return first
}
