package stability

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// A forecast is marched in legs that hold legValues of L, and at least leastLeg steps.
	legValues, leastLeg = 1 << 12, 8
	// A direction that has shrunk by e^faded beside those asked for is marched no further.
	faded = 9
)

// FiniteTime writes the leading finite-time exponents of the forecast from x over the
// horizon: log(σ)/horizon for the singular values σ of its tangent map. Their right
// singular vectors go to optimal. It reports whether the forecast stays where the law is
// known, and writes nothing if not. A map's horizon must be a whole number of its steps.
func (f *Forecaster) FiniteTime(ctx context.Context, exponents, optimal, x []float64, horizon float64) (bool, error) {
	return f.Forecast(ctx, exponents, optimal, slices.Clone(x), horizon)
}

// Forecast is FiniteTime, but moves x on to the forecast's end.
func (f *Forecaster) Forecast(ctx context.Context, exponents, optimal, x []float64, horizon float64) (bool, error) {
	law, steps := f.Dynamics, f.Steps(horizon)
	if law.Step == 0 {
		steps = max(steps, leastLeg)
	}
	d, h := law.ModeDim, horizon/steps
	if f.Reset(); !f.Knows(x) {
		return false, nil
	}
	frame := genericFrame(d, d)
	tangent := graded{d, slices.Clone(frame), make([]float64, d)}
	path := march.Path{Dim: d, Discrete: law.Step > 0, Threads: 1, Keep: 1, Factors: true}
	for left := steps; left > 0; {
		leg := math.Floor(left / max(1, math.Floor(left/float64(max(legValues/(d*d), leastLeg)))))
		states := slices.Clone(x)
		for path.Times = append(path.Times[:0], 0); len(path.Times) <= int(leg); states = append(states, x...) {
			if path.Times = append(path.Times, h*float64(len(path.Times))); !f.Advance(x, h) {
				return false, nil
			}
		}
		path.Jacobian = slices.Grow(path.Jacobian[:0], len(path.Times)*d*d)[:len(path.Times)*d*d]
		f.jacobians(path.Jacobian, states)
		marched, err := march.Along(ctx, path, len(tangent.logs), frame)
		if err != nil {
			return false, err
		}
		for factor := range slices.Chunk(marched.Factors, len(tangent.logs)*len(tangent.logs)) {
			tangent.multiply(factor)
		}
		tangent.prune(len(exponents))
		frame, left = marched.Last[:len(tangent.rows)], left-leg
	}
	for i, row := range tangent.decompose()[:len(exponents)] {
		exponents[i] = tangent.logs[row] / horizon
		copy(optimal[i*d:], tangent.row(row))
	}
	return true, nil
}

// jacobians writes L at each of states to dst.
func (f *Forecaster) jacobians(dst, states []float64) {
	const most = 2 * leastLeg
	n, size := len(states)/f.StateDim, f.ModeDim*f.ModeDim
	if f.Batches() && n > 1 && n <= most {
		if f.sampler == nil {
			f.sampler, _ = f.Sampler(most)
		}
		f.sampler(states, nil, dst)
		return
	}
	for i := range n {
		f.probe.Jacobian(dense.Row(dst, i, size), dense.Row(states, i, f.StateDim))
	}
}

// Foresees reports whether a forecast still stands for the true state after the horizon, if
// its error is that of the Skill, grown at the rate exponent or else in proportion to time.
func (s System) Foresees(exponent, horizon float64) bool {
	growth := math.Exp(exponent * horizon)
	if s.Time > 0 {
		growth = max(growth, horizon/s.Time)
	}
	return max(s.Miss, tolerance)*growth < astray
}

// genericFrame returns r orthonormal rows that no symmetry of a system holds invariant.
func genericFrame(r, d int) []float64 {
	random, frame := rand.New(rand.NewPCG(1, uint64(d))), make([]float64, r*d)
	for i := range frame {
		frame[i] = random.NormFloat64()
	}
	dense.Orthonormalise(frame, d, nil)
	return frame
}

// graded is a matrix of unit rows and the logarithms of their lengths. Its singular
// values may then span any range, and the small ones keep their digits.
type graded struct {
	d          int
	rows, logs []float64
}

func (g *graded) row(i int) []float64 { return dense.Row(g.rows, i, g.d) }

func (g *graded) normalise(i int) {
	length := max(math.Sqrt(floats.Dot(g.row(i), g.row(i))), tiny)
	g.logs[i] += math.Log(length)
	floats.Scale(1/length, g.row(i))
}

// tiny stands for a length of zero, which a map that is not invertible gives.
const tiny = 1e-150

// multiply applies an upper triangular factor from the left.
func (g *graded) multiply(factor []float64) {
	k := len(g.logs)
	for i := range k {
		largest := slices.Max(g.logs[i:])
		floats.Scale(factor[i*k+i]*math.Exp(g.logs[i]-largest), g.row(i))
		for j := i + 1; j < k; j++ {
			floats.AddScaled(g.row(i), factor[i*k+j]*math.Exp(g.logs[j]-largest), g.row(j))
		}
		g.logs[i] = largest
		g.normalise(i)
	}
}

// prune drops the last rows, while they are negligible beside the first r.
func (g *graded) prune(r int) {
	k, floor := len(g.logs), slices.Min(g.logs[:r])-faded
	for g.logs[k-1] < floor {
		k--
	}
	g.rows, g.logs = g.rows[:k*g.d], g.logs[:k]
}

// decompose turns the rows into right singular vectors by one-sided Jacobi rotations,
// and returns their order, longest first.
func (g *graded) decompose() []int {
	const orthogonal, mostSweeps = 1e-10, 60
	order, before := make([]int, len(g.logs)), make([]float64, g.d)
	for sweep, turned := 0, true; turned && sweep < mostSweeps; sweep++ {
		turned = false
		for a := range order {
			for b := range a {
				long, short := a, b
				if g.logs[long] < g.logs[short] {
					long, short = b, a
				}
				u, v := g.row(long), g.row(short)
				cosine := floats.Dot(u, v)
				if math.Abs(cosine) < orthogonal {
					continue
				}
				ratio2 := math.Exp(2 * (g.logs[short] - g.logs[long]))
				// The rotation's tangent, over the ratio of the lengths.
				slope := -2 * cosine / (1 - ratio2 + math.Sqrt((1-ratio2)*(1-ratio2)+4*ratio2*cosine*cosine))
				copy(before, u)
				floats.AddScaled(u, -slope*ratio2, v)
				floats.AddScaled(v, slope, before)
				for _, i := range [...]int{long, short} {
					g.logs[i] -= math.Log1p(slope*slope*ratio2) / 2
					g.normalise(i)
				}
				turned = true
			}
		}
	}
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(g.logs[b], g.logs[a]) })
	return order
}
