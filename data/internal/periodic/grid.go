package periodic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
)

// grid sorts the values of a snapshot into components, one for each place on the
// other axes, that each fill the periodic axes. Points and waves are both numbered
// row-major over those.
type grid struct {
	sizes                   []int // the periods of the periodic axes
	dim, points, components int
	place                   []int     // [components][points]: the position in a snapshot
	original                []int     // [dim]: the position itself, or the one that it repeats
	roots                   []float64 // [components]: the square root of the weight
}

func newGrid(f Fields, axes []int) *grid {
	g := &grid{dim: f.dim(), points: 1, components: f.components(axes)}
	for _, axis := range axes {
		g.sizes, g.points = append(g.sizes, f.period(axis)), g.points*f.period(axis)
	}
	g.place, g.original, g.roots = make([]int, g.points*g.components), make([]int, g.dim), slices.Repeat([]float64{1}, g.components)
	for i := range g.dim {
		point, component, stride, inner := 0, 0, g.dim, true
		for axis, n := range f.Shape {
			stride /= n
			at := i / stride % n
			if slices.Contains(axes, axis) {
				at %= f.period(axis)
				point, inner = point*f.period(axis)+at, inner && at > 0
			} else {
				component = component*n + at
			}
			g.original[i] += at * stride
		}
		// The ends of an axis may have half the weight.
		if g.place[component*g.points+point] = g.original[i]; f.Weights != nil && inner {
			g.roots[component] = math.Sqrt(f.Weights[i])
		}
	}
	return g
}

// repeat completes a snapshot whose original positions are set.
func (g *grid) repeat(snapshot []float64) {
	for i, original := range g.original {
		snapshot[i] = snapshot[original]
	}
}

// difference returns the wave k − p. Wavenumbers wrap, as they do on a lattice and
// in a solver that aliases.
func (g *grid) difference(k, p int) (wave int) {
	stride := g.points
	for _, n := range g.sizes {
		stride /= n
		wave += (k/stride%n - p/stride%n + n) % n * stride
	}
	return wave
}

func (g *grid) opposite(k int) int { return g.difference(0, k) }

// phase returns k·x.
func (g *grid) phase(k, point int) (angle float64) {
	stride := g.points
	for _, n := range g.sizes {
		stride /= n
		angle += 2 * math.Pi * float64(k/stride%n*(point/stride%n)%n) / float64(n)
	}
	return angle
}

// transformer returns, for one goroutine, a function that gives the coefficients
// [components][waves] of snapshot − mean in waves of unit norm. They are valid until
// its next call.
func (g *grid) transformer(mean []float64) func(snapshot []float64) []complex128 {
	var ffts []*fourier.CmplxFFT
	for _, n := range g.sizes {
		ffts = append(ffts, fourier.NewCmplxFFT(n))
	}
	values, buffer := make([]complex128, len(g.place)), make([]complex128, slices.Max(g.sizes))
	return func(snapshot []float64) []complex128 {
		clear(values)
		for c, root := range g.roots {
			scale := root / math.Sqrt(float64(g.points))
			for i := c * g.points; i < (c+1)*g.points && root > 0; i++ {
				values[i] = complex(scale*(snapshot[g.place[i]]-mean[g.place[i]]), 0)
			}
		}
		stride := g.points
		for axis, n := range g.sizes {
			stride /= n
			line := buffer[:n]
			for i := range len(values) / n {
				along := values[i/stride*stride*n+i%stride:]
				for j := range line {
					line[j] = along[j*stride]
				}
				for j, v := range ffts[axis].Coefficients(line, line) {
					along[j*stride] = v
				}
			}
		}
		return values
	}
}
