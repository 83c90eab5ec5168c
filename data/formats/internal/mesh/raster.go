package mesh

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r2"
)

// Sample returns a value at each of the section's points. It is NaN where most of what makes it is missing.
func (s *Section) Sample(value func(site int) float64) []float64 {
	values := make([]float64, len(s.points))
	for i, blend := range s.blends {
		var sum, known, missing float64
		for _, part := range blend {
			if v := value(int(part.site)); math.IsNaN(v) {
				missing += part.weight
			} else {
				sum, known = sum+part.weight*v, known+part.weight
			}
		}
		if values[i] = sum / known; missing > known {
			values[i] = math.NaN()
		}
	}
	return values
}

// sides returns two sides of a triangle from its first corner, and twice its signed area.
func (s *Section) sides(t [3]int32) (a, b r2.Vec, area float64) {
	a, b = r2.Sub(s.points[t[1]], s.points[t[0]]), r2.Sub(s.points[t[2]], s.points[t[0]])
	return a, b, r2.Cross(a, b)
}

// Curl returns ∂v/∂x − ∂u/∂y at each point, as the mean over the triangles around it.
func (s *Section) Curl(u, v []float64) []float64 {
	curl, areas := make([]float64, len(u)), make([]float64, len(u))
	for _, t := range s.triangles {
		a, b, area := s.sides(t)
		change := func(corner int) r2.Vec { return r2.Vec{X: u[t[corner]] - u[t[0]], Y: v[t[corner]] - v[t[0]]} }
		circulation := (r2.Dot(change(1), b) - r2.Dot(change(2), a)) * math.Copysign(1, area)
		for _, i := range t {
			curl[i], areas[i] = curl[i]+circulation, areas[i]+math.Abs(area)
		}
	}
	for i := range curl {
		curl[i] /= areas[i]
	}
	return curl
}

// Frame returns the part of the section that holds nearly all of a density, given at its points.
// A body in a wide far field would otherwise be a speck.
func (s *Section) Frame(density []float64) r2.Box {
	const (
		tail   = 0.02 // of the integral, left out on each side
		margin = 0.15 // of what is left, put back
	)
	mass, total := make([]float64, len(s.points)), 0.0
	for _, t := range s.triangles {
		_, _, area := s.sides(t)
		for _, i := range t {
			if part := math.Abs(area) * density[i]; part > 0 {
				mass[i], total = mass[i]+part, total+part
			}
		}
	}
	span := func(place func(r2.Vec) float64) (from, to float64) {
		order := make([]int, len(s.points))
		for i := range order {
			order[i] = i
		}
		slices.SortFunc(order, func(a, b int) int { return cmp.Compare(place(s.points[a]), place(s.points[b])) })
		low, high := place(s.points[order[0]]), place(s.points[order[len(order)-1]])
		from, to = low, high
		sum := 0.0
		for _, i := range order {
			if sum < tail*total {
				from = place(s.points[i])
			}
			if sum < (1-tail)*total {
				to = place(s.points[i])
			}
			sum += mass[i]
		}
		if to == from || to-from > (high-low)*2/3 {
			return low, high
		}
		return max(low, from-margin*(to-from)), min(high, to+margin*(to-from))
	}
	var box r2.Box
	box.Min.X, box.Max.X = span(func(p r2.Vec) float64 { return p.X })
	box.Min.Y, box.Max.Y = span(func(p r2.Vec) float64 { return p.Y })
	return box
}

// IsEmpty reports whether the plane met no cell.
func (s *Section) IsEmpty() bool { return len(s.triangles) == 0 }

// Raster returns an image of values within a box, first row on top, with NaN outside the mesh.
func (s *Section) Raster(values []float64, box r2.Box, rows, cols int) []float64 {
	image := slices.Repeat([]float64{math.NaN()}, rows*cols)
	width, height := box.Size().X/float64(cols), box.Size().Y/float64(rows)
	for _, t := range s.triangles {
		a, b, area := s.sides(t)
		origin := s.points[t[0]]
		left, right := (origin.X+min(0, a.X, b.X)-box.Min.X)/width, (origin.X+max(0, a.X, b.X)-box.Min.X)/width
		top, bottom := (box.Max.Y-origin.Y-max(0, a.Y, b.Y))/height, (box.Max.Y-origin.Y-min(0, a.Y, b.Y))/height
		if area == 0 || !(right >= 0 && bottom >= 0 && left < float64(cols) && top < float64(rows)) {
			continue
		}
		for row := int(max(top, 0)); row <= int(min(bottom, float64(rows-1))); row++ {
			for col := int(max(left, 0)); col <= int(min(right, float64(cols-1))); col++ {
				p := r2.Sub(r2.Vec{X: box.Min.X + (float64(col)+0.5)*width, Y: box.Max.Y - (float64(row)+0.5)*height}, origin)
				const seam = 1e-9 // so that no pixel falls between two triangles
				if u, v := r2.Cross(p, b)/area, r2.Cross(a, p)/area; u >= -seam && v >= -seam && u+v <= 1+seam {
					image[row*cols+col] = (1-u-v)*values[t[0]] + u*values[t[1]] + v*values[t[2]]
				}
			}
		}
	}
	return image
}
