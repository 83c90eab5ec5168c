package main

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// rotation returns a random orthogonal matrix.
func rotation(n int, random *rand.Rand) *mat.Dense {
	var qr mat.QR
	var q mat.Dense
	qr.Factorize(mat.NewDense(n, n, normal(n*n, 1, random)))
	qr.QTo(&q)
	return &q
}

func normal(n int, spread float64, random *rand.Rand) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = spread * random.NormFloat64()
	}
	return values
}

// rotate hides the grid.
func rotate(r *record) {
	d := r.dim()
	q := rotation(d, rand.New(rand.NewPCG(3, 3)))
	turned := func(rows []float64) []float64 {
		var product mat.Dense
		product.Mul(mat.NewDense(len(rows)/d, d, rows), q)
		return product.RawMatrix().Data
	}
	r.shape, r.x, r.modes = []int{d}, turned(r.x), turned(r.modes)
}

// addNoise adds white noise of 1% of the root mean square of the values about their
// means in time.
func addNoise(r *record) {
	mean, squares := make([]float64, r.dim()), 0.0
	for snapshot := range slices.Chunk(r.x, len(mean)) {
		floats.AddScaled(mean, 1/float64(len(r.t)), snapshot)
	}
	for i, v := range r.x {
		squares += (v - mean[i%len(mean)]) * (v - mean[i%len(mean)])
	}
	floats.Add(r.x, normal(len(r.x), 0.01*math.Sqrt(squares/float64(len(r.x))), rand.New(rand.NewPCG(4, 4))))
}

func keepSixDigits(r *record) {
	for i, v := range r.x {
		r.x[i], _ = strconv.ParseFloat(strconv.FormatFloat(v, 'e', 5, 64), 64)
	}
}

func every(stride int) func(*record) { return func(r *record) { r.keep(len(r.t), stride) } }

func keepTenth(r *record) { r.keep(len(r.t)/10, 1) }

// keep leaves every stride-th of the first rows.
func (r *record) keep(rows, stride int) {
	d, old := r.dim(), *r
	thin := func(values []float64, width int) (kept []float64) {
		for n := 0; n < rows; n += stride {
			kept = append(kept, values[n*width:][:width]...)
		}
		return kept
	}
	r.x, r.t, r.index, r.modes = thin(old.x, d), thin(old.t, 1), nil, nil
	for i, n := range old.index {
		if int(n) < rows && int(n)%stride == 0 {
			r.index, r.modes = append(r.index, n/int64(stride)), append(r.modes, old.modes[i*d:][:d]...)
		}
	}
	if old.stretch != nil {
		r.stretch = thin(old.stretch, len(r.exponents))
		r.average()
	}
}
