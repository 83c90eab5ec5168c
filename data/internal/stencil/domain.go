// Package stencil differentiates fields in space, on grids and on meshes.
//
// What holds at the boundary matters more than the order: with one-sided differences at a wall, the
// small scales of a fitted law make energy. So a mean field is differentiated with nothing assumed, and
// fluctuations under the condition that the file names or that they are seen to obey.
package stencil

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/deep-otd/dotd/data/internal/geometry"
)

// ErrNoNeighbours says that a record lies on no grid or mesh.
var ErrNoNeighbours = errors.New("the values cannot be differentiated in space")

const version = 1

// Domain is all that the derivatives of a record's variables depend on. It can be saved as JSON.
type Domain struct {
	Version   int                 `json:"version"`
	Sites     int                 `json:"sites"`
	Axes      []Axis              `json:"axes"`
	Scaled    bool                `json:"scaled"` // or else lengths are counted in cells
	Variables []Variable          `json:"variables"`
	Constant  []geometry.Variable `json:"constant,omitempty"`
	Masked    []int32             `json:"masked,omitempty"` // the sites that have no values, in order
	Mesh      *Mesh               `json:"mesh,omitempty"`   // nil on a grid

	mutex sync.Mutex
	built map[string]*Derivatives
}

// Axis is a direction in which the fields vary. On a grid the last varies fastest.
type Axis struct {
	Name        string    `json:"name"`
	Periodic    bool      `json:"periodic,omitempty"`
	Repeats     bool      `json:"repeats,omitempty"` // its last point is its first again
	Coordinates []float64 `json:"coordinates,omitempty"`
}

// Variable is one that varies in time.
type Variable struct {
	geometry.Variable
	Fixed []int32 `json:"fixed,omitempty"` // the sites at which it does not, in order
	Walls []Wall  `json:"walls"`           // at each part of the boundary
}

// Wall is what a variable's fluctuations obey at a part of the boundary.
type Wall struct {
	Condition Condition `json:"condition"`
	Gap       float64   `json:"gap,omitempty"` // on a grid, how many spacings it lies beyond the last point
}

// Condition is a homogeneous boundary condition. Of two, a product obeys the later.
type Condition int

// The conditions.
const (
	ZeroFlux Condition = iota
	Open               // nothing is known
	Zero
)

// Derivatives are operators on the values at the sites.
type Derivatives struct {
	First, Second []*Matrix // along each axis
	Mixed         []*Matrix // along the axes 0 and 1, 0 and 2, 1 and 2
}

// Spectral is the order that is spectral on periodic axes, and 2 on the others.
const Spectral = 0

// Dim returns the number of axes.
func (d *Domain) Dim() int { return len(d.Axes) }

// Orders lists those that give different derivatives, the likeliest first. That of the record's own solver fits best.
func (d *Domain) Orders() []int {
	switch {
	case d.Mesh != nil:
		return []int{2}
	case slices.ContainsFunc(d.Axes, func(a Axis) bool { return a.Periodic }):
		return []int{Spectral, 2, 4}
	}
	return []int{2, 4}
}

// Derivatives returns those for the fluctuations of a variable, or of the product of several. With
// no variable they assume nothing at the boundary. They are shared, and must not be changed.
func (d *Domain) Derivatives(order int, variables ...int) *Derivatives {
	walls := d.wallsOf(variables)
	key := fmt.Sprint(order, walls)
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.built == nil {
		d.built = map[string]*Derivatives{}
	}
	if d.built[key] != nil {
		return d.built[key]
	}
	if d.Mesh != nil {
		d.built[key] = d.onMesh(walls)
	} else {
		d.built[key] = d.onGrid(order, walls)
	}
	return d.built[key]
}

func (d *Domain) wallsOf(variables []int) []Wall {
	if len(variables) == 0 {
		return slices.Repeat([]Wall{{Condition: Open}}, len(d.Variables[0].Walls))
	}
	walls := slices.Clone(d.Variables[variables[0]].Walls)
	for _, v := range variables[1:] {
		for part, wall := range d.Variables[v].Walls {
			if wall.Condition > walls[part].Condition {
				walls[part] = wall
			}
		}
	}
	return walls
}

// Size returns the extent of each site's cell along an axis.
func (d *Domain) Size(axis int) []float64 {
	if d.Mesh != nil {
		return d.sizeOnMesh(axis)
	}
	return d.sizeOnGrid(axis)
}

func (d *Domain) maskedSites() []bool {
	masked := make([]bool, d.Sites)
	for _, site := range d.Masked {
		masked[site] = true
	}
	return masked
}

// Describe returns a phrase such as "a grid of 96 × 48, periodic in x, with walls".
func (d *Domain) Describe() string {
	var lengths, periodic []string
	for _, axis := range d.Axes {
		lengths = append(lengths, fmt.Sprint(len(axis.Coordinates)))
		if axis.Periodic {
			periodic = append(periodic, axis.Name)
		}
	}
	phrase := "a grid of " + strings.Join(lengths, " × ")
	if d.Mesh != nil {
		phrase = fmt.Sprintf("a %d-D mesh of %d sites", d.Dim(), d.Sites)
	}
	if periodic != nil {
		phrase += ", periodic in " + strings.Join(periodic, " and ")
	}
	isWall := func(w Wall) bool { return w.Condition != Open }
	if slices.ContainsFunc(d.Variables, func(v Variable) bool { return slices.ContainsFunc(v.Walls, isWall) }) {
		phrase += ", with walls"
	}
	return phrase
}
