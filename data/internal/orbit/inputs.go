package orbit

import (
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/series"
)

// addInputs ends each standardised state with the inputs that vary. A fit then regresses on
// them, and two passes are close only if their inputs are. Their slopes are left at zero.
func (o *Orbit) addInputs() {
	if o.Raw.Inputs == nil {
		return
	}
	given := o.Raw.InputSeries()
	c := &o.Inputs
	c.Mean, c.Deviation = series.Moments(given.States, given.Dim)
	for j, size := range c.Deviation {
		if size > 0 {
			c.Varying = append(c.Varying, j)
		}
	}
	n, inputs := o.Raw.Len(), c.standardise(nil, given.States)
	widened := func(s *series.Series) *series.Series { return s.WithStates(series.Beside(s.States, inputs, n)) }
	standard := widened(o.Standard)
	if o.Smooth == o.Standard {
		o.Smooth = standard
	} else {
		o.Smooth = widened(o.Smooth)
	}
	o.Standard = standard
	o.Geometry = widened(o.Geometry)
	o.Slope = series.Beside(o.Slope, make([]float64, len(inputs)), n)
}

// Free counts the columns of Standard that are no inputs.
func (o *Orbit) Free() int { return len(o.Columns.Varying) }

// WithInputs returns the columns of a state that ends with its inputs.
func (o *Orbit) WithInputs() Columns {
	all := Columns{
		Mean:      slices.Concat(o.Columns.Mean, o.Inputs.Mean),
		Deviation: slices.Concat(o.Columns.Deviation, o.Inputs.Deviation),
		Varying:   slices.Clone(o.Columns.Varying),
	}
	for _, j := range o.Inputs.Varying {
		all.Varying = append(all.Varying, o.Raw.Dim+j)
	}
	return all
}

// Dynamics returns a law of Standard in the user's coordinates, as Columns.Restore does.
func (o *Orbit) Dynamics(law dynamics.Law, step, damping float64) *dynamics.Dynamics {
	return forcing.Crop(o.WithInputs().Restore(law, step, damping), o.Raw.Dim, o.Raw.Forcing(), step)
}

// Swept reports whether the runs are at several values of a parameter, and so on several attractors.
func (o *Orbit) Swept() bool { return len(o.Raw.ParameterValues()) > 1 }
