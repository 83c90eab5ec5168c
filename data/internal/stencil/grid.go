package stencil

import (
	"math"
	"slices"
)

const (
	// A ring of more points is differentiated to highOrder, since a spectral row holds them all.
	// The bound is lower in more dimensions, where there are many rings.
	longestSpectral, longestSpectralOfMany = 256, 64
	highOrder                              = 16
)

// node is a value on a line or beyond its end: that at a site times a factor.
type node struct {
	x      float64
	site   int32
	factor float64
}

func (d *Domain) onGrid(order int, walls []Wall) *Derivatives {
	all := new(Derivatives)
	for axis, a := range d.Axes {
		rows := [2][][]entry{make([][]entry, d.Sites), make([][]entry, d.Sites)}
		for _, l := range d.lines(axis) {
			for i, site := range l.sites {
				rows[0][site], rows[1][site] = d.rowsAt(a, l, i, order, walls)
			}
		}
		stride, last := d.stride(axis), len(a.Coordinates)-1
		matrices := [2]*Matrix{newMatrix(), newMatrix()}
		for site := range d.Sites {
			from := site
			if a.Repeats && site/stride%(last+1) == last {
				from -= last * stride
			}
			matrices[0].addRow(rows[0][from])
			matrices[1].addRow(rows[1][from])
		}
		all.First = append(all.First, matrices[0])
		all.Second = append(all.Second, matrices[1])
	}
	all.Mixed = mixed(all.First)
	return all
}

// rowsAt returns the first and the second derivative at the i-th site of a line.
func (d *Domain) rowsAt(a Axis, l line, i, order int, walls []Wall) (first, second []entry) {
	if !l.ring {
		return differences(l.x[i], l.around(i, max(order/2, 1), walls))
	}
	n := len(l.sites)
	short := n <= longestSpectralOfMany || n <= longestSpectral && d.Dim() == 1
	if order == Spectral && short && isEven(l.x) {
		return l.spectral(i, a.period())
	}
	if order == Spectral {
		order = highOrder
	}
	reach := min(order/2, (n-1)/2)
	var nodes []node
	for k := i - reach; k <= i+reach; k++ {
		at := (k + n) % n
		nodes = append(nodes, node{l.x[at] + float64((k-at)/n)*a.period(), l.sites[at], 1})
	}
	return differences(l.x[i], nodes)
}

// around returns the nodes about the i-th site: as many on each side as both sides have, or at an
// open end a few on one. Centred differences make no energy, and so are worth a lower order.
func (l line) around(i, reach int, walls []Wall) []node {
	if len(l.sites) < 2 {
		return nil
	}
	const oneSided = 3 // further nodes, for second derivatives of the second order
	centre := node{l.x[i], l.sites[i], 1}
	before := l.towards(0, i, max(reach, oneSided), walls[l.parts[0]])
	after := l.towards(1, len(l.sites)-1-i, max(reach, oneSided), walls[l.parts[1]])
	reach = min(reach, len(before), len(after))
	if reach == 0 {
		return slices.Concat([]node{centre}, before[:min(oneSided, len(before))], after[:min(oneSided, len(after))])
	}
	return slices.Concat([]node{centre}, before[:reach], after[:reach])
}

// towards returns up to count nodes from a site, which is depth sites from an end, to that end and beyond its wall.
func (l line) towards(side, depth, count int, wall Wall) (nodes []node) {
	for k := depth - 1; k >= 0 && len(nodes) < count; k-- {
		at := l.inwards(side, k)
		nodes = append(nodes, node{l.x[at], l.sites[at], 1})
	}
	x := l.wallAt(side, wall.Gap)
	image := func(k int, sign float64) node {
		at := l.inwards(side, k)
		return node{2*x - l.x[at], l.sites[at], sign}
	}
	switch {
	case wall.Condition == Zero && wall.Gap >= 1:
		nodes = append(nodes, node{x: x})
	case wall.Condition == Zero && wall.Gap > 0:
		nodes = append(nodes, image(0, -1)) // as finite volumes do
	case wall.Condition == ZeroFlux:
		k := 0
		if wall.Gap == 0 {
			k = 1 // the end is its own image
		}
		for ; k < len(l.sites) && len(nodes) < count; k++ {
			nodes = append(nodes, image(k, 1))
		}
	}
	return nodes
}

// differences returns the derivatives at x of the polynomial through the nodes.
func differences(x float64, nodes []node) (first, second []entry) {
	for j, n := range nodes {
		if n.factor == 0 {
			continue
		}
		c := lagrange(x, nodes, j)
		first = append(first, entry{n.site, n.factor * c[1]})
		second = append(second, entry{n.site, n.factor * 2 * c[2]})
	}
	return first, second
}

// lagrange returns the leading Taylor coefficients, about x, of the polynomial that is 1 at node j and 0 at the others.
func lagrange(x float64, nodes []node, j int) [3]float64 {
	c := [3]float64{1}
	for k, other := range nodes {
		if k == j {
			continue
		}
		slope := 1 / (nodes[j].x - other.x)
		value := (x - other.x) * slope
		c = [3]float64{c[0] * value, c[1]*value + c[0]*slope, c[2]*value + c[1]*slope}
	}
	return c
}

// spectral returns the derivatives of the trigonometric interpolant (Trefethen, Spectral Methods in MATLAB, chapter 3).
func (l line) spectral(i int, period float64) (first, second []entry) {
	n, wavenumber := len(l.sites), 2*math.Pi/period
	diagonal := 0.0
	for k := 1; k < n; k++ {
		sin, cos := math.Sincos(math.Pi * float64(k) / float64(n))
		half := 0.5 - float64(k%2)
		slope, curvature := -half*cos/sin, -half/(sin*sin)
		if n%2 == 1 {
			slope, curvature = -half/sin, -half*cos/(sin*sin)
		}
		site := l.sites[(i+k)%n]
		first = append(first, entry{site, wavenumber * slope})
		second = append(second, entry{site, wavenumber * wavenumber * curvature})
		diagonal -= wavenumber * wavenumber * curvature
	}
	return first, append(second, entry{l.sites[i], diagonal})
}

// isEven allows for coordinates that were saved in single precision, or with few digits.
func isEven(x []float64) bool {
	const rounding = 0.01 // of a spacing
	spacing := (x[len(x)-1] - x[0]) / float64(len(x)-1)
	for i, at := range x {
		if math.Abs(at-x[0]-float64(i)*spacing) > rounding*math.Abs(spacing) {
			return false
		}
	}
	return true
}
