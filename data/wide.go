package data

import (
	"context"

	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/plateau"
	"github.com/deep-otd/dotd/data/internal/quadratic"
)

// fitAny is identify.Fit, which a table of many columns may spare: POD coefficients of
// a flow want one quadratic law, with its rank and penalty chosen by the exponents.
func fitAny(ctx context.Context, o *orbit.Orbit, request identify.Settings, asked Settings) (*orbit.Orbit, *identify.Result, error) {
	var law *identify.Result
	plain, err := o, error(nil)
	if o.Raw.Dim > quadratic.FewCoordinates && !o.Embedded() && !o.Unordered && o.Raw.Field == nil && asked.leavesTheFitOpen() {
		// Its windows take out the noise, so it needs no smoothing of the states.
		if o.Smoothing > 0 {
			plain, err = orbit.New(ctx, o.Raw, orbit.Settings{Smoothing: -1, Transient: asked.Transient, Threads: asked.Threads})
		}
		if err == nil && quadratic.Suits(o) {
			law, err = quadratic.IdentifyTable(ctx, o.Raw, request.Settings)
		}
		if err != nil || law != nil && law.Doubt.None() && law.Error < plateau.Closed {
			return plain, law, err
		}
	}
	found, err := identify.Fit(ctx, o, request)
	if err != nil {
		return nil, nil, err
	}
	if law != nil && law.Error < found.Error {
		return plain, law, nil
	}
	return found.Orbit, found, nil
}

func (s Settings) leavesTheFitOpen() bool {
	return s.Fit == FitAuto && s.Dynamics != DynamicsMap && s.Neighbours == 0 && s.Spread == 0 && s.Directions == 0 && s.Smoothing <= 0
}
