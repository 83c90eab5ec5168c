// Package pde fits the differential equation that a field obeys at every point:
//
//	∂u/∂t = constant field + Σⱼ cⱼ Tⱼ(u) − (whatever keeps the constraints)
//
// It has a few dozen unknowns at any rank, where a quadratic law of r modes has r³/2. Both
// sides are averaged over windows in time, as in weak SINDy (Messenger & Bortz 2021), and
// projected on POD modes. Those keep the record's constraints, so a pressure drops out.
package pde

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/ladder"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/projected"
	"github.com/deep-otd/dotd/data/internal/record"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// The fit takes this many batches of windows from each quarter of the record.
	fittedBatches = 3
	// The equation is tested against no more modes than this. Further ones hold too little of the motion to change it.
	mostTested = 400
	// The ladder may take this many modes, however few were asked for.
	leastModes = 16
	// The constant field is the mean of what the terms miss in this many windows.
	constantWindows = 128
	// The ridge, on columns of unit size, holds the sums of terms that a constraint makes vanish.
	ridge = 1e-6
)

// Coordinates are as many POD modes as the record's tangent space may need.
var Coordinates = coordinates.Coordinates[*Space]{Name: "POD modes", Of: spaceOf}

// Family fits one local law, and projects it on as many modes as the exponents need.
var Family = family.Family[*Space]{Name: "a local differential equation", Fits: []string{job.FitPDE}, TakesInputs: true, Fit: fit}

// Space is a record of fields in many POD modes.
type Space struct {
	*coordinates.POD
	*Survey
}

func spaceOf(ctx context.Context, r *record.Record) (*Space, error) {
	survey, err := Surveyed(ctx, r)
	if err != nil {
		return nil, err
	}
	pod, err := widePOD(ctx, r)
	return &Space{pod, survey}, err
}

func fit(ctx context.Context, s *Space) (*family.Fit, error) {
	asked := s.AskedRank()
	l := ladder.Ladder{Coordinates: s, Most: s.highestRank(), Fixed: asked > 0, Unpenalised: true, Settings: s.Settings}
	if l.Fixed {
		l.Most = asked
	}
	l.Settings.Fit, l.Settings.Dynamics = job.FitPDE, job.Flow
	l.Scales = ladder.Scales{Total: s.Basis.Total, Rate: math.Sqrt(s.speed2 / s.Basis.Total)}
	drive, err := driveOf(s.Series)
	if err != nil {
		return nil, err
	}
	p := &problem{Space: s, modes: s.library.modes(s.Basis, min(s.Basis.Width, max(l.Most, s.Settings.Modes+1, leastModes))), drive: drive}
	tested := p.modes.Leading(min(p.modes.Rank, mostTested))
	p.regression, err = regress(ctx, s.library, s.POD, tested, s.windows, fittedBatches)
	if err != nil {
		return nil, err
	}
	l.Regression = p
	found, err := l.Fit(ctx)
	if err != nil {
		return nil, err
	}
	_, law := forcing.Parts(found.Best.Dynamics.Law.Law)
	found.Best = family.Member(p.drive.On(law, found.Directions), found.Directions)
	locality := s.Locality
	locality.Missed = found.Error
	s.limits(&locality)
	found.Locality, found.Local = &locality, true
	if locality.Cause().None() {
		found.Equation = p.regression.word(found.Error).String()
	}
	return found, nil
}

// problem implements ladder.Regression. One equation serves every rank.
type problem struct {
	*Space
	regression *regression
	modes      projected.Modes
	drive      forcing.Affine // which has no weights before Assess
}

func (p *problem) law(modes projected.Modes, s sums) dynamics.Law {
	return p.drive.On(projected.New(p.regression.Grid, modes, p.regression.terms(s.solve(ridge))), modes.Rank)
}

func (p *problem) Solve(_ context.Context, rank int, penalties []ladder.Penalty) ([]ladder.Solution, error) {
	return []ladder.Solution{{Penalty: penalties[0], Law: p.law(p.modes.Leading(rank), p.regression.whole)}}, nil
}

func (p *problem) Assess(ctx context.Context, rank int, chosen ladder.Solution) (ladder.Assessment, error) {
	_, base := forcing.Parts(chosen.Law)
	law, r := base.(*projected.Law), p.regression
	missed := r.missed()
	a := ladder.Assessment{
		Description: note.PDEFitted.With(r.unknowns(), r.domain.Describe(), rank, 100*missed),
		Missed:      missed,
		Useless:     note.NoEquation,
		Partial:     func(context.Context) (dynamics.Law, error) { return p.law(law.Modes, r.without(2)), nil },
	}
	var err error
	law.Constant, err = p.constant(ctx, law)
	return a, err
}

// constant returns the mean of what a law without one misses of ȧ, and gives the drive the part
// that follows the inputs. Marching needs neither.
func (p *problem) constant(ctx context.Context, law *projected.Law) ([]float64, error) {
	d, w := law.Rank, p.windows
	starts := series.Thin(w.Starts, constantWindows)
	var states []float64
	for _, start := range starts {
		for k := range w.Value {
			states = append(states, p.Series.State(start + k)[:d]...)
		}
	}
	field := make([]float64, len(states))
	if err := p.Settings.Marching().Sample(ctx, family.Member(law, d).Dynamics, states, field, nil); err != nil {
		return nil, err
	}
	missed, n := make([]float64, len(starts)*d), 0
	for state := range slices.Chunk(states, d) {
		row := dense.Row(missed, n/len(w.Value), d)
		floats.AddScaled(row, w.Slope[n%len(w.Value)], state)
		floats.AddScaled(row, -w.Value[n%len(w.Value)], dense.Row(field, n, d))
		n++
	}
	constant, drives := make([]float64, d), drives(p.drive.Terms, p.Series, w, starts)
	for mode := range constant {
		weights := regressOn(drives, series.Columns(missed, d, []int{mode}))
		constant[mode] = weights[0]
		for term, weight := range weights[1:] {
			p.drive.Add(term, mode, forcing.Constant, weight)
		}
	}
	return constant, nil
}
