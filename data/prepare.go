package data

import (
	"cmp"
	"context"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/driver"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/kernels/device"
)

// Prepare finds F and L at the snapshots of records, which must come from one
// system, marches the OTD modes along them and splits them for training. It does
// not change records. An error that the user must mend matches input.Err.
func Prepare(ctx context.Context, records []formats.Record, s Settings) (*Operators, error) {
	return FromStates(ctx, driver.States{Records: records}, s)
}

// FromStates is the door by which tables and fields both reach the driver. Package
// reduce enters here; other callers want Prepare.
func FromStates(ctx context.Context, states driver.States, asked Settings) (*Operators, error) {
	asked, err := asked.withDefaults()
	if err != nil {
		return nil, err
	}
	if asked.Device != "" && !device.Attached(ctx) {
		return onDevice(ctx, states, asked)
	}
	ctx, err = stagesOf(ctx, states, asked)
	if err != nil {
		return nil, err
	}
	result, err := driver.Run(ctx, states, twin[job.Settings](asked))
	if err != nil {
		return nil, err
	}
	ops := newOperators(result)
	ops.TimeUnit = states.TimeUnit(asked.Dt)
	return ops, nil
}

// onDevice is FromStates on a device of its own.
func onDevice(ctx context.Context, states driver.States, s Settings) (*Operators, error) {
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

func newOperators(r *driver.Result) *Operators {
	ops := &Operators{
		Len:          len(r.Index),
		StateDim:     r.Dim,
		ModeDim:      r.ModeDim,
		Modes:        r.Settings.Modes,
		Index:        r.Index,
		Time:         r.Time,
		State:        r.State,
		Field:        r.Field,
		Jacobian:     r.Jacobian,
		Marched:      r.Marched,
		Dynamics:     r.Dynamics,
		Coordinates:  r.LawStates,
		ReadJacobian: r.ReadJacobian,
		ReadMarched:  r.ReadMarched,
		FromSolver:   r.Settings.Solver != nil,
		Spectrum:     Spectrum{KaplanYorke: r.KaplanYorke},
		Dt:           r.Dt,
		Equation:     r.Equation,
		Frame:        (*Frame)(r.Frame),
		Forcing:      newForcing(r.Forcing),
		Sweep:        newSweep(r),
		Snapshots:    r.Rows,
		Embedding:    Embedding{Copies: r.Copies, Delay: r.Delay, Angles: int64(r.Angles)},
		Settings:     twin[Settings](r.Settings),
	}
	ops.Settings.Progress, ops.Settings.Team = nil, nil
	ops.Settings.Solver = nil
	ops.Settings.Leading = nil
	ops.Split = splitInBlocks(ops.Len, ops.Settings)
	ops.Notes, ops.Warnings = r.Notes.Sentences()
	for _, e := range r.Exponents {
		ops.Spectrum.add(e)
	}
	return ops
}

func (s *Spectrum) add(e judge.Exponent) {
	s.Exponents = append(s.Exponents, e.Rate)
	s.Errors = append(s.Errors, e.Error())
	s.Determined = append(s.Determined, e.Determined())
	s.Reasons = append(s.Reasons, e.Reason.String())
}
