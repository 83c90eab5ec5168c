package network

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

const (
	// An axis is divided by its spread to the power whitening. Without it thin axes
	// are learnt slowly; with all of it their noise drowns the thick ones.
	whitening = 0.3
	// An axis thinner than leastSpread of the mean is magnified no further.
	leastSpread = 0.005
	axesSample  = 8192 // rows that fix the axes
)

// Data holds the states and targets that networks learn from. It never changes.
//
// Distances are between states whose columns are multiplied by Sizes, so that their
// mean square is 1. The noise has the same spread in every direction of that measure.
type Data struct {
	dim             int
	states, targets []float64 // along the principal axes
	sizes           []float64
	speed           float64       // the root mean square of the targets
	axes            linalg.Matrix // as columns
	in, out         []float64     // what multiplies each axis of a state and of a target

	// Variances are those of the states along the axes.
	Variances []float64
}

// NewData takes standardised states and their targets, [n][len(sizes)], of which only
// the given rows can be used. sizes gives the columns their proportions.
func NewData(ctx context.Context, device linalg.Device, states, targets, sizes []float64, rows []int) (*Data, error) {
	d, sample := len(sizes), series.Thin(rows, axesSample)
	data := &Data{dim: d, sizes: slices.Clone(sizes)}
	dense.Scale(data.sizes, math.Sqrt(float64(d))/floats.Norm(sizes, 2))
	points, covariance := series.Gather(states, d, sample), linalg.New(d, d)
	for point := range slices.Chunk(points, d) {
		floats.Mul(point, data.sizes)
	}
	if err := device.AddGram(ctx, covariance, linalg.Of(points, d)); err != nil {
		return nil, err
	}
	covariance.Mirror()
	var eigen mat.EigenSym
	var vectors mat.Dense
	if !eigen.Factorize(mat.NewSymDense(d, covariance.Data), true) {
		return nil, errors.New("the principal axes of the states were not found")
	}
	eigen.VectorsTo(&vectors)
	data.axes = linalg.Of(vectors.RawMatrix().Data, d)

	data.states, data.targets = make([]float64, len(states)), make([]float64, len(targets))
	toAxes := data.scaledAxes(1, slices.Repeat([]float64{1}, d), 1)
	if err := errors.Join(device.Mul(ctx, linalg.Of(data.states, d), linalg.Of(states, d), toAxes),
		device.Mul(ctx, linalg.Of(data.targets, d), linalg.Of(targets, d), toAxes)); err != nil {
		return nil, err
	}
	data.Variances = meanSquares(data.states, d, sample)
	speeds := meanSquares(data.targets, d, sample)
	data.in, data.out, data.speed = whiten(data.Variances), whiten(speeds), math.Sqrt(floats.Sum(speeds)/float64(d))
	return data, nil
}

// Relative returns the size of errors, beside that of the targets, given their mean
// squares in the leading standardised columns.
func (data *Data) Relative(squares []float64) float64 {
	sum := 0.0
	for j, square := range squares {
		sum += square * data.sizes[j] * data.sizes[j]
	}
	return math.Sqrt(sum/float64(len(squares))) / data.speed
}

func meanSquares(values []float64, d int, rows []int) []float64 {
	squares := make([]float64, d)
	for _, n := range rows {
		for j, v := range dense.Row(values, n, d) {
			squares[j] += v * v / float64(len(rows))
		}
	}
	return squares
}

// whiten returns factors that bring values of these mean squares nearer to each other,
// and their mean to 1.
func whiten(squares []float64) []float64 {
	d := float64(len(squares))
	factors, floor, total := make([]float64, len(squares)), leastSpread*leastSpread*floats.Sum(squares)/d, 0.0
	for j, square := range squares {
		factors[j] = math.Pow(square+floor, -whitening/2)
		total += factors[j] * factors[j] * square
	}
	dense.Scale(factors, math.Sqrt(d/total))
	return factors
}

// scaledAxes returns the axes with their rows multiplied by a power of the sizes, and
// their columns by a power of factors.
func (data *Data) scaledAxes(sizePower float64, factors []float64, factorPower float64) linalg.Matrix {
	m := linalg.Of(data.axes.Copy(), data.dim)
	for k := range m.Data {
		m.Data[k] *= math.Pow(data.sizes[k/data.dim], sizePower) * math.Pow(factors[k%data.dim], factorPower)
	}
	return m
}

// law folds the axes into trained weights, so that the result takes standardised states.
func (data *Data) law(shape graph.Law, trained []float64) *Law {
	d, width := shape.Dim, shape.Width
	view := func(m linalg.Matrix) *mat.Dense { return mat.NewDense(d, d, m.Copy()) }
	in, out := view(data.scaledAxes(1, data.in, 1)), view(data.scaledAxes(-1, data.out, -1).T())
	weights := slices.Clone(trained)
	// The last layer's W, its b and then B are rows of the same width.
	first, last := mat.NewDense(d, width, weights[:d*width]), mat.NewDense(width+1+d, d, weights[len(weights)-(width+1+d)*d:])
	linear := mat.NewDense(d, d, weights[len(weights)-d*d:])
	first.Mul(in, mat.DenseCopyOf(first))
	last.Mul(mat.DenseCopyOf(last), out)
	linear.Mul(in, mat.DenseCopyOf(linear))
	return &Law{shape, weights}
}
