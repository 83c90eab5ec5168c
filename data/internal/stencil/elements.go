package stencil

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/internal/kdtree"
)

// side is the points of an element that lie in a row with a site.
type side struct {
	first, stride int
	at            int // the site's place among them
	weights       []float64
	derivative    []float64 // at the site
}

func (d *Domain) sidesAt(site int) (sides []side) {
	stride := 1
	for _, rule := range d.Mesh.Element {
		n := len(rule.Weights)
		at := site / stride % n
		sides = append(sides, side{site - at*stride, stride, at, rule.Weights, rule.Derivative[at*n:][:n]})
		stride *= n
	}
	return sides
}

func (s side) isEnd() bool { return s.at == 0 || s.at == len(s.weights)-1 }

// next returns a site beside the side's own.
func (s side) next() int32 {
	if s.at == 0 {
		return int32(s.first + s.stride)
	}
	return int32(s.first + (s.at-1)*s.stride)
}

// joinElements finds the sites that are one point: those that lie together, and those on
// opposite sides of the domain whose values move exactly together, as it is periodic.
func (s *survey) joinElements() {
	const together = 0.01 // of the least spacing
	tree := kdtree.New(s.Mesh.Points, s.Dim())
	byHistory := map[float64][]int32{}
	low, high := s.bounds()
	across := func(a, b int32) (axis int, opposite bool) {
		const rounding = 1e-5
		apart := floats.SubTo(make([]float64, s.Dim()), s.point(a), s.point(b))
		axis = largest(apart)
		return axis, math.Abs(floats.Norm(apart, 1)/(high[axis]-low[axis])-1) < rounding
	}
	s.Mesh.Nodes = make([]int32, s.Sites)
	for site := range int32(s.Sites) {
		s.Mesh.Nodes[site] = site
		sides := s.sidesAt(int(site))
		if !slices.ContainsFunc(sides, side.isEnd) {
			continue
		}
		spacing := math.Inf(1)
		for _, side := range sides {
			spacing = min(spacing, floats.Distance(s.point(site), s.point(side.next()), 2))
		}
		for _, n := range tree.Nearest(nil, s.point(site), 1<<s.Dim()) {
			if int32(n.Index) < site && math.Sqrt(n.Distance2) < together*spacing {
				s.Mesh.Nodes[site] = min(s.Mesh.Nodes[site], s.Mesh.Nodes[n.Index])
			}
		}
		history := s.fingerprint(site)
		if history == 0 {
			continue
		}
		for _, twin := range byHistory[history] {
			if axis, opposite := across(site, twin); opposite {
				s.Mesh.Nodes[site] = min(s.Mesh.Nodes[site], s.Mesh.Nodes[twin])
				s.Axes[axis].Periodic = true
			}
		}
		byHistory[history] = append(byHistory[history], site)
	}
}

// fingerprint is a number that differs between sites whose fluctuations do, and is zero where there are none.
func (s *survey) fingerprint(site int32) (sum float64) {
	for _, values := range s.fluctuations {
		for k := int(site); k < len(values); k += s.Sites {
			sum = sum/2 + values[k]
		}
	}
	return sum
}

// onElements differentiates each element's own polynomial, as the solver does: first derivatives are
// averaged where elements meet, and second ones are in weak form but on the boundary. The walls
// need no care, since their points are sites.
func (d *Domain) onElements() *Derivatives {
	within, mass := d.withinElements()
	copies := make([][]int32, d.Sites)
	for site, node := range d.Mesh.Nodes {
		copies[node] = append(copies[node], int32(site))
	}
	average, sum, massMatrix := newMatrix(), newMatrix(), newMatrix()
	for site, node := range d.Mesh.Nodes {
		total := 0.0
		for _, other := range copies[node] {
			total += mass[other]
		}
		var shares, ones []entry
		for _, other := range copies[node] {
			shares = append(shares, entry{other, mass[other] / total})
			ones = append(ones, entry{other, 1 / total})
		}
		average.addRow(shares)
		sum.addRow(ones)
		massMatrix.addRow([]entry{{int32(site), -mass[site]}})
	}
	all, onBoundary := new(Derivatives), d.boundaryNodes(copies)
	for _, derivative := range within {
		first := Product(average, derivative)
		weak := Product(sum, Product(derivative.transposed(), Product(massMatrix, derivative)))
		strong := Product(first, derivative)
		second := newMatrix()
		for site, node := range d.Mesh.Nodes {
			form := weak
			if onBoundary[node] {
				form = strong
			}
			second.addRow(form.appendRow(nil, site, 1))
		}
		all.First = append(all.First, first)
		all.Second = append(all.Second, second)
	}
	for i, first := range all.First {
		for _, derivative := range within[i+1:] {
			all.Mixed = append(all.Mixed, Product(first, derivative))
		}
	}
	return all
}

// boundaryNodes marks those on a face of an element whose middle belongs to no other.
func (d *Domain) boundaryNodes(copies [][]int32) []bool {
	onBoundary := make([]bool, d.Sites)
	for site, node := range d.Mesh.Nodes {
		sides := d.sidesAt(site)
		for i, across := range sides {
			middle := site
			for j, along := range sides {
				if j != i {
					middle += (len(along.weights)/2 - along.at) * along.stride
				}
			}
			if across.isEnd() && len(copies[d.Mesh.Nodes[middle]]) == 1 {
				onBoundary[node] = true
			}
		}
	}
	return onBoundary
}

// withinElements returns the first derivatives inside each element, and the diagonal mass matrix.
func (d *Domain) withinElements() (first []*Matrix, mass []float64) {
	const rounding = 1e-5 // of a metric term, from points in single precision
	dim := d.Dim()
	first = newMatrices(dim)
	for site := range d.Sites {
		sides, tangents, weight := d.sidesAt(site), mat.NewDense(dim, dim, nil), 1.0
		for r, s := range sides {
			weight *= s.weights[s.at]
			for j, share := range s.derivative {
				floats.AddScaled(tangents.RawRowView(r), share, d.point(int32(s.first+j*s.stride)))
			}
		}
		mass = append(mass, max(weight*math.Abs(mat.Det(tangents)), math.SmallestNonzeroFloat32))
		metric := mat.NewDense(dim, dim, nil)
		if metric.Inverse(tangents) != nil {
			metric.Zero() // the element is flat here
		}
		for axis, m := range first {
			var row []entry
			for r, s := range sides {
				factor := metric.At(axis, r)
				if math.Abs(factor) < rounding*mat.Norm(metric.ColView(r), 2) {
					continue
				}
				for j, share := range s.derivative {
					row = append(row, entry{int32(s.first + j*s.stride), factor * share})
				}
			}
			m.addRow(row)
		}
	}
	return first, mass
}

func (d *Domain) sizeOnElements(axis int) []float64 {
	sizes := make([]float64, d.Sites)
	for site := range sizes {
		for _, s := range d.sidesAt(site) {
			sizes[site] = max(sizes[site], math.Abs(d.point(s.next())[axis]-d.point(int32(site))[axis]))
		}
	}
	return sizes
}

func (d *Domain) areSoundElements() bool {
	points := 1
	for _, rule := range d.Mesh.Element {
		n := len(rule.Weights)
		if n < 2 || len(rule.Derivative) != n*n {
			return false
		}
		points *= n
	}
	return len(d.Mesh.Element) == d.Dim() && d.Sites%points == 0 && len(d.Mesh.Nodes) == d.Sites && d.areSites(d.Mesh.Nodes)
}
