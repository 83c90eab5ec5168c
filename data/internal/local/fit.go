package local

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// Resolved is the strength, in standard errors, from which a direction counts.
	Resolved = 10
	// Around this strength a direction's fitted rate gives way to plain damping.
	// One that is resolved elsewhere is real, and a rough rate is better than none.
	fading, fadingIfReal = 4, 0.01
	powerIteration       = 5
)

// fitter regresses the passes at one anchor. It serves one thread.
type fitter struct {
	*finder
	damping    float64
	known      int // directions known to exist
	covariance []float64
	rows       []float64 // [passes][offset, change], whitened
	mix, pair  []float64
}

func (a *passIndex) newFitter(known int) *fitter {
	return &fitter{finder: a.newFinder(), known: known, damping: a.Damping(), pair: make([]float64, 2*a.Dim)}
}

// Damping is the rate of decay given to directions of which the data says nothing.
func (t *track) Damping() float64 { return 2 * t.rate }

// nonlinear is the covariance that terms of second and higher order give two
// offsets with inner product g, in units of the radius.
func nonlinear(g float64) float64 {
	if math.Abs(g) < 0.01 {
		return g * g * (1.0/2 + g*(1.0/6+g*(1.0/24+g*(1.0/120+g*(1.0/720+g/5040)))))
	}
	return math.Expm1(g) - g
}

// whiten sets rows to combinations of the passes whose errors are independent
// and of unit size. caution scales the errors assumed.
func (f *fitter) whiten(anchor int, passes []pass, caution float64) {
	k, d := len(passes), f.Dim
	f.covariance = slices.Grow(f.covariance[:0], k*k)[:k*k]
	area, shared := f.radius*f.radius/caution, math.Pow(caution*f.noiseAt(anchor), 2)
	for jitter := 1e-11; ; jitter *= 100 {
		for i, p := range passes {
			for j, q := range passes[:i+1] {
				f.covariance[i*k+j] = shared + area*nonlinear(floats.Dot(p.offset, q.offset)/area)
			}
			f.covariance[i*k+i] = f.covariance[i*k+i]*(1+jitter) + math.Pow(caution*f.noiseAt(p.row), 2)
		}
		if dense.Cholesky(f.covariance, k) || jitter > 1 {
			break
		}
	}
	f.rows = f.rows[:0]
	for i, p := range passes {
		f.rows = append(append(f.rows, p.offset...), p.change...)
		row := dense.Row(f.rows, i, 2*d)
		for j := range i {
			floats.AddScaled(row, -f.covariance[i*k+j], dense.Row(f.rows, j, 2*d))
		}
		floats.Scale(1/f.covariance[i*k+i], row)
	}
}

// strongest takes out of rows their combination with the longest offset, and
// leaves it in pair.
func (f *fitter) strongest() {
	d, k := f.Dim, len(f.rows)/(2*f.Dim)
	f.mix = slices.Grow(f.mix[:0], k)[:k]
	clear(f.pair)
	longest := 0.0
	for row := range slices.Chunk(f.rows, 2*d) {
		if length := floats.Dot(row[:d], row[:d]); length > longest {
			longest = length
			copy(f.pair, row)
		}
	}
	if longest < 1e-20 {
		clear(f.pair)
		return
	}
	for iteration := 1; iteration <= powerIteration; iteration++ {
		for i := range k {
			f.mix[i] = floats.Dot(f.pair[:d], f.rows[2*d*i:][:d])
		}
		floats.Scale(1/math.Sqrt(floats.Dot(f.mix, f.mix)), f.mix)
		width := d
		if iteration == powerIteration {
			width = 2 * d
		}
		clear(f.pair)
		for i, weight := range f.mix {
			floats.AddScaled(f.pair[:width], weight, f.rows[2*d*i:][:width])
		}
	}
	for i, weight := range f.mix {
		floats.AddScaled(dense.Row(f.rows, i, 2*d), -weight, f.pair)
	}
}

// fit sets the orthonormal rows of basis, their images under L, and how many
// standard errors each stands out by. The first is the flow's direction.
func (f *fitter) fit(basis, images, strengths []float64, anchor int, passes []pass, caution float64) {
	d := f.Dim
	f.whiten(anchor, passes, caution)
	for j := range strengths {
		if j == 0 {
			copy(f.pair, f.speed(anchor))
			copy(f.pair[d:], f.bend)
			floats.Scale(1/(f.rate*f.noiseAt(anchor)), f.pair)
		} else {
			f.strongest()
		}
		direction, image := f.pair[:d], f.pair[d:]
		for i := range j {
			along := floats.Dot(direction, dense.Row(basis, i, d))
			floats.AddScaled(direction, -along, dense.Row(basis, i, d))
			floats.AddScaled(image, -along, dense.Row(images, i, d))
		}
		strength := math.Sqrt(floats.Dot(direction, direction))
		copy(basis[j*d:], direction)
		dense.Orthonormalise(basis[:(j+1)*d], d, nil)
		trust := 1 - 1/(1+math.Pow(strength/fading, 8))
		if j < f.known {
			trust = 1 - 1/(1+math.Pow(strength/fadingIfReal, 8))
		}
		floats.ScaleTo(dense.Row(images, j, d), -f.damping*(1-trust), dense.Row(basis, j, d))
		floats.AddScaled(dense.Row(images, j, d), trust/max(strength, 1e-9), image)
		strengths[j] = strength
	}
}

// misfit compares what the last fit left of the changes with what it should have.
func (f *fitter) misfit() float64 {
	left, expected := 0.0, 1.0
	for row := range slices.Chunk(f.rows, 2*f.Dim) {
		left += floats.Dot(row[f.Dim:], row[f.Dim:])
		expected += 1 + floats.Dot(row[:f.Dim], row[:f.Dim])
	}
	return math.Sqrt(left/expected) / f.rate
}
