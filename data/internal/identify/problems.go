package identify

import (
	"context"
	"slices"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// Above these disagreements between orders of difference, a map is tried as well
	// as a flow, and the sampling counts as coarse.
	rough, coarse = 5e-4, 5e-3
	// The eighth order errs by about a third of its disagreement with the sixth.
	higherOrderGain = 3
	// Where an oscillation has this many snapshots, the orders differ by noise alone.
	denseSampling = 150
	// Every mode of a map must be marched, which is too dear in more dimensions.
	mostMapDim = 16
	// The first steps of a multistep solver are of lower order, so they are passed over.
	startingSteps = 8
	// Across a chaotic embedding a closer global fit finds the curvature of the
	// attractor, and with it exponents that the system does not have.
	thinnestEmbedding = 0.01
	// So a quick fit will do, to this many rows, where close passes check it.
	embeddedRows = 4000
)

// coarsenessOf compares differences of the sixth and the eighth order.
func coarsenessOf(o *orbit.Orbit) float64 {
	rows := series.Thin(o.Standard.Interior(series.Reach, series.Reach), 20000)
	if o.Raw.Field != nil || len(rows) == 0 || o.Period() > denseSampling*o.Raw.Dt {
		return 0
	}
	d := len(o.Leading)
	leading := o.Geometry.Leading(d)
	high := series.Gather(leading.Derivative(series.Reach), d, rows)
	gap := series.Gather(leading.Derivative(series.Reach-1), d, rows)
	dense.Axpy(gap, -1, high)
	return orbit.Typical(gap, d) / max(orbit.Typical(high, d), 1e-300)
}

// problems returns the regressions worth trying, as candidates without a fit.
func problems(ctx context.Context, o *orbit.Orbit, s settings, coarseness float64) (found []candidate, err error) {
	canStep := !o.Unordered && o.Raw.Even()
	if s.Map && !canStep {
		return nil, input.Errorf("a map needs consecutive snapshots with one even time step: resample them, or use the dynamics \"flow\"")
	}
	if p := flowProblem(o); !s.Map && len(p.Rows) >= fit.LeastRows {
		if p.SmoothTargets, err = o.Standard.Smooth(ctx, o.Threads, p.Targets, o.Smoothing); err != nil {
			return nil, err
		}
		found = append(found, candidate{problem: p, unseen: coarseness / higherOrderGain})
	}
	undersampled := coarseness > rough
	if o.Embedded() {
		undersampled = coarseness > coarse || !o.Regular
	}
	mayStep := canStep && !s.Flow && o.Smoothing < 0 && o.Raw.Field == nil
	if s.Map || mayStep && (undersampled && o.Standard.Dim <= mostMapDim || found == nil) {
		if p := newProblem(o, o.Standard.ForwardDifferences(), 0, 1); len(p.Rows) >= fit.LeastRows {
			if o.Embedded() {
				// A difference draws on the older copies, so a flow would pass the test
				// unfairly; and it can mistake their decay for growth in reversed time.
				found = nil
			}
			found = append(found, candidate{problem: p, discrete: true})
		}
	}
	if found == nil {
		return nil, orbit.TooBroken(o.Smoothing)
	}
	all := o.WithInputs()
	for _, c := range found {
		c.problem.Damping, c.problem.Deviation = damping(o, 1, c.discrete, true), series.Gather(all.Deviation, 1, all.Varying)
	}
	return found, nil
}

func newProblem(o *orbit.Orbit, targets []float64, before, after int) *fit.Problem {
	rows := o.Standard.Interior(before+startingSteps, after)
	if len(rows) < o.Standard.Len()*9/10 { // the segments are too short to spare them
		rows = o.Standard.Interior(before, after)
	}
	p := &fit.Problem{
		Dim: o.Standard.Dim, States: o.Standard.States, Targets: targets, Rows: rows, Rate: o.Rate, Threads: o.Threads,
		Scored: o.Free() / max(o.Copies, 1), SmoothStates: o.Smooth.States, SmoothTargets: targets,
		Inputs: len(o.Inputs.Varying), Phase: phaseVaries(o),
	}
	if o.Swept() {
		p.Values = len(o.Raw.ParameterValues())
	}
	if o.Embedded() && !o.Regular {
		if p.Thinnest = thinnestEmbedding; o.Smoothing < 0 && o.Rate*o.Raw.Dt < smoothStep {
			p.MostRows = embeddedRows
		}
	}
	return p
}

// phaseVaries reports whether the last two columns that are fitted are those of a phase.
func phaseVaries(o *orbit.Orbit) bool {
	sizes := o.Inputs.Deviation
	return o.Raw.Forcing().Period > 0 && slices.Min(sizes[len(sizes)-2:]) > 0
}

func flowProblem(o *orbit.Orbit) *fit.Problem {
	reach := series.Reach
	if o.Raw.Field != nil {
		reach = 0
	}
	if half := o.Smoothing; half > 0 {
		p := newProblem(o, o.Slope, half+reach, half+reach)
		p.Noisy, p.Half, p.NewWindow = true, half, func() fit.Window { return o.Standard.NewFilter(half).At }
		return p
	}
	if reach == 0 {
		return newProblem(o, o.Slope, 0, 0)
	}
	// This filter removes the highest frequencies, where differences err most.
	binomial := []float64{1.0 / 16, 4.0 / 16, 6.0 / 16, 4.0 / 16, 1.0 / 16}
	p := newProblem(o, o.Slope, 2+reach, 2+reach)
	p.Half, p.NewWindow = 2, func() fit.Window {
		return func(n int) (int, []float64) { return n - 2, binomial }
	}
	return p
}

// focus leaves out of p the part of each transient that is far from the attractor.
// The near part shows how it attracts; the rest would only draw the fit away.
func focus(o *orbit.Orbit, p *fit.Problem) *fit.Problem {
	if o.Unordered || o.Swept() {
		return p
	}
	near := o.WithApproach()
	rows := slices.DeleteFunc(slices.Clone(p.Rows), func(n int) bool {
		for len(near) > 0 && near[0].To <= n {
			near = near[1:]
		}
		return len(near) == 0 || n < near[0].From
	})
	if len(rows) < fit.LeastRows || len(rows) > len(p.Rows)*99/100 { // too little is left, or too little gained
		return p
	}
	focused := *p
	focused.Rows = rows
	return &focused
}
