package data

import (
	"cmp"
	"context"
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
	"github.com/deep-otd/dotd/kernels/device"
)

const (
	defaultModes = 3
	// Above leanDim dimensions, L outweighs all else that is kept of a snapshot.
	leanDim = 12
	// A fit's region has at most so many landmarks, taken from so many snapshots.
	regionLandmarks, regionSample = 512, 4096
)

// Prepare finds F and L at the snapshots of records, which must come from one
// system, marches the OTD modes along them and splits them for training. It does
// not change records. An error that the user must mend matches input.Err.
func Prepare(ctx context.Context, records []formats.Record, s Settings) (*Operators, error) {
	s, err := s.withDefaults()
	if err != nil {
		return nil, err
	}
	states, err := read(ctx, records, s)
	if err != nil {
		return nil, err
	}
	ops, err := FromStates(ctx, states, s)
	if err != nil {
		return nil, err
	}
	for _, record := range records {
		ops.Snapshots += record.Rows
	}
	return ops, nil
}

// FromStates is Prepare after the records are read. Package reduce enters here with
// the coordinates of fields; other callers want Prepare.
func FromStates(ctx context.Context, states identify.States, asked Settings) (*Operators, error) {
	asked, err := asked.withDefaults()
	if err != nil {
		return nil, err
	}
	if asked.Device != "" && !device.Attached(ctx) {
		return onDevice(ctx, states, asked)
	}
	o, found, s, err := withPast(ctx, states, asked)
	if err != nil {
		return nil, err
	}
	if found.Embeddings, err = otherEmbeddings(ctx, states, o, found, s); err != nil {
		return nil, err
	}
	ops, err := sample(ctx, o, found, s)
	if err != nil {
		return nil, err
	}
	notes, kept := slices.Concat(o.Raw.Notes, o.Notes, found.Notes), o.Raw.Segments
	if o.Unordered {
		notes.Add(note.Unordered)
	} else {
		ensemble := found.Ensemble
		ensemble.Best.Jacobian = ops.Jacobian
		measured, err := spectrum.Measure(ctx, o, ensemble, s.marching())
		if err != nil {
			return nil, err
		}
		if ensemble.Discrete {
			measured.ToGenerators(ops.Jacobian)
		}
		ops.Spectrum, ops.Marched = newSpectrum(measured), measured.Modes
		notes, kept = append(notes, measured.Notes...), measured.Kept
	}
	ops.keep(o, kept)
	if recorded := found.Best.Recorded; recorded != nil {
		if err := ops.takeJacobians(ctx, recorded, s.Stream); err != nil {
			return nil, err
		}
	}
	ops.Split = splitInBlocks(ops.Len, s)
	ops.Notes, ops.Warnings = notes.Sentences()
	return ops, nil
}

// onDevice is FromStates on a device of its own.
func onDevice(ctx context.Context, states identify.States, s Settings) (*Operators, error) {
	d, err := device.New(device.Options{Name: s.Device, Threads: s.Threads, Team: s.Team != nil})
	if err != nil {
		return nil, input.Errorf("the device %s cannot be used: %v; or use the device cpu", s.Device, err)
	}
	ops, err := FromStates(d.Attach(ctx), states, s)
	if err == nil {
		ops.Notes = append(ops.Notes, d.Notes()...)
	}
	return ops, cmp.Or(err, d.Close())
}

// findDynamics goes from states to their orbit and its dynamics. It returns the
// settings with all that was chosen on the way.
func findDynamics(ctx context.Context, states identify.States, s Settings) (*orbit.Orbit, *identify.Result, Settings, error) {
	raw, copies, delay, err := orbit.Embed(ctx, states.Series, orbit.Embedding{Copies: s.Embed, Delay: s.Delay, Modes: s.Modes, Smoothing: s.Smoothing, Threads: s.Threads})
	if err != nil {
		return nil, nil, s, err
	}
	s.Embed, s.Delay, s.Modes = cmp.Or(copies, s.Embed), cmp.Or(delay, s.Delay), cmp.Or(s.Modes, min(defaultModes, raw.Dim))
	if s.Modes > raw.Dim {
		return nil, nil, s, input.Errorf("%d modes were asked of %d dimensions: ask for at most %[2]d", s.Modes, raw.Dim)
	}
	if states.Known != nil {
		s.Fit = FitExact
	}
	if s.Fit == FitExact || s.Fit == FitPaper || s.Dynamics == DynamicsMap || states.Unordered {
		s.Smoothing = -1
	}
	o, err := orbit.New(ctx, raw, orbit.Settings{
		Smoothing: s.Smoothing, Transient: s.Transient, Copies: copies, Unordered: states.Unordered, Forward: s.Fit == FitPaper, Threads: s.Threads,
	})
	if err != nil {
		return nil, nil, s, err
	}
	asked := s
	request := identify.Settings{
		Settings: s.marching(), Request: fit.Request{Name: s.Fit, Neighbours: s.Neighbours, Spread: s.Spread},
		Flow: s.Dynamics == DynamicsFlow, Map: s.Dynamics == DynamicsMap, Directions: s.Directions,
	}
	var found *identify.Result
	switch s.Fit {
	case FitExact:
		known := *states.Known
		return o, &known, s, nil
	case FitPaper:
		o, found, err = identify.Paper(ctx, o, request)
	case FitAuto:
		request.Name = ""
		fallthrough
	default:
		o, found, err = fitAny(ctx, o, request, asked)
	}
	if err != nil {
		return nil, nil, s, err
	}
	if s.Smoothing = o.Smoothing; found.Discrete {
		s.Dynamics = DynamicsMap
	} else if s.Fit != FitPaper {
		s.Dynamics = DynamicsFlow
	}
	s.Fit, s.Neighbours, s.Spread = cmp.Or(found.Chosen.Name, s.Fit), cmp.Or(found.Chosen.Neighbours, s.Neighbours), cmp.Or(found.Chosen.Spread, s.Spread)
	return o, found, s, nil
}

// sample returns operators with F and L at every snapshot of o.
func sample(ctx context.Context, o *orbit.Orbit, found *identify.Result, s Settings) (*Operators, error) {
	raw, d := o.Raw, o.Raw.Dim
	ops := &Operators{
		StateDim: d, ModeDim: d, Modes: s.Modes, Dt: raw.Dt, Settings: s,
		Field: found.Field, Jacobian: found.Best.Jacobian, Dynamics: found.Best.Dynamics,
	}
	ops.Settings.Progress, ops.Settings.Team = nil, nil
	if o.Embedded() {
		ops.Embedding = Embedding{Copies: s.Embed, Delay: s.Delay}
	}
	width := d / max(o.Copies, 1)
	for _, j := range raw.Angles {
		ops.Embedding.Angles |= 1 << (j % width)
	}
	if ops.Jacobian != nil || found.Best.Recorded != nil {
		return ops, nil
	}
	m := s.marching()
	m.Progress("fitting", 0, 1)
	defer m.Progress("fitting", 1, 1)
	states, fitted := o.States(series.Segment{To: raw.Len()}), *ops.Dynamics
	if ops.Field, ops.Dynamics = make([]float64, len(states)), &fitted; !found.Given {
		fitted.Region = regionOf(o, ops.Embedding.wrapped(states, width))
	}
	// What a map gives is not yet the L of a flow, and an unregistered law is not saved.
	if s.Lean && d > leanDim && !found.Discrete && fitted.Law.Kind() != "" {
		if o.Smoothing > 0 {
			ops.Coordinates = states
		}
	} else if err := checkSize(raw.Len(), float64(d)); err != nil {
		return nil, err
	} else {
		ops.Jacobian = make([]float64, raw.Len()*d*d)
	}
	return ops, m.Sample(ctx, ops.Dynamics, states, ops.Field, ops.Jacobian)
}

// regionOf returns the states at which a law that was fitted to o is trusted.
func regionOf(o *orbit.Orbit, states []float64) *dynamics.Region {
	rows := series.Rows(series.Segment{To: o.Raw.Len()})
	scale := slices.Clone(o.Columns.Deviation)
	for j, size := range scale {
		scale[j] = cmp.Or(size, slices.Max(o.Columns.Deviation))
	}
	region, _ := dynamics.Cover(o.Columns.Mean, scale, series.Gather(states, o.Raw.Dim, series.Thin(rows, regionSample)), nil, regionLandmarks)
	return region.Widened(dynamics.LawReach)
}

// keep narrows operators at every snapshot of o to those of the given segments.
func (o *Operators) keep(from *orbit.Orbit, kept []series.Segment) {
	rows, d := series.Rows(kept...), o.ModeDim
	o.Len, o.Index, o.Time = len(rows), series.Gather(from.Raw.Index, 1, rows), series.Gather(from.Raw.Times, 1, rows)
	o.State, o.Coordinates = series.Gather(from.Raw.States, d, rows), series.Compact(o.Coordinates, d, kept)
	o.State = o.Embedding.wrapped(o.State, d/max(from.Copies, 1))
	o.Field, o.Jacobian = series.Compact(o.Field, d, kept), series.Compact(o.Jacobian, d*d, kept)
}

// takeJacobians reads the given L at the snapshots that are kept, now or on demand.
func (o *Operators) takeJacobians(ctx context.Context, recorded *series.Jacobians, later bool) error {
	size, rows := o.ModeDim*o.ModeDim, o.Index
	read := func(dst []float64, first int) error { return recorded.Read(ctx, dst, rows[first:][:len(dst)/size]) }
	if later {
		o.ReadJacobian = read
		return nil
	}
	if err := checkSize(o.Len, float64(o.ModeDim)); err != nil {
		return err
	}
	o.Jacobian = make([]float64, o.Len*size)
	return read(o.Jacobian, 0)
}

func newSpectrum(measured *spectrum.Result) Spectrum {
	s := Spectrum{KaplanYorke: measured.KaplanYorke}
	for _, e := range measured.Exponents {
		s.Exponents, s.Errors = append(s.Exponents, e.Rate), append(s.Errors, e.Error())
		s.Determined, s.Reasons = append(s.Determined, e.Reason.None()), append(s.Reasons, e.Reason.String())
	}
	return s
}
