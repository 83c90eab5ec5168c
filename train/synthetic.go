package train

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/graph"
)

const (
	defaultSynthetic = 400_000
	maxSynthetic     = 1 << 26
	maxSyntheticDim  = 16   // beyond it, no number of snapshots covers an attractor
	maxMisfit        = 0.02 // of F and L on the validation snapshots
	// The trips' exponent may differ from the record's by this share, beyond three uncertainties.
	exponentSlack = 0.1
)

// A chaotic record covers its attractor thinly, and a network overfits it. Where
// F and L are known well enough to simulate from, new trajectories fill the gaps.

// synthesise returns simulated snapshots with marched modes, or nil where they
// would not help or cannot be trusted.
func (l *learner) synthesise(ctx context.Context, wanted int) (*data.Operators, error) {
	ops := l.source.Outline()
	law := cmp.Or(ops.Dynamics, l.model.Dynamics)
	dt := cmp.Or(law.Step, l.metric.Time/4) // at which Runge–Kutta is accurate
	worthwhile := l.Synthetic > 0 || float64(wanted)*dt > 2*float64(len(l.positions))*ops.Dt
	if wanted < 0 || !worthwhile || !l.canSynthesise(ops, law) {
		if l.Synthetic > 0 {
			l.notes = append(l.notes, fmt.Sprintf("No simulated snapshots were added: they need chaotic dynamics in memory, of at most %d dimensions, "+
				"validation snapshots, and the projector or alignment loss.", maxSyntheticDim))
		}
		return nil, nil
	}
	misfit, err := l.misfit(law)
	if err != nil || !(misfit <= maxMisfit) {
		l.notes = append(l.notes, fmt.Sprintf("No simulated snapshots were added: the dynamics miss the validation snapshots by over %g%%.", 100*maxMisfit))
		return nil, err
	}
	if l.Synthetic > defaultSynthetic {
		if err := l.checkSynthetic(wanted); err != nil {
			return nil, err
		}
	}
	// In this time a nudge grows to the size of the attractor. What is kept then
	// owes nothing to the record's own future, which may be held out.
	parting := min(-math.Log(nudge)/ops.Spectrum.Exponents[0]/dt, 2*tripLength)
	rows, exponent, err := l.travel(ctx, trip{law, dt, int(parting) + 1, min(tripLength, wanted/tripsAtOnce+2)}, wanted)
	if err != nil {
		return nil, err
	}
	recorded := ops.Spectrum.Exponents[0]
	if rows.Len < wanted/4 || math.Abs(exponent-recorded) > 3*ops.Spectrum.Errors[0]+exponentSlack*recorded {
		l.notes = append(l.notes, "No simulated snapshots were added: trajectories of the dynamics leave the data, or have another leading exponent.")
		return nil, nil
	}
	l.notes = append(l.notes, fmt.Sprintf("The networks also learned from %d snapshots simulated from F and L, which miss the validation snapshots by %.2g%%.", rows.Len, 100*misfit))
	return rows, nil
}

// canSynthesise asks for chaotic dynamics whose L is the Jacobian of their F, and a loss
// that ignores the signs of the labels. The residual is that of a flow.
func (l *learner) canSynthesise(ops *data.Operators, law *dynamics.Dynamics) bool {
	s := ops.Spectrum
	chaotic := len(s.Exponents) > 0 && len(s.Errors) > 0 && s.Exponents[0] > 2*s.Errors[0] && s.Exponents[0]*l.metric.Time > 1e-3
	return chaotic && !ops.FromSolver && ops.StateDim == ops.ModeDim && ops.StateDim <= maxSyntheticDim && ops.Frame == nil && l.survey.Rotation == nil &&
		(l.Loss == graph.LossProjector || l.Loss == graph.LossAlignment) && (law.Step == 0 || !l.readsOperators()) && l.Window == 0 && l.validation.Len > 0
}

// misfit returns the largest relative error of law at validation snapshots: of F, of L,
// and of the step to the next snapshot. A map has only the last.
func (l *learner) misfit(law *dynamics.Dynamics) (float64, error) {
	const substeps = 4
	ops, p := l.source.Outline(), law.NewProbe()
	var pairs []int
	for _, at := range draw(ops.Split.Validation, watchedRows) {
		if at+1 < ops.Len && ops.Index[at+1] == ops.Index[at]+1 && math.Abs(ops.Time[at+1]-ops.Time[at]-ops.Dt) < ops.Dt {
			pairs = append(pairs, at, at+1)
		}
	}
	rows, err := l.source.Rows(pairs)
	if err != nil || len(pairs) == 0 {
		return math.Inf(1), err
	}
	d := ops.StateDim
	var missed, size [3]float64
	add := func(k int, got, want, origin []float64) {
		for j := range got {
			unit := l.metric.Scale[j%d]
			missed[k], size[k] = math.Hypot(missed[k], (got[j]-want[j])/unit), math.Hypot(size[k], (want[j]-origin[j])/unit)
		}
	}
	x, field, jacobian, zero := make([]float64, d), make([]float64, d), make([]float64, d*d), make([]float64, d*d)
	for i := 0; i < rows.Len; i += 2 {
		copy(x, row(rows.State, i, d))
		if law.Step > 0 {
			p.Advance(x, law.Step)
		} else {
			p.Field(field, x)
			p.Jacobian(jacobian, x)
			add(0, field, row(rows.Field, i, d), zero)
			add(1, jacobian, row(rows.Jacobian, i, d*d), zero)
			for range substeps {
				p.Advance(x, (rows.Time[i+1]-rows.Time[i])/substeps)
			}
		}
		add(2, x, row(rows.State, i+1, d), row(rows.State, i, d))
	}
	return max(missed[0]/cmp.Or(size[0], 1), missed[1]/cmp.Or(size[1], 1), missed[2]/size[2]), nil
}

// appendRows leaves out F and L unless they are wanted.
func appendRows(dst, rows *data.Operators, operators bool) {
	dst.Len += rows.Len
	dst.State, dst.Marched = append(dst.State, rows.State...), append(dst.Marched, rows.Marched...)
	if operators {
		dst.Field, dst.Jacobian = append(dst.Field, rows.Field...), append(dst.Jacobian, rows.Jacobian...)
	}
}

// augment makes the training rows those of the record and any synthetic ones.
// Steps, if given, bounds the default: a short run has no time to overfit.
func (l *learner) augment(ctx context.Context, steps int) error {
	wanted := cmp.Or(l.Synthetic, defaultSynthetic)
	if l.Synthetic == 0 && steps > 0 {
		wanted = min(wanted, min(steps, wanted)*l.Batch/8)
	}
	rows, err := l.synthesise(ctx, wanted)
	if rows == nil {
		l.Synthetic = -1
		return err
	}
	l.Synthetic = wanted
	recorded, err := l.trainingSource().Rows(l.positions)
	if err != nil {
		return err
	}
	appendRows(rows, recorded, rows.Field != nil)
	l.training, l.positions = store.InMemory(rows), count(0, rows.Len)
	return nil
}
