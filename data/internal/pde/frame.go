package pde

import (
	"fmt"
	"math"
	"strings"

	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/projected"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/stencil"
)

// A variable whose mean is farFromZero times its spread, such as a temperature in kelvin,
// is measured from that mean. Its powers would otherwise be all but equal.
const farFromZero = 10

// frame lays the values of a snapshot on the sites of a domain, in scaled units.
type frame struct {
	domain    *stencil.Domain
	variables []variable
	length    float64 // of a usual cell
}

// variable enters a law as (value − origin)/scale.
type variable struct {
	name          string
	origin, scale float64
	places        []int     // of its sites in a snapshot
	volumes       []float64 // their weights in the inner product
	mean          []float64 // over time, scaled
}

func newFrame(domain *stencil.Domain, pod *fields.POD) *frame {
	f := &frame{domain: domain, length: series.Quantile(domain.Size(0), 0.5)}
	for _, given := range domain.Variables {
		v := variable{name: given.Name}
		for site := range domain.Sites {
			v.places = append(v.places, given.Offset+site*given.Stride)
			v.volumes = append(v.volumes, 1)
		}
		if pod.Weights != nil {
			v.volumes = series.Gather(pod.Weights, 1, v.places)
		}
		v.measure(pod)
		f.variables = append(f.variables, v)
	}
	return f
}

// measure finds the origin, the scale and the mean.
func (v *variable) measure(pod *fields.POD) {
	v.mean = series.Gather(pod.Mean, 1, v.places)
	var volume, centre, variance float64
	for site, weight := range v.volumes {
		volume += weight
		centre += weight * v.mean[site]
	}
	centre /= volume
	for site, at := range v.places {
		square := (v.mean[site] - centre) * (v.mean[site] - centre)
		for k, energy := range pod.Energies {
			square += energy * pod.Modes[k*pod.Dim+at] * pod.Modes[k*pod.Dim+at]
		}
		variance += v.volumes[site] * square / volume
	}
	v.scale = math.Sqrt(variance)
	if math.Abs(centre) > farFromZero*v.scale {
		// It is rounded, to be shown in the equation as it is.
		step := math.Pow(10, math.Floor(math.Log10(v.scale)))
		v.origin = step * math.Round(centre/step)
	}
	for site := range v.mean {
		v.mean[site] = (v.mean[site] - v.origin) / v.scale
	}
}

// shifted is the name of the variable less its origin.
func (v *variable) shifted() string {
	if v.origin == 0 {
		return v.name
	}
	return fmt.Sprintf("(%s%+.10g)", v.name, -v.origin)
}

// names lists those of the variables.
func (f *frame) names() string {
	var names []string
	for _, v := range f.variables {
		names = append(names, v.name)
	}
	return strings.Join(names, ", ")
}

// modes returns the first POD modes in the scaled variables.
func (f *frame) modes(pod *fields.POD, rank int) projected.Modes {
	values := len(f.variables) * f.domain.Sites
	m := projected.Modes{Rank: rank, Basis: make(projected.Singles, 0, values*rank)}
	for _, v := range f.variables {
		for site, at := range v.places {
			m.Weights = append(m.Weights, float32(v.volumes[site]*v.scale*v.scale))
			for k := range rank {
				m.Basis = append(m.Basis, float32(pod.Modes[k*pod.Dim+at]/v.scale))
			}
		}
	}
	return m
}
