package flows

import (
	"slices"

	"github.com/deep-otd/dotd/kernels/linalg"
)

// implicitSolver finds the streamfunction whose vorticity ω satisfies
// rate·ω − Δ(νω) = f, with no slip at the wall. In harmonics of θ that is one
// five-diagonal system along the radius each, and they are solved side by side.
type implicitSolver struct {
	grid                *polarGrid
	analysis, synthesis []float64
	// bands[2+o] is the factor's diagonal o, laid out as the inside rings; the
	// main one is inverted.
	bands [5][]float64
	work  []float64 // the inside rings, between two rings of zeros on each side
}

// newImplicitSolver takes a viscosity for each ring.
func newImplicitSolver(g *polarGrid, rate float64, viscosity []float64) *implicitSolver {
	s := &implicitSolver{grid: g, work: make([]float64, (g.rings+4)*g.rays)}
	var eigenvalues []float64
	eigenvalues, s.analysis, s.synthesis = g.harmonics()
	for o := range s.bands {
		s.bands[o] = make([]float64, g.rings*g.rays)
	}
	rows := make([][5]float64, g.rings)
	for k, eigenvalue := range eigenvalues {
		viscosity := slices.Clone(viscosity)
		if k == 0 {
			viscosity[g.rings] = 0 // escaped circulation does not diffuse back
		}
		for i := range rows {
			rows[i] = s.equation(i+1, eigenvalue, rate, viscosity)
		}
		factorBands(rows)
		for i, row := range rows {
			for o, v := range row {
				s.bands[o][i*g.rays+k] = v
			}
		}
	}
	return s
}

// vorticityStencil gives ω on ring i from ψ on rings i−1, i and i+1, as
// cylinder.vorticity does.
func (s *implicitSolver) vorticityStencil(i int, eigenvalue float64) [3]float64 {
	g := s.grid
	area := g.radius[i] * g.radius[i]
	side := 1 / (g.dXi * g.dXi * area)
	switch i {
	case 0:
		return [3]float64{0, 0, -2 * side}
	case g.rings:
		return [3]float64{-side, side + eigenvalue/area, 0}
	case g.rings + 1:
		return [3]float64{}
	}
	return [3]float64{-side, 2*side + eigenvalue/area, -side}
}

func (s *implicitSolver) equation(i int, eigenvalue, rate float64, viscosity []float64) (row [5]float64) {
	g := s.grid
	area := g.radius[i] * g.radius[i]
	side := 1 / (g.dXi * g.dXi * area)
	weights := [3]float64{-side * viscosity[i-1], rate + (2*side+eigenvalue/area)*viscosity[i], -side * viscosity[i+1]}
	for a, weight := range weights {
		for b, v := range s.vorticityStencil(i+a-1, eigenvalue) {
			if ring := i + a + b - 2; ring >= 1 && ring <= g.rings {
				row[a+b] += weight * v
			}
		}
	}
	return row
}

// factorBands overwrites five-diagonal rows with their LU factors.
func factorBands(rows [][5]float64) {
	for i := range rows {
		pivot := &rows[i]
		pivot[2] = 1 / pivot[2]
		for below := 1; below <= 2 && i+below < len(rows); below++ {
			row := &rows[i+below]
			row[2-below] *= pivot[2]
			row[3-below] -= row[2-below] * pivot[3]
			row[4-below] -= row[2-below] * pivot[4]
		}
	}
}

// solve sets psi from f; both hold the inside rings.
func (s *implicitSolver) solve(psi, f []float64) {
	n, size := s.grid.rays, len(f)
	x := s.work[2*n:][:size]
	linalg.Threads(1).Set(linalg.Of(x, n), linalg.Of(f, n), linalg.Of(s.analysis, n))
	far, near, x2, x1 := s.bands[0][:size], s.bands[1][:size], s.work[:size], s.work[n:][:size]
	for i := range x {
		x[i] -= far[i]*x2[i] + near[i]*x1[i]
	}
	pivot := s.bands[2][:size]
	near, far, x1, x2 = s.bands[3][:size], s.bands[4][:size], s.work[3*n:][:size], s.work[4*n:][:size]
	for i := size - 1; i >= 0; i-- {
		x[i] = (x[i] - near[i]*x1[i] - far[i]*x2[i]) * pivot[i]
	}
	linalg.Threads(1).Set(linalg.Of(psi, n), linalg.Of(x, n), linalg.Of(s.synthesis, n))
}
