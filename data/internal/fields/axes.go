package fields

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/geometry"
)

// NumberAxes replaces the names in a list of a snapshot's axes by their numbers, counted from 1.
func (f *Fields) NumberAxes(list string) (string, error) {
	names := f.axisNames()
	items := strings.Split(list, ",")
	for i, item := range items {
		item = strings.TrimSpace(item)
		if _, err := strconv.Atoi(item); err == nil {
			continue
		}
		known := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "" })
		switch {
		case slices.Contains(known, item):
			items[i] = fmt.Sprint(1 + slices.Index(names, item))
		case len(known) > 0:
			return "", input.Errorf("%q is no axis of snapshots of shape %v: set periodic to auto, none, or some of %s, or axes from 1 to %d, with commas between",
				item, f.Shape, strings.Join(known, ", "), len(f.Shape))
		}
	}
	return strings.Join(items, ","), nil
}

// axisNames returns the file's name for each axis of a snapshot, or else x, y and z for those of its grid.
func (f *Fields) axisNames() []string {
	names := make([]string, len(f.Shape))
	arrays := geometry.OfRun(f.Runs[0]).Arrays
	if arrays == nil {
		return names
	}
	axes := slices.DeleteFunc(slices.Clone(arrays[0].Axes), func(a geometry.Axis) bool { return a.Length == 1 })
	if slices.ContainsFunc(axes, func(a geometry.Axis) bool { return a.Name == "" }) {
		g, err := f.Geometry()
		if err != nil {
			return names
		}
		axes = g.Lattice
	}
	for i, axis := range axes {
		if place := geometry.PlaceAmong(f.Shape, axes, i); place >= 0 {
			names[place] = axis.Name
		}
	}
	return names
}
