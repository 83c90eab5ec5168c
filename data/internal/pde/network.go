package pde

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/network"
	"github.com/deep-otd/dotd/data/internal/projected"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// A network of the variables learns, at single points, what the polynomials miss. Only its
// hidden layer is kept: each unit becomes a candidate, so that the output layer is fitted with
// the other terms, in weak form and under the constraints.
const (
	hiddenUnits = 32
	// It takes so many of Adam's steps at this rate, on about pointSamples from no more than mostPointBatches.
	networkSteps, networkRate      = 20000, 0.02
	pointSamples, mostPointBatches = 1 << 16, 32
)

// unit is tanh(bias + Σ weight·variable), in the scaled variables.
type unit struct {
	weights []float64
	bias    float64
}

func (l *library) addUnit(u unit) {
	mean := make([]float64, l.Sites)
	floats.AddConst(u.bias, mean)
	for v, weight := range u.weights {
		floats.AddScaled(mean, weight, l.variables[v].mean)
	}
	l.Jets = append(l.Jets, projected.Jet{Operator: projected.None, Mean: singles(mean), Unit: u.weights})
	l.add(factor{jet: len(l.Jets) - 1, unit: 1})
}

// learnUnits trains the network on what the sampler's candidates miss with some coefficients.
func learnUnits(ctx context.Context, s *sampler, coefficients []float64) ([]unit, error) {
	states, misses, err := s.points(coefficients)
	if err != nil {
		return nil, err
	}
	d := s.Variables
	centres, spreads := standardise(states, d)
	standardise(misses, d)
	sizes := make([]float64, d)
	floats.AddConst(1, sizes)
	rows := series.Rows(series.Segment{To: len(states) / d})
	data, err := network.NewData(ctx, linalg.Device{Threads: 1}, states, misses, sizes, rows)
	if err != nil {
		return nil, err
	}
	shape := graph.Law{Dim: d, Width: hiddenUnits, Depth: 1, Activation: graph.ActivationTanh}
	seed := s.record.Settings.Seed
	trained, err := network.New(data, shape, seed).Train(ctx, network.Lesson{Rows: rows, Steps: networkSteps, Rate: networkRate, Seed: seed})
	if err != nil {
		return nil, err
	}
	layer := linalg.Of(trained.Law().Weights[:(d+1)*hiddenUnits], hiddenUnits) // the biases are its last row
	units := make([]unit, hiddenUnits)
	for k := range units {
		weights := layer.Band(0, d).Columns(k, k+1).Copy()
		floats.Div(weights, spreads)
		units[k] = unit{weights, layer.At(d, k) - floats.Dot(weights, centres)}
	}
	return units, nil
}

// standardise gives each column a mean of 0 and a spread of 1, and returns those that it had.
func standardise(rows []float64, d int) (centres, spreads []float64) {
	centres, spreads = series.Moments(rows, d)
	for j, spread := range spreads {
		spreads[j] = max(spread, math.SmallestNonzeroFloat32)
	}
	for k := range rows {
		rows[k] = (rows[k] - centres[k%d]) / spreads[k%d]
	}
	return centres, spreads
}

// points returns the variables at some sites and windows, and what the coefficients miss of their rates there.
func (s *sampler) points(coefficients []float64) (states, misses []float64, err error) {
	size := s.Sites * lanes
	batches := min(1+pointSamples/size, mostPointBatches, len(s.windows.Starts)/lanes)
	starts := series.Thin(s.windows.Starts, batches*lanes)
	field := s.newField()
	for batch := range batches {
		var own []int // from all over the record
		for lane := range lanes {
			own = append(own, starts[lane*batches+batch])
		}
		if err := s.average(own); err != nil {
			return nil, nil, err
		}
		for i, c := range s.candidates {
			s.apply(field, c.Outer, s.averages[s.place[i]])
			for equation := range s.Variables {
				rates := s.rates[equation*size:][:size]
				s.unit.Product(rates, rates, -coefficients[s.unknown(equation, i)], field, nil, nil)
			}
		}
		for _, site := range series.Thin(s.movingSites(), pointSamples/lanes) {
			states, misses = s.appendSite(states, misses, site)
		}
	}
	return states, misses, nil
}

// appendSite adds the points of one site, less the mean of their misses, which is the constant field's.
func (s *sampler) appendSite(states, misses []float64, site int) ([]float64, []float64) {
	first := len(misses)
	for at := site * lanes; at < (site+1)*lanes; at++ {
		for v, value := range s.values {
			states = append(states, float64(s.averages[s.placeOf([]int{value.jet})][at]))
			misses = append(misses, float64(s.rates[v*s.Sites*lanes+at]))
		}
	}
	means, _ := series.Moments(misses[first:], s.Variables)
	for row := range slices.Chunk(misses[first:], s.Variables) {
		floats.Sub(row, means)
	}
	return states, misses
}

func (f *frame) movingSites() (sites []int) {
	for site, volume := range f.variables[0].volumes {
		if volume > 0 {
			sites = append(sites, site)
		}
	}
	return sites
}
