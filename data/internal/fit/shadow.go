package fit

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	mostShadowWeights = 170                   // a pass costs their square: a cubic in 4 dimensions, a quadratic in 6
	mostRivalWeights  = 2 * mostShadowWeights // which takes only one
	// The weights are sought on a stretch of searchRows, and polished on finalRows.
	searchRows, finalRows = 5000, 40000
	mostPasses            = 14
	// The slack falls from firstSlack by slackStep at a time. A law that has no use for more
	// than leastSlack keeps to the record for a thousand snapshots unaided.
	firstSlack, slackStep, leastSlack = 1e-1, 20, 1e-6
	cleanSlack                        = 1e4 // at which each snapshot is believed as it is
	// Gauss–Newton has converged when it expects to gain less than this share of the squares.
	converged = 0.01
	// A degree is tried if its regression errs at most this many times as much as the best.
	noisyHandicap, coarseHandicap = 1.25, 10
	mostCoarseNoise               = 0.3 // of a step
	mostShadowDegree              = 4
	patience                      = 3 // steps of Gauss–Newton at one slack
)

// shadow is a polynomial field whose own solutions pass through the record, to within
// its noise. A regression on noisy or coarse differences is biased, most of all across
// a thin attractor. The prediction-error method (Ljung, System Identification, ch. 7) is
// not: it minimises the innovations of a Kalman filter that runs the law.
type shadow struct {
	start   *global
	record  *series.Series
	weights []float64
	noise   []float64
	slack   float64
	reach   float64
	last    *pass // at weights
	score   Score
	rival   Fit
}

// pass holds what a run of the filter found.
type pass struct {
	grams   [folds][]float64 // of the rows (slopes, innovation)
	squares []float64        // per column, the mean squared innovation
	misfit  float64          // twice the negative log likelihood of an observation, with the best scale of noise
}

// Shadow returns the polynomial of least degree that shadows record, whose derivative
// p regresses, and the states on its solution; or nil if there is none.
func Shadow(ctx context.Context, p *Problem, record *series.Series, noisy bool) (Fit, []float64, error) {
	best, err := Polynomial(ctx, p)
	if best == nil {
		return nil, nil, err
	}
	for _, start := range p.polynomial.small {
		f := &shadow{start: start, score: start.score, record: record, slack: cleanSlack, reach: fineStep}
		handicap, seek := float64(coarseHandicap), f.shoot
		if noisy {
			handicap, seek, f.slack, f.reach = noisyHandicap, f.tighten, firstSlack, roughStep
		}
		if start.score.Error() > handicap*best.Summary().Score.Error() && (noisy || start.shape.degree > 3) {
			continue
		}
		f.weights, f.noise = start.solve(Variant{}, true), record.Noise()
		if found, err := seek(ctx); err != nil {
			return nil, nil, err
		} else if !found {
			continue
		}
		if f.slack == cleanSlack {
			return f, nil, nil
		}
		if err := f.findRival(ctx); err != nil {
			return nil, nil, err
		}
		states := make([]float64, len(record.States))
		for _, g := range record.Segments {
			from, to := g.From*record.Dim, g.To*record.Dim
			f.filter().smooth(states[from:to], record.States[from:to], record.Times[g.From:g.To])
		}
		return f, states, ctx.Err()
	}
	return nil, nil, nil
}

// shoot fits the step from each clean snapshot to the next, and reports whether the law shadows them.
func (f *shadow) shoot(ctx context.Context) (bool, error) {
	for j := range f.noise {
		f.noise[j] = 1 / cleanSlack
	}
	for range mostPasses {
		before := f.last
		if err := f.run(ctx, searchRows); err != nil {
			return false, err
		}
		if before != nil && !(floats.Sum(f.last.squares) < floats.Sum(before.squares)/1.2) {
			break
		}
		f.weights, _ = f.next(Variant{})
	}
	missed := math.Sqrt(floats.Sum(f.last.squares)) / min(1, f.start.Rate*f.record.Dt)
	if missed < max(Good, min(exactCeiling, f.score.Error()/exactFall)) { // the regression's error was that of the differences
		f.score.Relative = slices.Repeat([]float64{missed * missed}, f.record.Dim)
		return true, nil
	}
	if !(missed < mostCoarseNoise) {
		return false, nil
	}
	// What is left may be noise, which the coarse sampling hid from the differences.
	floats.ScaleTo(f.noise, 0.5, f.last.squares)
	f.slack, f.reach = firstSlack, roughStep
	return f.tighten(ctx)
}

// tighten lowers the slack for as long as that makes the record more likely, and
// reports whether the law needs none.
func (f *shadow) tighten(ctx context.Context) (bool, error) {
	// Chance alone makes a tighter filter less likely by about this much in all.
	const chance = 20
	best, rows := math.Inf(1), min(searchRows, f.record.Len())
	for tries := 1; tries <= patience || f.slack == firstSlack && tries <= 2*patience; tries++ {
		if err := f.run(ctx, searchRows); err != nil {
			return false, err
		}
		var gain float64
		f.weights, gain = f.next(Variant{})
		floats.Mul(f.noise, f.last.squares)
		misfit := f.last.misfit + math.Log1p(-gain)
		if gain > converged {
			continue
		}
		if !(misfit < best+chance/float64(rows*f.record.Dim)) {
			break
		}
		if best = min(best, misfit); f.slack < slackStep*leastSlack {
			return f.polish(ctx)
		}
		f.slack, tries = f.slack/slackStep, 0
	}
	return false, nil
}

// polish fits the whole record, and reports whether the law shadows that too.
func (f *shadow) polish(ctx context.Context) (bool, error) {
	const passes, mostExcess = 3, 1.05 // the noise of the first stretch is known to 2%
	for range passes {
		if err := f.run(ctx, finalRows); err != nil {
			return false, err
		}
		weights, gain := f.next(Variant{})
		if gain < converged {
			return floats.Sum(f.last.squares) < mostExcess*float64(f.record.Dim), nil
		}
		f.weights = weights
	}
	return false, nil
}

// findRival takes one step towards the polynomial of the next degree, and keeps it if it gains
// more than chance would (Rao's score test). Then f only approximates the law, and errs
// across the attractor by more than its folds show.
func (f *shadow) findRival(ctx context.Context) error {
	const beyondChance = 2 // times the mean of χ², which is the number of further weights
	d, wider := f.record.Dim, *f.start
	if wider.shape.degree++; wider.shape.size(d)*d > mostRivalWeights {
		return nil
	}
	wider.basis = newBasis(functions{Dim: d, Degree: wider.shape.degree})
	rival := *f
	rival.start, rival.weights = &wider, make([]float64, d*wider.basis.size)
	for j := range d { // the lower degrees come first
		copy(rival.weights[j*wider.basis.size:], dense.Row(f.weights, j, f.start.basis.size))
	}
	if err := rival.run(ctx, finalRows); err != nil {
		return err
	}
	_, gain := rival.next(Variant{})
	_, own := f.next(Variant{})
	if (gain-own)*float64(d*min(finalRows, f.record.Len())) > beyondChance*float64(len(rival.weights)-len(f.weights)) {
		f.rival = &rival
	}
	return nil
}

func (f *shadow) filter() *kalman {
	return newKalman(f.start.basis, f.weights, f.noise, f.slack, f.reach)
}

// run filters the last rows of the record, a quarter for each fold.
func (f *shadow) run(ctx context.Context, rows int) error {
	s, width := f.record, len(f.weights)+1
	rows = min(rows, s.Len())
	found := &pass{squares: make([]float64, s.Dim)}
	var squares [folds][]float64
	var logs [folds]float64
	err := parallel.For(ctx, f.start.Threads, folds, 1, func() func(int, int) {
		return func(fold, _ int) {
			found.grams[fold], squares[fold] = make([]float64, width*width), make([]float64, s.Dim)
			first := s.Len() - rows
			logs[fold] = f.accumulate(found.grams[fold], squares[fold], first+fold*rows/folds, first+(fold+1)*rows/folds)
		}
	})
	for fold := 0; fold < folds && err == nil; fold++ {
		floats.AddScaled(found.squares, 1/float64(rows), squares[fold])
	}
	found.misfit = floats.Sum(logs[:]) / float64(rows*s.Dim)
	for _, mean := range found.squares {
		found.misfit += math.Log(mean) / float64(s.Dim)
	}
	f.last = found
	return err
}

// accumulate adds the snapshots from from to to to the sums of a pass, and returns the
// sum of the logarithms of the innovations' variances.
func (f *shadow) accumulate(gram, squares []float64, from, to int) (logs float64) {
	const panelRows = 64
	s, k, width := f.record, f.filter(), len(f.weights)+1
	k.slopes = make([]float64, len(k.moved))
	panel := make([]float64, 0, panelRows*s.Dim*width)
	for n := from; n < to; n++ {
		begins := n == from || n == s.SegmentOf(n).From
		follows, variances := !begins && k.predict(s.Times[n]-s.Times[n-1]), 1.0
		for j, y := range s.State(n) {
			innovation, variance := 1.0, f.noise[j]
			if follows {
				row := panel[len(panel) : len(panel)+width]
				innovation, variance = k.observe(j, y, row[:width-1])
				if row[width-1] = innovation; math.Abs(innovation) > outlying {
					dense.Scale(row, outlying/math.Abs(innovation))
				}
				if follows = math.Abs(innovation) < lost && dense.Finite(row); follows {
					panel = panel[:len(panel)+width]
				}
			}
			switch {
			case follows:
				squares[j] += min(innovation*innovation, outlying*math.Abs(innovation))
			case !begins:
				squares[j] += outlying * lost
			case f.slack < cleanSlack:
				squares[j]++
			}
			variances *= variance
		}
		if logs += math.Log(variances); !follows {
			k.start(s.State(n))
		}
		if len(panel) > 0 && (cap(panel)-len(panel) < s.Dim*width || n == to-1) {
			addGram(gram, panel, width)
			panel = panel[:0]
		}
	}
	return logs
}

// next returns the weights after a step of Gauss–Newton on the folds that v uses, and
// the share of the squares that the step should remove.
func (f *shadow) next(v Variant) (weights []float64, gain float64) {
	const ridge = 1e-11
	size := len(f.weights)
	sum := make([]float64, (size+1)*(size+1))
	for fold, gram := range f.last.grams {
		if v.uses(fold) {
			floats.Add(sum, gram)
		}
	}
	gram, moment := make([]float64, 0, size*size), sum[size*(size+1):][:size]
	for a := range size {
		gram = append(gram, sum[a*(size+1):][:size]...)
	}
	weights = slices.Clone(moment)
	dense.CholeskySolve(factorise(gram, size, ridge), weights)
	gain = floats.Dot(weights, moment) / sum[len(sum)-1]
	floats.Add(weights, f.weights)
	return weights, gain
}

func (f *shadow) Summary() Summary {
	s := f.start.Summary()
	s.Description += ", whose solutions keep to the record"
	s.Score, s.Shadows, s.Extrapolates, s.Rival = f.score, true, false, f.rival
	return s
}

func (f *shadow) Law(v Variant) dynamics.Law {
	weights, _ := f.next(v)
	return f.start.expansion(weights)
}

func (f *shadow) Unsampled(float64) float64 { return 0 }
