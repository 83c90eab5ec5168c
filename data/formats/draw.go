package formats

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
)

// Picture is an image of one quantity in one plane, first row on top, with NaN where there is no value.
type Picture struct {
	Quantity   string     // such as "vorticity" or "U x"; empty for the only one
	Plane      string     // such as "z = 0.5"; empty for a flat mesh
	Axes       [2]string  // across and upwards
	Min, Max   [2]float64 // along those
	Rows, Cols int
	Values     []float64
}

// The most that a picture is drawn out of square, whatever its units.
const flattest, tallest = 0.25, 1.25

// Draw returns pictures of each snapshot, so many pixels wide: a few quantities of a flat
// mesh, or one in three planes through a solid one. A velocity is shown by its vorticity too.
// All show the same part of the mesh, where the snapshots have their energy. It returns
// nil if the mesh has no points, is a line, or is not that of the snapshots.
func (m *Mesh) Draw(snapshots [][]float64, width int) [][]Picture {
	if !m.HasPoints() || slices.ContainsFunc(snapshots, func(s []float64) bool { return len(s) != m.dim() }) {
		return nil
	}
	sections := slices.DeleteFunc(m.cells().Sections(m.onPoints()), (*mesh.Section).IsEmpty)
	if len(sections) == 0 {
		return nil
	}
	names := append(slices.Clone(m.placed.Names), []string{"x", "y", "z"}[min(len(m.placed.Names), 3):]...)
	pictures := make([][]Picture, len(snapshots))
	for _, s := range sections {
		quantities := make([][]quantity, len(snapshots))
		var density []float64
		for i, snapshot := range snapshots {
			quantities[i] = m.quantities(s, snapshot)
			quantities[i] = quantities[i][:min(len(quantities[i]), max(1, mostPictures/len(sections)))]
			density = addEnergy(density, quantities[i][0].values)
		}
		box := s.Frame(density)
		p := Picture{Axes: [2]string{names[s.Axes[0]], names[s.Axes[1]]}, Min: [2]float64{box.Min.X, box.Min.Y}, Max: [2]float64{box.Max.X, box.Max.Y}, Cols: width}
		if p.Rows = width; box.Size().X > 0 {
			p.Rows = max(1, int(float64(width)*min(max(box.Size().Y/box.Size().X, flattest), tallest)))
		}
		if !math.IsNaN(s.Level) {
			p.Plane = fmt.Sprintf("%s = %.3g", names[3-s.Axes[0]-s.Axes[1]], s.Level)
		}
		for i := range snapshots {
			for _, q := range quantities[i] {
				p.Quantity, p.Values = q.name, s.Raster(q.values, box, p.Rows, p.Cols)
				pictures[i] = append(pictures[i], p)
			}
		}
	}
	return pictures
}

// mostPictures is the number for each snapshot.
const mostPictures = 4

type quantity struct {
	name   string
	values []float64 // at the points of a section
}

// addEnergy adds the squares of values, in units of their largest.
func addEnergy(density, values []float64) []float64 {
	largest := 0.0
	for _, v := range values {
		if v*v > largest {
			largest = v * v
		}
	}
	density = append(density, make([]float64, len(values)-len(density))...)
	for i, v := range values {
		if v*v > 0 {
			density[i] += v * v / largest
		}
	}
	return density
}

// quantities returns those of a snapshot, the most telling first: one of each field, and then the other components.
func (m *Mesh) quantities(s *mesh.Section, snapshot []float64) []quantity {
	var leading, others []quantity
	for _, f := range m.placed.Fields {
		values := snapshot[:f.Components*m.sites()]
		snapshot = snapshot[len(values):]
		component := func(c int) quantity {
			name := fmt.Sprint(f.Name, " component ", c+1)
			if f.Components == 1 {
				name = f.Name
			} else if f.IsVelocity() && f.Components <= 3 {
				name = f.Name + " " + "xyz"[c:][:1]
			}
			return quantity{strings.TrimSpace(name), s.Sample(func(site int) float64 { return values[f.Index(site, c, m.sites())] })}
		}
		var all []quantity
		if f.IsVelocity() && f.Components <= 3 && s.Axes[1] < f.Components {
			if all = []quantity{component(s.Axes[0]), component(s.Axes[1])}; !s.Patches {
				curl := s.Curl(all[0].values, all[1].values)
				for i := 0; s.Axes == [2]int{0, 2} && i < len(curl); i++ {
					curl[i] = -curl[i] // x, z and y are left-handed
				}
				all = slices.Insert(all, 0, quantity{"vorticity", curl})
			}
		} else {
			for c := range min(f.Components, mostPictures) {
				all = append(all, component(c))
			}
		}
		leading, others = append(leading, all[0]), append(others, all[1:]...)
	}
	return append(leading, others...)
}
