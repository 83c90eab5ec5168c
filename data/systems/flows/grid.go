package flows

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	wallRadius = 0.5
	// Rays are (1+c)/(1−c) times closer in the wake than in front of the body.
	wakeClustering = 0.5
	// Smoothing sets in at smoothingRadius, and at twice that is half as strong as
	// third-order upwinding at the free-stream speed.
	smoothing, smoothingRadius = 1.0 / 24, 2.0
)

// polarGrid has rings evenly spaced in ξ = log r and rays gathered in the wake.
// A field holds ring 0 (the wall) to ring rings+1 (a ghost outside the domain).
type polarGrid struct {
	rings, rays int
	dXi         float64
	radius      []float64 // of each ring
	angle       []float64 // of each ray; 0 is downstream
	gap         []float64 // the angle from a ray to the next
	sector      []float64 // the angle that a ray stands for
	perSector   []float64
	ahead       []float64 // weights of the next and the previous ray in ∂²/∂θ²
	behind      []float64
}

func newPolarGrid(rings, rays int, outer float64) *polarGrid {
	g := &polarGrid{rings: rings, rays: rays, dXi: math.Log(outer/wallRadius) / float64(rings)}
	for i := range rings + 2 {
		g.radius = append(g.radius, wallRadius*math.Exp(float64(i)*g.dXi))
	}
	angle := func(j int) float64 {
		eta := 2 * math.Pi * float64(j) / float64(rays)
		return eta - wakeClustering*math.Sin(eta)
	}
	for j := range rays {
		next, previous := angle(j+1)-angle(j), angle(j)-angle(j-1)
		sector := (next + previous) / 2
		g.angle, g.gap, g.sector = append(g.angle, angle(j)), append(g.gap, next), append(g.sector, sector)
		g.perSector = append(g.perSector, 1/sector)
		g.ahead, g.behind = append(g.ahead, 1/(next*sector)), append(g.behind, 1/(previous*sector))
	}
	return g
}

func (g *polarGrid) field() []float64 { return make([]float64, (g.rings+2)*g.rays) }

func (g *polarGrid) ring(field []float64, i int) []float64 { return dense.Row(field, i, g.rays) }

// inside returns the rings that hold unknowns.
func (g *polarGrid) inside(field []float64) []float64 { return field[g.rays : (g.rings+1)*g.rays] }

// harmonics diagonalises −∂²/∂θ², as an FFT would on evenly spaced rays. A ring
// times analysis gives its harmonics, and those times synthesis give the ring.
func (g *polarGrid) harmonics() (eigenvalues, analysis, synthesis []float64) {
	n := g.rays
	operator := mat.NewSymDense(n, nil)
	for j := range n {
		next := (j + 1) % n
		operator.SetSym(j, j, g.ahead[j]+g.behind[j])
		operator.SetSym(j, next, -1/(g.gap[j]*math.Sqrt(g.sector[j]*g.sector[next])))
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(operator, true)
	eigen.VectorsTo(&vectors)
	analysis, synthesis = make([]float64, n*n), make([]float64, n*n)
	for j := range n {
		for k := range n {
			analysis[j*n+k] = vectors.At(j, k) * math.Sqrt(g.sector[j])
			synthesis[k*n+j] = vectors.At(j, k) / math.Sqrt(g.sector[j])
		}
	}
	return eigen.Values(nil), analysis, synthesis
}

// minusLaplacian sets the inside of dst to −Δf.
func (g *polarGrid) minusLaplacian(dst, f []float64) {
	radial, n := 1/(g.dXi*g.dXi), g.rays
	ahead, behind := g.ahead[:n], g.behind[:n]
	for i := 1; i <= g.rings; i++ {
		in, here, out, result := g.ring(f, i-1)[:n], g.ring(f, i)[:n], g.ring(f, i+1)[:n], g.ring(dst, i)[:n]
		scale := 1 / (g.radius[i] * g.radius[i])
		previous, v := here[n-1], here[0]
		for j := range n {
			next := here[0]
			if j+1 < n {
				next = here[j+1]
			}
			result[j] = scale * (radial*(2*v-in[j]-out[j]) + ahead[j]*(v-next) + behind[j]*(v-previous))
			previous, v = v, next
		}
	}
}

// advect adds −u·∇ω to dst, which holds the inside rings, for the velocity of
// the streamfunction psi. Arakawa's form keeps energy and enstrophy.
func (g *polarGrid) advect(dst, psi, omega []float64) {
	n := g.rays
	perSector := g.perSector[:n]
	for i := 1; i <= g.rings; i++ {
		pIn, p, pOut := g.ring(psi, i-1)[:n], g.ring(psi, i)[:n], g.ring(psi, i+1)[:n]
		wIn, w, wOut := g.ring(omega, i-1)[:n], g.ring(omega, i)[:n], g.ring(omega, i+1)[:n]
		result := g.ring(dst, i-1)[:n]
		scale := 1 / (12 * g.dXi * g.radius[i] * g.radius[i])
		b := n - 1
		for j := range n {
			a := j + 1
			if a == n {
				a = 0
			}
			around, across := p[a]-p[b], pOut[j]-pIn[j]
			sum := w[a]*(across+pOut[a]-pIn[a]) - w[b]*(across+pOut[b]-pIn[b]) -
				wOut[j]*(around+pOut[a]-pOut[b]) + wIn[j]*(around+pIn[a]-pIn[b]) +
				wOut[a]*(pOut[j]-p[a]) + wIn[a]*(p[a]-pIn[j]) +
				wOut[b]*(p[b]-pOut[j]) + wIn[b]*(pIn[j]-p[b])
			result[j] += scale * perSector[j] * sum
			b = j
		}
	}
}

// smooth adds fourth differences of ω to dst, which holds the inside rings, away
// from the body. Waves a few cells long stand still in central differences, and
// in the large cells there would outlive the flow's own modes.
func (g *polarGrid) smooth(dst, omega []float64) {
	n := g.rays
	perSector := g.perSector[:n]
	for i := 2; i < g.rings; i++ {
		strength := smoothing * min(1, g.radius[i]/smoothingRadius-1) / g.radius[i]
		if strength <= 0 {
			continue
		}
		in2, in, w := g.ring(omega, i-2)[:n], g.ring(omega, i-1)[:n], g.ring(omega, i)[:n]
		out, out2, result := g.ring(omega, i+1)[:n], g.ring(omega, i+2)[:n], g.ring(dst, i-1)[:n]
		radial := strength / g.dXi
		back2, back, v, next := w[n-2], w[n-1], w[0], w[1]
		for j := range n {
			a := j + 2
			if a >= n {
				a -= n
			}
			result[j] -= radial*(in2[j]+out2[j]-4*(in[j]+out[j])+6*v) +
				strength*perSector[j]*(back2+w[a]-4*(back+next)+6*v)
			back2, back, v, next = back, v, next, w[a]
		}
	}
}

// velocity sets dst, [2][rings][rays], to the radial velocity between rays and
// the azimuthal velocity between rings. Staggered so, it has no divergence.
func (g *polarGrid) velocity(dst, psi []float64) {
	for i := 1; i <= g.rings; i++ {
		in, here := g.ring(psi, i-1), g.ring(psi, i)
		radial, azimuthal := g.ring(dst, i-1), g.ring(dst, g.rings+i-1)
		for j, v := range here {
			radial[j] = (here[(j+1)%g.rays] - v) / (g.radius[i] * g.gap[j])
			azimuthal[j] = (in[j] - v) / (g.radius[i] - g.radius[i-1])
		}
	}
}

// streamfunction undoes velocity on the inside rings.
func (g *polarGrid) streamfunction(psi, velocity []float64) {
	for i := 1; i <= g.rings; i++ {
		in, here := g.ring(psi, i-1), g.ring(psi, i)
		for j, v := range g.ring(velocity, g.rings+i-1) {
			here[j] = in[j] - v*(g.radius[i]-g.radius[i-1])
		}
	}
}

// areas returns the area that each value of velocity stands for.
func (g *polarGrid) areas() []float64 {
	areas := make([]float64, 2*g.rings*g.rays)
	for i := 1; i <= g.rings; i++ {
		dr := g.radius[i] - g.radius[i-1]
		for j := range g.rays {
			g.ring(areas, i-1)[j] = g.radius[i] * g.radius[i] * g.dXi * g.gap[j]
			g.ring(areas, g.rings+i-1)[j] = dr * dr / g.dXi * g.sector[j]
		}
	}
	return areas
}
