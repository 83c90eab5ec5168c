package formats

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/netcdf"
)

func (s *series) writeNetCDF(path string) error {
	axis, times := s.timeAxis()
	parts := s.parts()
	vars := []netcdf.Output{axis}
	for _, it := range s.items {
		if it.shape != nil {
			vars = append(vars, netcdf.Output{Name: it.name, Axes: numberedAxes(it.shape), Shape: it.shape})
			continue
		}
		for _, part := range parts {
			v := netcdf.Output{Name: it.name, Axes: part.axes, Shape: part.lengths, Attributes: s.auxiliaries(part)}
			if len(parts) > 1 {
				v.Name += "_" + part.name
			}
			vars = append(vars, v)
		}
	}
	if s.Mesh != nil {
		for _, c := range s.Mesh.coordinates {
			vars = append(vars, netcdf.Output{Name: c.Name, Axes: c.Axes, Shape: c.Shape, Attributes: c.Attributes, Values: c.Values})
		}
	}
	return WriteFile(path, func(w io.Writer) error {
		return netcdf.Write(w, axis.Name, len(times), vars, func(i int) ([][]float64, error) {
			values, err := s.nextRow() // the parts of a field follow one another, as their variables do
			for k := range values {
				for j := 0; s.items[k].shape == nil && j < len(s.Weights); j++ {
					if s.Weights[j] == 0 {
						values[k][j] = math.NaN() // masked, as in the input
					}
				}
			}
			return append([][]float64{times[i : i+1]}, values...), err
		})
	})
}

// timeAxis returns the input's own times where all the records have them in one form, and else ours.
func (s *series) timeAxis() (netcdf.Output, []float64) {
	if s.Mesh != nil && s.Mesh.times != nil {
		own := s.Mesh.times
		times := s.times(func(r Record) []float64 {
			if r.Mesh == nil || r.Mesh.times == nil || !maps.Equal(r.Mesh.times.Attributes, own.Attributes) {
				return nil
			}
			return r.Mesh.times.Values
		})
		if times != nil {
			return netcdf.Output{Name: own.Name, Attributes: own.Attributes}, times
		}
	}
	times, timed := s.ownTimes()
	if !timed {
		return netcdf.Output{Name: "snapshot"}, times
	}
	if s.TimeUnit == "" {
		return netcdf.Output{Name: "time"}, times
	}
	return netcdf.Output{Name: "time", Attributes: map[string]string{"units": s.TimeUnit}}, times
}

// parts returns the variables of a snapshot with the input's axes, or with plain ones.
func (s *series) parts() (parts []namedPart) {
	switch {
	case s.Mesh != nil && s.Mesh.parts != nil:
		return s.Mesh.parts
	case s.Mesh.HasPoints() && (len(s.Mesh.placed.Fields) > 1 || s.Shape == nil):
		for _, f := range s.Mesh.placed.Fields {
			part := namedPart{f.Name, []string{"site", fmt.Sprint("component", f.Components)}, []int{s.Mesh.sites(), f.Components}}
			if f.Components == 1 {
				part.axes, part.lengths = part.axes[:1], part.lengths[:1]
			} else if f.Blocked {
				slices.Reverse(part.axes)
				slices.Reverse(part.lengths)
			}
			parts = append(parts, part)
		}
		return parts
	case nd.Size(s.Shape) != s.Dim || s.Shape == nil:
		return []namedPart{{"", []string{"value"}, []int{s.Dim}}}
	}
	part := namedPart{lengths: s.Shape}
	for i := range s.Shape {
		part.axes = append(part.axes, fmt.Sprint("axis", i+1))
	}
	return []namedPart{part}
}

// numberedAxes names axes by their place and length, so that arrays alike share them.
func numberedAxes(shape []int) (axes []string) {
	for i, length := range shape {
		axes = append(axes, fmt.Sprintf("%c%d", 'n'+i%10, length))
	}
	return axes
}

// auxiliaries names the coordinates of a part that are not an axis's own.
func (s *series) auxiliaries(part namedPart) map[string]string {
	var names []string
	for i := 0; s.Mesh != nil && i < len(s.Mesh.coordinates); i++ {
		if c := s.Mesh.coordinates[i]; !slices.Contains(c.Axes, c.Name) && slices.Contains(part.axes, c.Axes[0]) {
			names = append(names, c.Name)
		}
	}
	if names == nil {
		return nil
	}
	return map[string]string{"coordinates": strings.Join(names, " ")}
}
