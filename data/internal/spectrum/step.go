package spectrum

import (
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// Snapshots resolve L where a step times its fourth difference is below resolved.
	// Elsewhere a step is cut, into at most mostParts.
	resolved, mostParts = 0.001, 32
	// Runge–Kutta is accurate over this many of the law's shortest time scales.
	solverReach, mostSolverSteps = 0.5, 64
	// Twice the step has at least this many times the error: 16 and more once L is resolved.
	coarserError = 4
)

// path is L along a chain, with more times than the chain has where L changes fast.
type path struct {
	march.Path
	snapshots []int // the places of the chain's own times, or nil if there are no others
}

// along marches r modes, and returns them at the chain's own times.
func (p path) along(ctx context.Context, r int, start []float64) (march.Result, error) {
	res, err := march.Along(ctx, p.Path, r, start)
	if err != nil || p.snapshots == nil {
		return res, err
	}
	return march.Result{
		Modes: series.Gather(res.Modes, len(res.Modes)/len(p.Times), p.snapshots), Stretch: series.Gather(res.Stretch, r, p.snapshots), Last: res.Last,
	}, nil
}

// cut adds times to the path along a chain, if its snapshots do not resolve L. The
// states there come from the law where that is safe and cheap, or else by interpolation.
func (m *marcher) cut(p march.Path, member Member, chain series.Segment) path {
	autonomous := member.Dynamics != nil && member.Dynamics.InputDim == 0
	if m.Solvable && autonomous && p.Dim <= series.FewDimensions {
		return m.refine(p, member.Dynamics, m.o.States(chain))
	}
	return m.interpolate(p, member, chain)
}

// size returns the Frobenius norm of a matrix in standardised coordinates.
func (m *marcher) size(matrix []float64) float64 {
	scale, sum := m.o.Columns.Deviation, 0.0
	for i, row := range scale {
		for j, v := range dense.Row(matrix, i, len(scale)) {
			if row > 0 {
				v *= scale[j] / row
				sum += v * v
			}
		}
	}
	return math.Sqrt(sum)
}

// parts returns into how many parts each step must be cut to resolve L, or nil if none need be.
func (m *marcher) parts(p march.Path) []int {
	if p.Discrete || p.Jacobian == nil || p.Dim > series.FewDimensions {
		return nil
	}
	parts, difference := slices.Repeat([]int{1}, len(p.Times)-1), make([]float64, p.Dim*p.Dim)
	for n := 2; n < len(p.Times)-2; n++ {
		clear(difference)
		h := (p.Times[n+2] - p.Times[n-2]) / 4
		for k := n - 2; k <= n+2; k++ {
			weight := 24.0
			for other := n - 2; other <= n+2; other++ {
				if other != k {
					weight *= h / (p.Times[k] - p.Times[other])
				}
			}
			dense.Axpy(difference, weight, dense.Row(p.Jacobian, k, len(difference)))
		}
		count := int(min(mostParts, math.Ceil(math.Sqrt(math.Sqrt(h*m.size(difference)/resolved)))))
		// The steps on either side are cut less and less, since interpolation needs like neighbours.
		for away := 0; count > 1; away, count = away+1, (count+1)/2 {
			before, after := max(n-1-away, 0), min(n+away, len(parts)-1)
			parts[before], parts[after] = max(parts[before], count), max(parts[after], count)
		}
	}
	if slices.Max(parts) == 1 {
		return nil
	}
	return parts
}

// refine solves the law from each of states towards the next, and takes L on the way.
func (m *marcher) refine(p march.Path, law *dynamics.Dynamics, states []float64) path {
	parts, d := m.parts(p), p.Dim
	if parts == nil {
		return path{Path: p}
	}
	fine, probe := path{Path: p}, law.NewProbe()
	fine.Times, fine.Jacobian = nil, nil
	x, l := make([]float64, d), make([]float64, d*d)
	for n, t := range p.Times {
		copy(x, dense.Row(states, n, d))
		copy(l, dense.Row(p.Jacobian, n, d*d))
		fine.snapshots = append(fine.snapshots, len(fine.Times))
		fine.Times, fine.Jacobian = append(fine.Times, t), append(fine.Jacobian, l...)
		for part := 1; n < len(parts) && part < parts[n]; part++ {
			h := (p.Times[n+1] - t) / float64(parts[n])
			steps := max(1, math.Ceil(h*m.size(l)/solverReach))
			if !(steps <= mostSolverSteps) {
				break
			}
			for range int(steps) {
				probe.Advance(x, h/steps)
			}
			if probe.Jacobian(l, x); !(h*m.size(l) <= solverReach*mostSolverSteps) {
				break
			}
			fine.Times, fine.Jacobian = append(fine.Times, t+float64(part)*h), append(fine.Jacobian, l...)
		}
	}
	return fine
}

// marchingErrors estimates the error of the marching in each exponent of the best
// member, which m has marched, by marching over every second time.
func (m *marcher) marchingErrors(ctx context.Context) ([]float64, error) {
	errors := make([]float64, m.r)
	if m.Discrete || m.o.Raw.Dim > series.FewDimensions || m.Doubted {
		return errors, nil
	}
	paths, err := m.paths(ctx, m.Best)
	for i, p := range paths {
		if len(p.Times) < 3 || m.parts(p.Path) == nil {
			continue
		}
		coarse := p.Path
		coarse.Times, coarse.Jacobian = nil, nil
		for n, t := range p.Times {
			if n%2 == 0 || n == len(p.Times)-1 {
				coarse.Times, coarse.Jacobian = append(coarse.Times, t), append(coarse.Jacobian, dense.Row(p.Jacobian, n, p.Dim*p.Dim)...)
			}
		}
		res, err := march.Along(ctx, coarse, m.r, m.results[i].Modes[:m.r*p.Dim])
		if err != nil {
			return nil, err
		}
		share := 1 / (coarserError * m.o.Raw.Duration(m.chains))
		dense.Axpy(errors, share, res.Stretch[len(res.Stretch)-m.r:])
		dense.Axpy(errors, -share, dense.Row(m.results[i].Stretch, m.chains[i].Len()-1, m.r))
	}
	return errors, err
}
