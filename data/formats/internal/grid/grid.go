package grid

import (
	"cmp"
	"errors"
	"math"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/layout"
	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Coordinate is a variable that says where values lie, held in memory.
type Coordinate struct {
	Name       string
	Shape      []int
	Axes       []string
	Attributes map[string]string
	Values     []float64
}

// Load reads a variable.
func Load(v *nd.Var) (Coordinate, error) {
	if v.Values == nil {
		return Coordinate{}, cmp.Or(v.Unreadable, errors.New(v.Name+" is not an array of numbers; name another"))
	}
	values, err := nd.ReadAll(v)
	return Coordinate{path.Base(v.Name), v.Shape, v.Axes, v.Attributes, values}, err
}

// Named returns the coordinates that a file gives to the axes of a part's snapshots.
func Named(vars []*nd.Var, part layout.Part) (found []Coordinate) {
	lengths, names := part.Axes()
	for _, name := range slices.Concat(names, strings.Fields(part.Var.Attributes["coordinates"])) {
		v := layout.Beside(vars, part.Var, name)
		if v == nil || len(v.Axes) == 0 || slices.ContainsFunc(found, func(c Coordinate) bool { return c.Name == name }) {
			continue
		}
		fits := true
		for axis, name := range v.Axes {
			i := slices.Index(names, name)
			fits = fits && i >= 0 && lengths[i] == v.Shape[axis]
		}
		if !fits {
			continue
		}
		if c, err := Load(v); err == nil { // the states can be read without it
			found = append(found, c)
		}
	}
	return found
}

var directions = []*regexp.Regexp{
	regexp.MustCompile(`(?i)^(x|x_\w+|(nav_)?lon(g|gitude)?)$`),
	regexp.MustCompile(`(?i)^(y|y_\w+|(nav_)?lat(itude)?)$`),
	regexp.MustCompile(`(?i)^(z|z_\w+|depth|height|p?lev(el)?)$`),
}

// direction returns 0, 1 or 2 for a coordinate that is named like x, y or z, and 3 for any other.
func (c Coordinate) direction() int {
	for i, pattern := range directions {
		if pattern.MatchString(c.Name) || pattern.MatchString(c.Attributes["axis"]) || pattern.MatchString(c.Attributes["standard_name"]) {
			return i
		}
	}
	return len(directions)
}

// IsLatitude goes by the name or the units, and by the values.
func (c Coordinate) IsLatitude() bool {
	return (latitudeName.MatchString(c.Name) || latitudeUnit.MatchString(c.Attributes["units"])) &&
		!slices.ContainsFunc(c.Values, func(x float64) bool { return !(math.Abs(x) <= 90) })
}

var (
	latitudeName = regexp.MustCompile(`(?i)^(nav_)?lat(s|itudes?)?$`)
	latitudeUnit = regexp.MustCompile(`^degrees?_?(north|N)$`)
)

// Latitudes returns the variables that may be a latitude, by their names or units.
func Latitudes(vars []*nd.Var) []*nd.Var {
	return slices.DeleteFunc(slices.Clone(vars), func(v *nd.Var) bool {
		return v.Values == nil || !(Coordinate{Name: path.Base(v.Name), Attributes: v.Attributes}).IsLatitude()
	})
}

// Grid is the points of a plain array: a lattice, or scattered.
type Grid struct {
	Shape []int    // of the lattice, the last axis varying fastest; one length for scattered points
	Axes  []string // their names, or nil

	coordinates []Coordinate // x first
	placings    []Placing
	scattered   bool
}

// Spatial picks, from the named coordinates of a part, those that it can be drawn against.
func Spatial(named []Coordinate, part layout.Part) []Coordinate {
	const shortest = 5 // a shorter axis counts components
	lengths, names := part.Axes()
	var picked []Coordinate
	for axis, name := range slices.Backward(names) {
		i := slices.IndexFunc(named, func(c Coordinate) bool { return c.Name == name && len(c.Shape) == 1 })
		if i >= 0 && lengths[axis] >= shortest && len(picked) < 3 {
			picked = append(picked, named[i])
		} else if picked != nil && lengths[axis] > 1 {
			break
		}
	}
	if len(picked) >= 2 {
		return picked
	}
	return slices.DeleteFunc(slices.Clone(named), func(c Coordinate) bool { return c.direction() > 2 || slices.Contains(names, c.Name) })
}

// New makes a grid of a vector for each axis, of arrays of one shape, or of one array with a point in each row.
func New(coordinates []Coordinate, part layout.Part) (*Grid, error) {
	if len(coordinates) == 1 {
		coordinates = coordinates[0].columns()
	}
	if len(coordinates) < 1 || len(coordinates) > 3 ||
		slices.ContainsFunc(coordinates, func(c Coordinate) bool {
			return len(c.Values) < 2 || slices.ContainsFunc(c.Values, func(x float64) bool { return !(math.Abs(x) < math.MaxFloat32) })
		}) {
		return nil, errors.New("coordinates are one to three arrays of finite numbers, or one with a point in each row; give them so")
	}
	g, first := &Grid{coordinates: slices.Clone(coordinates)}, coordinates[0]
	oneShape := !slices.ContainsFunc(coordinates, func(c Coordinate) bool { return !slices.Equal(c.Shape, first.Shape) })
	switch {
	case g.separate(part):
	case oneShape && len(squeezed(first.Shape)) <= 3:
		g.Shape, g.Axes = squeezed(first.Shape), first.Axes
		g.scattered = len(g.Shape) < len(coordinates) && len(g.Shape) == 1
		g.placings = slices.Repeat([]Placing{{1, len(first.Values), 1}}, len(coordinates))
	default:
		return nil, errors.New("the coordinates fit neither the axes of a snapshot nor each other; give a vector for each axis, or arrays of one shape")
	}
	g.sortByName()
	return g, nil
}

func squeezed(shape []int) []int {
	return slices.DeleteFunc(slices.Clone(shape), func(length int) bool { return length == 1 })
}

// columns parts an array of points, in rows or in columns, into their coordinates.
func (c Coordinate) columns() (all []Coordinate) {
	shape := squeezed(c.Shape)
	if len(shape) != 2 {
		return []Coordinate{c}
	}
	n, k := slices.Max(shape), slices.Min(shape)
	for j := range min(k, 4) {
		column := Coordinate{Name: "xyz "[j:][:1], Shape: []int{n}, Values: make([]float64, n)}
		for i := range n {
			column.Values[i] = c.Values[mesh.Field{Components: k, Blocked: shape[0] == k}.Index(i, j, n)]
		}
		all = append(all, column)
	}
	return all
}

// separate takes each coordinate for an axis: the one that it names, or else the next of its length.
func (g *Grid) separate(part layout.Part) bool {
	lengths, names := part.Axes()
	axes := make([]int, len(g.coordinates))
	for i, c := range g.coordinates {
		axes[i] = -1
		for axis, length := range slices.Backward(lengths) {
			isNamed := names == nil || len(c.Axes) != 1 || c.Axes[0] == "" || c.Axes[0] == names[axis]
			if length == len(c.Values) && isNamed && !slices.Contains(axes[:i], axis) {
				axes[i] = axis
			}
		}
	}
	if slices.Contains(axes, -1) || slices.ContainsFunc(g.coordinates, func(c Coordinate) bool { return len(squeezed(c.Shape)) != 1 }) {
		return false
	}
	from, to := slices.Min(axes), slices.Max(axes)+1
	if g.Shape = squeezed(lengths[from:to]); len(g.Shape) != len(axes) {
		return false
	}
	if names != nil {
		g.Axes = names[from:to]
	}
	for _, axis := range axes {
		g.placings = append(g.placings, Placing{nd.Size(lengths[from:axis]), lengths[axis], nd.Size(lengths[axis+1 : to])})
	}
	return true
}

// sortByName puts x before y before z, if all the names tell which they are.
func (g *Grid) sortByName() {
	if slices.ContainsFunc(g.coordinates, func(c Coordinate) bool { return c.direction() > 2 }) {
		return
	}
	for range g.coordinates {
		for i := 1; i < len(g.coordinates); i++ {
			if g.coordinates[i].direction() < g.coordinates[i-1].direction() {
				g.coordinates[i], g.coordinates[i-1] = g.coordinates[i-1], g.coordinates[i]
				g.placings[i], g.placings[i-1] = g.placings[i-1], g.placings[i]
			}
		}
	}
}

// Names returns those of the coordinates, in the order of the mesh's.
func (g *Grid) Names() (names []string) {
	for _, c := range g.coordinates {
		names = append(names, c.Name)
	}
	return names
}

// Mesh returns the points, and the cells between them unless they are scattered.
func (g *Grid) Mesh() *mesh.Mesh {
	points := make([]float64, 3*nd.Size(g.Shape))
	for k, c := range g.coordinates {
		for i, x := range g.placings[k].Spread(c.Values) {
			points[3*i+k] = x
		}
	}
	if g.scattered {
		return mesh.Cloud(points)
	}
	m, counts := &mesh.Mesh{Points: points}, [3]int{1, 1, 1}
	copy(counts[:], nd.Reversed(g.Shape))
	m.AddLattice(0, counts)
	return m
}

// IsEven reports whether the points are scattered, or evenly spaced along each axis, so that they suggest no weights.
func (g *Grid) IsEven() bool {
	if g.scattered {
		return true
	}
	const rounding = 1e-3 // of cell sizes from coordinates in single precision
	sizes := g.Mesh().Weights(false)
	return slices.Max(sizes) <= (1+rounding)*slices.Min(sizes)
}
