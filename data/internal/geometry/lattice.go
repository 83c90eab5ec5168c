package geometry

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"
)

// Along returns a point's coordinate in one of the Directions.
func Along(p r3.Vec, direction int) float64 { return [...]float64{p.X, p.Y, p.Z}[direction] }

// rounding is the share of a spacing by which the coordinates that people save may be off.
const rounding = 0.01

// LatticeOf returns the axes of points that lie in rows along the directions of space, or nil.
// names are those of the directions, as far as they are known.
func LatticeOf(points []r3.Vec, names []string) []Axis {
	var lattice []Axis
	var used []int
	for stride := 1; stride < len(points); {
		step := r3.Sub(points[stride], points[0])
		direction := slices.IndexFunc([]int{0, 1, 2}, func(k int) bool { return math.Abs(Along(step, k)) > (1-rounding*rounding)*r3.Norm(step) })
		if direction < 0 || slices.Contains(used, direction) {
			return nil
		}
		coordinates := row(points, stride, direction)
		if len(coordinates) < LeastPoints || !repeats(points, stride, direction, coordinates) {
			return nil
		}
		axis := Axis{Name: Directions[direction], Length: len(coordinates), Coordinates: coordinates}
		if direction < len(names) {
			axis.Name = names[direction]
		}
		lattice = slices.Insert(lattice, 0, axis)
		used = append(used, direction)
		stride *= axis.Length
	}
	if Size(lattice) != len(points) {
		return nil
	}
	return lattice
}

// row returns the coordinates of every stride-th point, for as long as they go one way.
func row(points []r3.Vec, stride, direction int) []float64 {
	coordinates := []float64{Along(points[0], direction)}
	way := Along(points[stride], direction) - coordinates[0]
	for i := stride; i < len(points); i += stride {
		x := Along(points[i], direction)
		if (x-coordinates[len(coordinates)-1])*way <= 0 {
			break
		}
		coordinates = append(coordinates, x)
	}
	return coordinates
}

// repeats reports whether every row of the points has these coordinates.
func repeats(points []r3.Vec, stride, direction int, coordinates []float64) bool {
	for i, p := range points {
		at := i / stride % len(coordinates)
		spacing := coordinates[max(at, 1)] - coordinates[max(at, 1)-1]
		if math.Abs(Along(p, direction)-coordinates[at]) > rounding*math.Abs(spacing) {
			return false
		}
	}
	return true
}

// PlaceAmong returns which axis of a snapshot's shape is an axis of its lattice, or −1.
func PlaceAmong(shape []int, lattice []Axis, axis int) int {
	next := 0
	for place, length := range shape {
		if length != lattice[next].Length {
			continue
		}
		if next == axis {
			return place
		}
		next++
	}
	return -1
}
