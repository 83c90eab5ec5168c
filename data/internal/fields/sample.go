package fields

import (
	"math"

	"github.com/deep-otd/dotd/data/internal/geometry"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Geometry returns the variables and the sites of a snapshot, or why they are not known.
func (f *Fields) Geometry() (*geometry.Geometry, error) { return geometry.OfRun(f.Runs[0]).Geometry() }

// Sample is snapshots from all over the record, less their mean. A missing value counts as the mean.
type Sample struct {
	Rows, Dim    int
	Mean         []float64
	Fluctuations []float64 // [Rows][Dim]
}

// Sample reads one.
func (f *Fields) Sample() (*Sample, error) {
	const leastRows, mostRows = 8, 256
	rows := min(f.Rows, mostRows, max(leastRows, blockBytes/2/(8*f.Dim)))
	s := &Sample{Rows: rows, Dim: f.Dim, Mean: make([]float64, f.Dim), Fluctuations: make([]float64, rows*f.Dim)}
	present := make([]int, f.Dim)
	for i := range rows {
		// The golden ratio keeps the sample out of step with any period of the record.
		_, jitter := math.Modf(float64(i) * math.Phi)
		first, end := i*f.Rows/rows, (i+1)*f.Rows/rows
		snapshot := dense.Row(s.Fluctuations, i, f.Dim)
		if err := f.Read(snapshot, first+int(jitter*float64(end-first))); err != nil {
			return nil, err
		}
		for k, v := range snapshot {
			if !isMissing(v) {
				present[k]++
				s.Mean[k] += (v - s.Mean[k]) / float64(present[k])
			}
		}
	}
	for k, v := range s.Fluctuations {
		s.Fluctuations[k] = 0
		if !isMissing(v) {
			s.Fluctuations[k] = v - s.Mean[k%f.Dim]
		}
	}
	return s, nil
}

// Of returns a variable's fluctuations, [Rows][sites], with zeros at the points of no weight.
func (s *Sample) Of(v geometry.Variable, sites int, weights []float64) []float64 {
	values := make([]float64, s.Rows*sites)
	for i := range values {
		at := v.Offset + i%sites*v.Stride
		if weights == nil || weights[at] != 0 {
			values[i] = s.Fluctuations[i/sites*s.Dim+at]
		}
	}
	return values
}

// Spreads returns the root mean square of each variable's fluctuations under the weights. It is
// zero for one that only round-off moves, as the third component of a plane flow.
func (s *Sample) Spreads(g *geometry.Geometry, weights []float64) []float64 {
	const roundOff = 1e-13
	spreads := make([]float64, len(g.Variables))
	largest := map[string]float64{}
	for i, v := range g.Variables {
		squares, total := 0.0, 0.0
		for k, value := range s.Of(v, g.Sites, weights) {
			weight := 1.0
			if weights != nil {
				weight = weights[v.Offset+k%g.Sites*v.Stride]
			}
			squares += weight * value * value
			total += weight
		}
		if total > 0 {
			spreads[i] = math.Sqrt(squares / total)
		}
		largest[v.Field] = max(largest[v.Field], spreads[i])
	}
	for i, v := range g.Variables {
		if spreads[i] <= roundOff*largest[v.Field] {
			spreads[i] = 0
		}
	}
	return spreads
}
