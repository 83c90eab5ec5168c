package fit

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/network"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/device"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// Neural is the name of the fit by a network.
const Neural = "neural"

// Unasked, a network is tried only where it can gain. In few dimensions the cheaper fits
// can follow any law, so what they miss is noise.
const (
	leastNeuralDim   = 7
	mostNeuralDim    = 256
	neuralRowsPerDim = 100
	neuralMiss       = 0.05 // the error of the cheaper fits from which a network may help
	likeNoise        = 0.9  // and from which nothing will
	// After a trial of one in trialShare of its steps, a network must already lead.
	trialShare = 8
	// The Jacobian of a network is rougher than that of a polynomial with the same error.
	neuralRoughness = 1.5
)

const (
	// Training takes stepsPerDim steps for each dimension, within these bounds, and no
	// more than mostWork multiply-adds with weights for each sample of a batch.
	stepsPerDim, leastSteps, mostSteps, mostWork = 600, 5000, 30000, 1.4e9
	// A variant carries on from a trained network, with these shares of its steps and rate.
	variantSteps, variantRate = 0.25, 0.3
	// Before its error is known, a network is shown noise of this spread.
	firstNoise = 0.005
	// Across thinner data a network is not trusted, since it bends more freely than a polynomial.
	leastNeuralThickness = 0.01
	scoredRows           = 4000
	// These are the folds that the members of an ensemble leave out.
	scoredFold, otherFold = 2, 4
)

// form is a kind of network with the learning rate that suits it.
type form struct {
	shape graph.Law
	rate  float64
}

// forms returns the two kinds that are compared: one wide layer of tanh, for laws that
// saturate, and three of swish, for those made of products.
func forms(d int) []form {
	width := func(perDim, most int) int { return min(max((perDim*d+15)/16*16, 64), most) }
	return []form{
		{graph.Law{Dim: d, Width: width(4, 512), Depth: 1, Activation: graph.ActivationTanh}, 0.02},
		{graph.Law{Dim: d, Width: width(2, 192), Depth: 3, Activation: graph.ActivationSwish}, 0.008},
	}
}

func (f form) steps(rows int) int {
	const stepsPerRow = 4 // beyond which a network learns the rows by heart
	steps := min(max(stepsPerDim*f.shape.Dim, leastSteps), mostSteps, max(stepsPerRow*rows, leastSteps/2))
	return min(steps, mostWork/f.shape.WeightCount())
}

type neuralMethod struct{}

func (neuralMethod) Name() string { return Neural }

func (neuralMethod) Fit(ctx context.Context, p *Problem, r Request) (Fit, error) {
	unasked := r.Name == "" && r.Global() && p.repaysANetwork(r.Best)
	if r.Name != Neural && !unasked {
		return nil, nil
	}
	data, err := network.NewData(ctx, linalg.Device{Threads: p.Threads}, p.SmoothStates, p.SmoothTargets, p.proportions(), p.Rows)
	if err != nil {
		return nil, err
	}
	start := neural{Problem: p, ctx: ctx, data: data}
	if unasked {
		if trial, err := start.bestForm(trialShare); trial == nil || trial.score.Error() > r.Best.Error() {
			return nil, err
		}
	}
	best, err := start.bestForm(1)
	if best == nil {
		return nil, err
	}
	return best, nil
}

func (p *Problem) repaysANetwork(best Score) bool {
	return p.Scored == p.free() && p.Dim >= leastNeuralDim && p.Dim <= mostNeuralDim && len(p.Rows) >= neuralRowsPerDim*p.Dim &&
		best.Error() > neuralMiss && best.Error() < likeNoise
}

// proportions returns the sizes of the columns that a network is to respect. Those of
// many uncorrelated columns, as POD coefficients are, have a meaning; others have units.
func (p *Problem) proportions() []float64 {
	const uncorrelated = 0.15 // a root mean square that sampling alone stays below
	d, equal := p.Dim, slices.Repeat([]float64{1}, p.Dim)
	if d <= series.FewDimensions || !slices.IsSorted([]float64{p.Deviation[d-1], p.Deviation[d/2], p.Deviation[0]}) {
		return equal
	}
	rows, correlations := series.Thin(p.Rows, scoredRows), make([]float64, d*d)
	for _, n := range rows {
		x := dense.Row(p.SmoothStates, n, d)
		for i, v := range x {
			dense.Axpy(correlations[i*d:], v/float64(len(rows)), x[:i])
		}
	}
	if dense.Dot(correlations, correlations) > uncorrelated*uncorrelated*float64(d*(d-1)/2) {
		return equal
	}
	return p.Deviation
}

// neural is a network that was trained without a fold, and scored on it.
type neural struct {
	*Problem
	ctx  context.Context
	data *network.Data
	form
	trained *network.Network
	score   Score
	epsilon float64
	starts  map[int]*network.Network // by the fold that they have not seen
	solved  map[Variant]dynamics.Law
}

// bestForm trains a network of each form, side by side, for one in share of its steps.
// It returns the better one, or nil if both diverge.
func (f neural) bestForm(share int) (best *neural, err error) {
	var all []neural
	for _, f.form = range forms(f.Dim) {
		all = append(all, f)
	}
	failures := make([]error, len(all))
	err = parallel.For(f.ctx, f.Threads, len(all), 1, func() func(int, int) {
		return func(i, _ int) {
			g := &all[i]
			if g.trained, failures[i] = g.fromScratch(g.ctx, scoredFold, share); failures[i] == nil {
				g.crossValidate()
			}
		}
	})
	if err = errors.Join(append(failures, err)...); err != nil {
		return nil, err
	}
	for i, g := range all {
		if g.score.Relative != nil && (best == nil || g.score.Error() < best.score.Error()) {
			best = &all[i]
		}
	}
	return best, nil
}

// fromScratch trains a new network without a fold, for one in share of its steps.
func (f *neural) fromScratch(ctx context.Context, without, share int) (*network.Network, error) {
	return network.New(f.data, f.shape, uint64(without)).Train(ctx, network.Lesson{
		Rows: f.rowsOf(Variant{Without: without}.uses), Steps: f.steps(len(f.Rows)) / share, Rate: f.rate,
		Noise: firstNoise, Damping: f.Damping, Seed: uint64(without),
	})
}

func (f *neural) rowsOf(wanted func(block int) bool) (rows []int) {
	for i, n := range f.Rows {
		if wanted(i * blocks / len(f.Rows)) {
			rows = append(rows, n)
		}
	}
	return rows
}

// crossValidate finds the score, and from it ε.
func (f *neural) crossValidate() {
	f.score = f.scoreOn(f.trained, f.rowsOf(func(block int) bool { return !Variant{Without: scoredFold}.uses(block) }))
	f.epsilon = max(f.data.Relative(f.score.Squares), leastNeuralThickness, f.Thinnest)
	f.starts, f.solved = map[int]*network.Network{scoredFold: f.trained}, map[Variant]dynamics.Law{}
}

func (f *neural) scoreOn(n *network.Network, rows []int) Score {
	d, rows := f.Dim, series.Thin(rows, scoredRows)
	evaluate, misses, targets := n.Law().Evaluator(), make([]float64, len(rows)*d), series.Gather(f.SmoothTargets, d, rows)
	for i, row := range rows {
		evaluate(dense.Row(f.SmoothStates, row, d), dense.Row(misses, i, d), nil)
	}
	dense.Axpy(misses, -1, targets)
	return f.Problem.score(misses, targets, d)
}

func (f *neural) Summary() Summary {
	layers := fmt.Sprintf("%d layers of %d %s units", f.shape.Depth, f.shape.Width, f.shape.Activation)
	if f.shape.Depth == 1 {
		layers = fmt.Sprintf("one layer of %d %s units", f.shape.Width, f.shape.Activation)
	}
	return Summary{
		Description: "a network with " + layers, Score: f.score, Request: Request{Name: Neural},
		Roughness: neuralRoughness, Extrapolates: true, Unsharpened: true, SolveTogether: f.solveTogether,
	}
}

// Unsampled counts the principal axes that are thinner than ε; the span sees curved ones.
func (f *neural) Unsampled(thickness float64) (count float64) {
	epsilon2 := thickness * thickness * f.epsilon * f.epsilon
	for _, variance := range f.data.Variances {
		count += epsilon2 / (epsilon2 + variance)
	}
	return count
}

// Law trains on for a short while. It has no error to return: where the device fails the
// CPU takes over, and once the context has ended no later stage will use the law.
func (f *neural) Law(v Variant) dynamics.Law {
	if f.solved[v] == nil && f.solve(f.ctx, v) != nil {
		cpu, _ := device.New(device.Options{Name: device.CPU}) // which is always there
		if f.solve(cpu.Attach(f.ctx), v) != nil {
			return f.trained.Law()
		}
	}
	return f.solved[v]
}

// solveTogether lets a GPU train all variants in one launch. What fails is left to Law.
func (f *neural) solveTogether(variants ...Variant) { _ = f.solve(f.ctx, variants...) }

// start returns the network that a variant without a fold carries on from. Each fold
// has its own, so that the ensemble also shows how far training is a matter of chance.
// In many dimensions that is much, and the best variant takes the better of two.
func (f *neural) start(ctx context.Context, without int) (_ *network.Network, err error) {
	switch {
	case f.starts[without] != nil:
	case without != 0:
		f.starts[without], err = f.fromScratch(ctx, without, 1)
	case f.Dim <= series.FewDimensions:
		f.starts[0] = f.trained
	default:
		other, err := f.start(ctx, otherFold)
		if err != nil {
			return nil, err
		}
		if f.starts[0] = f.trained; f.scoreOn(other, f.Rows).Error() < f.scoreOn(f.trained, f.Rows).Error() {
			f.starts[0] = other
		}
	}
	return f.starts[without], err
}

func (f *neural) solve(ctx context.Context, variants ...Variant) (err error) {
	from, lessons := make([]*network.Network, len(variants)), make([]network.Lesson, len(variants))
	for i, v := range variants {
		if from[i], err = f.start(ctx, v.Without); err != nil {
			return err
		}
		lessons[i] = network.Lesson{
			Rows: f.rowsOf(v.uses), Steps: int(variantSteps * float64(f.steps(len(f.Rows)))), Rate: variantRate * f.rate,
			Noise: v.Thickness * f.epsilon, Damping: v.Damping,
		}
	}
	trained, err := network.TrainTogether(ctx, from, lessons)
	for i, n := range trained {
		f.solved[variants[i]] = n.Law()
	}
	return err
}
