package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
)

const (
	cloudPoints = 40_000
	cloudAxes   = 8  // coordinates that can be chosen in the turning view
	anchorCount = 14 // states at which the modes are drawn
)

// cloud is a sample of the attractor, in the coordinates that show the most.
type cloud struct {
	positions []int
	axes      []axis // the most telling first
	planes    [][2]int
	anchors   []int // places in positions
}

// axis is one coordinate of the state.
type axis struct {
	chart.Axis
	index  int
	values []float64 // at the cloud's positions
}

func (r *run) newCloud() *cloud {
	c := &cloud{positions: spread(0, r.n, cloudPoints)}
	for _, j := range r.tellingCoordinates() {
		values := column(r.state, r.d, j, c.positions)
		a := axis{chart.Over(r.name(j), values), j, values}
		// A coordinate that is all but constant would show only its noise.
		if short := 2*entry(r.Result.Model.Scaling.Scale, j) - (a.Max - a.Min); short > 0 && r.Result.Model.Scaling.Scale[j] != 1 {
			a.Min, a.Max = a.Min-short/2, a.Max+short/2
		}
		c.axes = append(c.axes, a)
	}
	shown := min(len(c.axes), 3)
	slices.SortFunc(c.axes[:shown], func(a, b axis) int { return a.index - b.index })
	if shown == 1 {
		clock, label := r.clock()
		values := column(clock, 1, 0, c.positions)
		c.axes, shown = slices.Insert(c.axes, 0, axis{chart.Over(label, values), -1, values}), 2
	}
	for y := range shown {
		for x := range y {
			c.planes = append(c.planes, [2]int{x, y})
		}
	}
	growth := column(r.growth, r.modes, 0, c.positions)
	slices.SortStableFunc(c.planes, func(a, b [2]int) int { return cmp.Compare(c.merit(b, growth), c.merit(a, growth)) })
	c.anchors = c.farApart(c.planes[0])
	return c
}

// tellingCoordinates picks each time the coordinate that varies most, once what
// the earlier ones explain is taken out.
func (r *run) tellingCoordinates() (chosen []int) {
	positions := spread(0, r.n, 2000)
	rest := make([][]float64, r.d)
	for j := range rest {
		rest[j] = column(r.state, r.d, j, positions)
		mean := stat.Mean(rank(rest[j]), nil)
		for i, v := range rest[j] {
			if rest[j][i] = v - mean; !chart.Finite(v) {
				rest[j][i] = 0
			}
		}
	}
	for len(chosen) < min(r.d, cloudAxes) {
		best, size := -1, 0.0
		for j := range rest {
			// Of coordinates that vary about as much, the earlier is the more familiar.
			if norm := floats.Norm(rest[j], 2); !slices.Contains(chosen, j) && (best < 0 || norm > 1.1*size) {
				best, size = j, norm
			}
		}
		chosen = append(chosen, best)
		for j := 0; j < r.d && size > 0; j++ {
			if j != best {
				floats.AddScaled(rest[j], -floats.Dot(rest[j], rest[best])/size/size, rest[best])
			}
		}
	}
	return chosen
}

func (a axis) share(i int) float64 { return (a.values[i] - a.Min) / (a.Max - a.Min) }

// merit is high for a view that spreads the points out, along coordinates that vary
// much, and in which those that hide one another have much the same growth rate.
func (c *cloud) merit(plane [2]int, growth []float64) float64 {
	const side = 48
	cells := map[[2]int][]float64{}
	var all []float64
	for i, g := range growth {
		if x, y := c.axes[plane[0]].share(i), c.axes[plane[1]].share(i); chart.Finite(x + y + g) {
			key := [2]int{int(x * side), int(y * side)}
			cells[key], all = append(cells[key], g), append(all, g)
		}
	}
	hidden := 0.0
	for _, values := range cells {
		hidden += stat.PopVariance(values, nil) * float64(len(values)) / float64(len(all))
	}
	if total := stat.PopVariance(all, nil); total > 0 {
		hidden /= total
	}
	x, y := c.axes[plane[0]], c.axes[plane[1]]
	size := math.Pow(x.Max-x.Min, 0.25) * math.Pow(y.Max-y.Min, 0.25)
	// The sum over the map has no fixed order, so its last digits must not count.
	return size * math.Round(math.Sqrt(float64(len(cells)))*(2-hidden))
}

// farApart picks points of a plane, each the furthest from those before it.
func (c *cloud) farApart(plane [2]int) (chosen []int) {
	x, y := c.axes[plane[0]], c.axes[plane[1]]
	// A small sample seldom holds the stray states that would always be furthest.
	candidates := slices.DeleteFunc(spread(0, len(c.positions), 150), func(i int) bool { return !chart.Finite(x.share(i) + y.share(i)) })
	gaps := slices.Repeat([]float64{math.Inf(1)}, len(candidates))
	for len(candidates) > 0 && len(chosen) < anchorCount {
		next := floats.MaxIdx(gaps)
		if gaps[next] < 0.1 {
			break
		}
		at := candidates[next]
		chosen = append(chosen, at)
		for k, i := range candidates {
			gaps[k] = min(gaps[k], math.Hypot(x.share(i)-x.share(at), y.share(i)-y.share(at)))
		}
	}
	return chosen
}

// direction returns a mode in the coordinates of the state, or nil if that is unknown.
func (r *run) direction(position, mode int) []float64 {
	u := r.mode(position, mode)
	switch {
	case r.rotates || r.d == 1:
	case r.frame != nil:
		direction := make([]float64, r.d)
		for j := range direction {
			direction[j] = floats.Dot(r.toState[j*len(u):][:len(u)], u)
		}
		return direction
	case len(u) == r.d:
		return u
	}
	return nil
}

func (r *run) mode(position, mode int) []float64 {
	return r.vectors[(position*r.modes+mode)*r.ops.ModeDim:][:r.ops.ModeDim]
}

// layer is a quantity to colour the cloud by.
type layer struct {
	chart.Scale
	title  string
	values []float64
}

func (r *run) growthLayer(mode int) layer {
	values := column(r.growth, r.modes, mode, r.cloud.positions)
	// On a neutral cycle the rate is zero throughout, and its noise is no pattern.
	reach := max(rank(values).reach(0.02), 0.05*rank(r.Summary.Exponents).reach(0))
	axis := chart.Axis{Label: "local growth rate, " + r.Summary.PerTime(), Min: -reach, Max: reach}
	return layer{chart.Scale{Axis: axis, Ramp: chart.Signed}, fmt.Sprintf("Local growth rate of mode %d", mode+1), values}
}

func (r *run) confidenceLayer(mode int) layer {
	scale := chart.Scale{Axis: chart.Axis{Label: "confidence", Min: 0.5, Max: 1}, Ramp: chart.Quality}
	return layer{scale, fmt.Sprintf("Confidence in network %d", mode+1), column(r.Result.Confidence, r.modes, mode, r.cloud.positions)}
}
