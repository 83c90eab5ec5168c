package formats

import (
	"errors"
	"math"
	"path"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/grid"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// weigh replaces the mesh's weights by any that were asked for, and offers those that the file has.
func (p *placer) weigh() (err error) {
	switch p.opts.Weights {
	case "":
		p.offerWeights()
	case "none":
		p.weights = nil
		p.balanced = true
	case "latitude":
		p.weights, p.weighedBy, err = p.latitudeWeights()
	default:
		var arrays []grid.Coordinate
		if arrays, err = p.arrays(p.opts.Weights, "weights"); err == nil {
			p.weights, err = p.spread(arrays[0])
			p.weighedBy = p.opts.Weights
			p.balanced = len(arrays[0].Values) == len(p.weights)
		}
	}
	if p.weights != nil {
		p.note("weights from %s", p.weighedBy)
	}
	return err
}

// spread gives a weight to each value, from one for each value or for each cell.
func (p *placer) spread(given grid.Coordinate) (all []float64, err error) {
	width := 0
	for _, part := range p.plan.Parts {
		width += part.Width()
	}
	switch len(given.Values) {
	case width:
		return given.Values, nil
	case len(p.plan.Keep):
		all = make([]float64, width)
		for i, j := range p.plan.Keep {
			all[j] = given.Values[i]
		}
		return all, nil
	}
	placings, err := p.placeParts(len(given.Values), given.Axes)
	for _, placing := range placings {
		all = append(all, placing.Spread(given.Values)...)
	}
	return all, err
}

func (p *placer) latitudeWeights() (weights []float64, name string, err error) {
	err = errors.New("it has no variable of latitudes in degrees, such as lat; give --weights a file")
	for _, v := range grid.Latitudes(p.vars) {
		c, failed := grid.Load(v)
		if failed != nil || !c.IsLatitude() || len(c.Values) < 2 {
			continue
		}
		for i, latitude := range c.Values {
			c.Values[i] = math.Cos(latitude * math.Pi / 180)
		}
		if weights, err = p.spread(c); err == nil {
			return weights, "the cosine of " + c.Name, nil
		}
	}
	return nil, "", err
}

var weightNames = []string{"weights", "weight", "volumes", "volume", "cell_volumes", "cell_area", "area", "areas", "mass"}

func (p *placer) offerWeights() {
	if p.weights != nil || p.plan.Dim < 2 {
		return
	}
	measures := strings.Fields(p.plan.Parts[0].Var.Attributes["cell_measures"])
	for _, v := range p.vars {
		name, n := path.Base(v.Name), nd.Size(v.Shape)
		if (slices.Contains(weightNames, strings.ToLower(name)) || slices.Contains(measures, name)) && n > 1 && p.plan.Dim%n == 0 {
			p.note("the array %s is not used (--weights %[1]s uses it)", v.Name)
			return
		}
	}
	warnings := p.plan.Warnings
	if _, name, err := p.latitudeWeights(); err == nil {
		p.note("all points weigh the same (--weights latitude takes %s)", name)
	}
	p.plan.Warnings = warnings
}

func (p *placer) kept(weights []float64) []float64 {
	if weights == nil || p.plan.Keep == nil {
		return weights
	}
	kept := make([]float64, len(p.plan.Keep))
	for i, j := range p.plan.Keep {
		kept[i] = weights[j]
	}
	return kept
}
