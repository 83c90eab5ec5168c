package stencil

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/geometry"
	"github.com/deep-otd/dotd/data/internal/job"
)

// Find returns the domain of a record. Points of no weight are masked; weights may be nil.
// periodic is job.Reduction's.
func Find(f *fields.Fields, weights []float64, periodic string) (*Domain, error) {
	g, err := f.Geometry()
	if err != nil {
		return nil, fmt.Errorf("%w, as %w", ErrNoNeighbours, err)
	}
	sample, err := f.Sample()
	if err != nil {
		return nil, err
	}
	s := &survey{Domain: &Domain{Version: version, Sites: g.Sites}}
	s.findVariables(g, sample, weights)
	if len(s.Variables) == 0 {
		return nil, fmt.Errorf("%w, as none of them varies: check the variable", ErrNoNeighbours)
	}
	var mesh *geometry.Mesh
	if g.Mesh != nil {
		if mesh, err = g.Mesh(); err != nil {
			return nil, err
		}
	}
	if g.Lattice == nil {
		return s.Domain, s.placeOnMesh(mesh)
	}
	named, err := namedAxes(f, g.Lattice, periodic)
	if err != nil {
		return nil, err
	}
	err = s.placeOnGrid(g.Lattice, named, periodic == job.Auto || periodic == "")
	if err == nil && mesh != nil {
		s.takePatchesOnGrid(mesh)
	}
	return s.Domain, err
}

// survey is a domain in the making.
type survey struct {
	*Domain
	fluctuations [][]float64 // of each variable: [snapshots][sites], in units of its spread
}

func (s *survey) findVariables(g *geometry.Geometry, sample *fields.Sample, weights []float64) {
	const still = 1e-7 // of a variable's spread
	masked := make([]bool, s.Sites)
	for i, spread := range sample.Spreads(g, weights) {
		v := Variable{Variable: g.Variables[i]}
		if spread == 0 {
			s.Constant = append(s.Constant, v.Variable)
			continue
		}
		values := sample.Of(v.Variable, s.Sites, weights)
		floats.Scale(1/spread, values)
		moves := make([]bool, s.Sites)
		for k, value := range values {
			moves[k%s.Sites] = moves[k%s.Sites] || value*value > still*still
		}
		for site := range s.Sites {
			masked[site] = masked[site] || weights != nil && weights[v.Offset+site*v.Stride] == 0
			if !moves[site] {
				v.Fixed = append(v.Fixed, int32(site))
			}
		}
		s.Variables = append(s.Variables, v)
		s.fluctuations = append(s.fluctuations, values)
	}
	for site, isMasked := range masked {
		if isMasked {
			s.Masked = append(s.Masked, int32(site))
		}
	}
}

// squares returns the sum over the snapshots of the square of a combination of a variable's values.
func (s *survey) squares(variable int, combination []entry) (sum float64) {
	for snapshot := range slices.Chunk(s.fluctuations[variable], s.Sites) {
		value := 0.0
		for _, e := range combination {
			value += e.value * snapshot[e.column]
		}
		sum += value * value
	}
	return sum
}

// namedAxes returns the axes of the lattice that the user has called periodic.
func namedAxes(f *fields.Fields, lattice []geometry.Axis, periodic string) (named []int, err error) {
	if periodic == "" {
		return nil, nil
	}
	axes, err := job.Reduction{Periodic: periodic}.Axes(f.Shape)
	for axis := range lattice {
		if slices.Contains(axes, geometry.PlaceAmong(f.Shape, lattice, axis)) {
			named = append(named, axis)
		}
	}
	return named, err
}

func (s *survey) placeOnGrid(lattice []geometry.Axis, named []int, search bool) error {
	s.Scaled = true
	for _, a := range lattice {
		x := slices.Clone(a.Coordinates)
		switch {
		case x == nil:
			s.Scaled = false
			x = floats.Span(make([]float64, a.Length), 0, float64(a.Length-1))
		case !isMonotonic(x):
			return fmt.Errorf("%w, as the coordinate %s does not rise or fall throughout: sort the grid along it", ErrNoNeighbours, a.Name)
		case isEven(x):
			floats.Span(x, x[0], x[len(x)-1])
		}
		s.Axes = append(s.Axes, Axis{Name: a.Name, Coordinates: x})
	}
	for axis := range s.Axes {
		if isNamed := slices.Contains(named, axis); isNamed || search {
			s.findSeam(axis, isNamed)
		}
	}
	s.findWalls()
	return nil
}
