package mesh

import (
	"slices"
	"strings"
)

// Field is a quantity with some values at each point or cell.
type Field struct {
	Name       string `json:"name"`
	Components int    `json:"components"`
	OnPoints   bool   `json:"on_points,omitempty"`
	Blocked    bool   `json:"blocked,omitempty"` // all of one component comes before the next
	Single     bool   `json:"-"`                 // stored as float32
}

// Index returns where a component at a site is among the field's values.
func (f Field) Index(site, component, sites int) int {
	if f.Blocked {
		return component*sites + site
	}
	return site*f.Components + component
}

// IsVelocity goes by the field's name.
func (f Field) IsVelocity() bool {
	return f.Components > 1 && slices.Contains([]string{"u", "v", "vel", "velocity"}, strings.ToLower(f.Name))
}

// Spread returns a weight for each value of fields that follow one another, given one for each site.
func Spread(weights []float64, fields []Field) []float64 {
	var all []float64
	for _, f := range fields {
		part := make([]float64, len(weights)*f.Components)
		for site, weight := range weights {
			for c := range f.Components {
				part[f.Index(site, c, len(weights))] = weight
			}
		}
		all = append(all, part...)
	}
	return all
}
