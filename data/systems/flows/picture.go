package flows

import (
	"math"
	"sort"
)

// The window of a picture, in diameters, and its pixels to a diameter.
const (
	pictureLeft, pictureRight, pictureTop = -2, 16, 4
	picturePixels                         = 16
)

// CylinderVorticity draws a snapshot or a mode of a Cylinder with that Shape. The
// image is its vorticity on square pixels, top row first, and NaN inside the body.
func CylinderVorticity(field []float64, shape []int) (image []float64, rows, cols int) {
	g := newPolarGrid(shape[1], shape[2], outerRadius)
	psi, omega := g.field(), g.field()
	g.streamfunction(psi, field)
	g.minusLaplacian(omega, psi)
	copy(omega, g.ring(omega, 1))
	rows, cols = 2*pictureTop*picturePixels, (pictureRight-pictureLeft)*picturePixels
	for k := range rows * cols {
		x, y := pictureLeft+(float64(k%cols)+0.5)/picturePixels, pictureTop-(float64(k/cols)+0.5)/picturePixels
		image = append(image, g.interpolate(omega, x, y))
	}
	return image, rows, cols
}

func (g *polarGrid) interpolate(field []float64, x, y float64) float64 {
	ring, angle := math.Log(math.Hypot(x, y)/wallRadius)/g.dXi, math.Pi+math.Atan2(-y, -x)
	if ring < 0 {
		return math.NaN()
	}
	i, j := int(ring), max(0, sort.SearchFloat64s(g.angle, angle)-1)
	along := func(values []float64) float64 {
		return values[j] + (angle-g.angle[j])/g.gap[j]*(values[(j+1)%g.rays]-values[j])
	}
	inner, outer := along(g.ring(field, i)), along(g.ring(field, i+1))
	return inner + (ring-float64(i))*(outer-inner)
}

// BoxVorticity draws a snapshot or a mode of a Box with that Shape: its vorticity, top row first.
func BoxVorticity(field []float64, shape []int) (image []float64, rows, cols int) {
	n := shape[0]
	velocity := func(i, j, component int) float64 {
		if min(i, j) < 0 || max(i, j) >= n {
			return 0
		}
		return field[2*(i*n+j)+component]
	}
	twoCells := 4 * math.Pi / float64(n+1)
	for k := range n * n {
		i, j := k%n, n-1-k/n
		image = append(image, (velocity(i+1, j, 1)-velocity(i-1, j, 1)-velocity(i, j+1, 0)+velocity(i, j-1, 0))/twoCells)
	}
	return image, n, n
}
