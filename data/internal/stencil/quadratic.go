package stencil

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	usualRings, mostRings = 2, 4
	// A quadratic is well determined if each of its terms keeps this share of its square beside the earlier ones.
	leastIndependence = 0.01
	// A face weighs as if it were at least this far away, in cells.
	nearest = 0.4
)

type vector = [3]float64

// neighbour is a site as seen from another.
type neighbour struct {
	site   int32
	offset vector
}

// walker finds what surrounds the sites of a mesh.
type walker struct {
	*Domain
	masked []bool
	seams  map[int32][]Seam
	faces  map[int32][]Face
}

func (d *Domain) newWalker() *walker {
	w := &walker{Domain: d, masked: d.maskedSites(), seams: map[int32][]Seam{}, faces: map[int32][]Face{}}
	for _, seam := range d.Mesh.Seams {
		w.seams[seam.From] = append(w.seams[seam.From], seam)
	}
	for _, face := range d.Mesh.Faces {
		w.faces[face.Site] = append(w.faces[face.Site], face)
	}
	return w
}

func (w *walker) offset(from int32, to []float64) (offset vector) {
	floats.SubTo(offset[:w.Dim()], to, w.point(from))
	return offset
}

// rings returns the sites within so many steps, the nearer rings first.
func (w *walker) rings(site int32, count int) []neighbour {
	found := []neighbour{{site: site}}
	visit := func(from neighbour, to int32, shift []float64) {
		if w.masked[to] || slices.ContainsFunc(found, func(n neighbour) bool { return n.site == to }) {
			return
		}
		offset := w.offset(from.site, w.point(to))
		floats.Add(offset[:], from.offset[:])
		floats.Add(offset[:len(shift)], shift)
		found = append(found, neighbour{to, offset})
	}
	done := 0
	for range count {
		ring := found[done:]
		done = len(found)
		for _, from := range ring {
			for _, to := range w.Mesh.Neighbours[from.site] {
				visit(from, to, nil)
			}
			for _, seam := range w.seams[from.site] {
				visit(from, seam.To, seam.Shift)
			}
		}
	}
	return found[1:]
}

// quadratic is the least-squares polynomial about a site, as a linear function of the values around it.
// It is fitted in coordinates in which the cell is round, so that long thin cells do no harm.
type quadratic struct {
	dim, terms int
	site       int32
	cell       []float64 // the Cholesky factor of the first ring's second moments
	normal     []float64 // that of the normal equations
	equations  []equation
}

// equation asks that terms·coefficients be the value at a site less that at the centre.
type equation struct {
	terms  []float64
	weight float64
	site   int32 // or atWall or noFlux
}

const (
	atWall = -1 // the value is zero
	noFlux = -2 // the right-hand side is zero
)

// fit returns nil where the sites around determine no quadratic. walls may be nil.
func (w *walker) fit(site int32, walls []Wall) *quadratic {
	dim := w.Dim()
	q := &quadratic{dim: dim, terms: dim * (dim + 3) / 2, site: site}
	if w.masked[site] || !q.measureCell(w.rings(site, 1)) && !q.measureCell(w.rings(site, usualRings)) {
		return nil
	}
	for count := usualRings; count <= mostRings; count++ {
		q.equations = nil
		for _, n := range w.rings(site, count) {
			q.equations = append(q.equations, equation{q.values(n.offset), q.weight(n.offset), n.site})
		}
		if walls != nil {
			w.addWalls(q, walls)
		}
		if q.solve() && (len(q.equations) > q.terms || count == mostRings) {
			return q
		}
	}
	return nil
}

// addWalls adds what holds at the faces of the site and of its neighbours.
func (w *walker) addWalls(q *quadratic, walls []Wall) {
	for _, n := range append(w.rings(q.site, 1), neighbour{site: q.site}) {
		for _, face := range w.faces[n.site] {
			at := w.offset(n.site, face.Centre)
			isSite := at == vector{}
			floats.Add(at[:], n.offset[:])
			switch condition := walls[face.Part].Condition; {
			case condition == Zero && !isSite:
				q.equations = append(q.equations, equation{q.values(at), q.weight(at), atWall})
			case condition == ZeroFlux:
				slopes := q.slopes(at, face.Normal)
				floats.Scale(1/floats.Norm(slopes[:q.dim], 2), slopes)
				q.equations = append(q.equations, equation{slopes, q.weight(at), noFlux})
			}
		}
	}
}

func (q *quadratic) measureCell(ring []neighbour) bool {
	q.cell = make([]float64, q.dim*q.dim)
	for _, n := range ring {
		for i := range q.dim {
			floats.AddScaled(dense.Row(q.cell, i, q.dim), n.offset[i]*float64(q.dim)/float64(len(ring)), n.offset[:q.dim])
		}
	}
	const leastShare = 1e-10 // a slanted cell may be very thin
	return factorise(q.cell, q.dim, leastShare)
}

// factorise is dense.Cholesky, but also fails if a pivot is less than a share of its diagonal entry.
func factorise(a []float64, n int, leastShare float64) bool {
	before := slices.Clone(a)
	if !dense.Cholesky(a, n) {
		return false
	}
	for i := 0; i < len(a); i += n + 1 {
		if a[i]*a[i] < leastShare*before[i] {
			return false
		}
	}
	return true
}

// round returns a vector in the cell's own coordinates.
func (q *quadratic) round(x []float64) []float64 {
	y := make([]float64, q.dim, q.terms)
	for i := range y {
		y[i] = (x[i] - floats.Dot(q.cell[i*q.dim:][:i], y[:i])) / q.cell[i*q.dim+i]
	}
	return y
}

func (q *quadratic) weight(offset vector) float64 {
	return math.Pow(max(nearest, floats.Norm(q.round(offset[:]), 2)), -4)
}

// products appends the symmetric products of two rounded vectors.
func products(dst, a, b []float64) []float64 {
	for i := range a {
		for j := range i + 1 {
			dst = append(dst, a[i]*b[j]+a[j]*b[i])
		}
	}
	return dst
}

// values returns the terms at an offset from the site.
func (q *quadratic) values(at vector) []float64 {
	y := q.round(at[:])
	terms := products(y, y, y)
	floats.Scale(0.5, terms[q.dim:])
	return terms
}

// slopes returns the terms' derivatives in a direction.
func (q *quadratic) slopes(at vector, direction []float64) []float64 {
	along := q.round(direction)
	return products(along, along, q.round(at[:]))
}

// curvatures returns the terms' second derivatives in two directions.
func (q *quadratic) curvatures(a, b []float64) []float64 {
	return products(make([]float64, q.dim), q.round(a), q.round(b))
}

func (q *quadratic) solve() bool {
	q.normal = make([]float64, q.terms*q.terms)
	for _, e := range q.equations {
		for i, term := range e.terms {
			floats.AddScaled(dense.Row(q.normal, i, q.terms), e.weight*term, e.terms)
		}
	}
	return factorise(q.normal, q.terms, leastIndependence)
}

// combine returns the row that gives terms·coefficients. It overwrites terms.
func (q *quadratic) combine(terms []float64) []entry {
	dense.CholeskySolve(q.normal, terms)
	row := []entry{{column: q.site}}
	for _, e := range q.equations {
		share := e.weight * floats.Dot(terms, e.terms)
		if e.site != noFlux {
			row[0].value -= share
		}
		if e.site >= 0 {
			row = append(row, entry{e.site, share})
		}
	}
	return row
}

// byQuadratics differentiates the quadratic through two rings of neighbours, or more where two do not determine it.
func (d *Domain) byQuadratics(walls []Wall) *Derivatives {
	dim, w := d.Dim(), d.newWalker()
	all := &Derivatives{First: newMatrices(dim), Second: newMatrices(dim), Mixed: newMatrices(dim * (dim - 1) / 2)}
	matrices := slices.Concat(all.First, all.Second, all.Mixed)
	for site := range int32(d.Sites) {
		rows := make([][]entry, len(matrices))
		if q := w.fit(site, walls); q != nil {
			rows = q.derivatives()
		}
		for i, m := range matrices {
			m.addRow(withoutRoundOff(rows[i]))
		}
	}
	return all
}

// derivatives returns the rows of the first, the second and the mixed ones.
func (q *quadratic) derivatives() [][]entry {
	axes := [][]float64{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}[:q.dim]
	var first, second, mixed [][]entry
	for i, axis := range axes {
		first = append(first, q.combine(q.slopes(vector{}, axis)))
		second = append(second, q.combine(q.curvatures(axis, axis)))
		for _, other := range axes[i+1:] {
			mixed = append(mixed, q.combine(q.curvatures(axis, other)))
		}
	}
	return slices.Concat(first, second, mixed)
}
