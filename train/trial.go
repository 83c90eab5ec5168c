package train

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/graph"
)

const (
	trialSteps = 500
	// A first mode that is this far from the marched one after a trial, at 60°, stays
	// of no use however long it trains.
	hopeless = 0.5
	// In so few dimensions even a random direction is nearer than that.
	alwaysLearnable = 3
)

// shortenIfHopeless trains a copy of the first network for a short time. Where the
// attractor has too many dimensions for a state to tell its modes, the run gets no more steps than that.
func (l *learner) shortenIfHopeless(ctx context.Context, asked Settings) error {
	if asked.Steps > 0 || l.Method != MethodMarched || l.validation.Len == 0 || l.validation.ModeDim <= alwaysLearnable {
		return nil
	}
	trial, model := *l, *l.model
	model.Weights = slices.Clone(model.Weights)
	trial.model, trial.Steps, trial.together, trial.convoy, trial.Checkpoint = &model, trialSteps, false, nil, ""
	trial.Rate, trial.LyapunovSteps = trial.defaultRate(), 0
	trial.Progress = func(_ string, done, total int) { l.progress("trial of the networks", done, total) }
	if err := trial.runStage(ctx, stage{groups: []group{{0, 1}}}); err != nil {
		return err
	}
	p, err := newPredictor(&model, graph.Prediction{Modes: 1}, l.Threads)
	if err != nil {
		return err
	}
	defer p.Close()
	out, err := p.run(l.validation)
	if err != nil {
		return err
	}
	d := l.validation.ModeDim
	distance := stat.Mean(distances(out.ofAllModes(graph.OutputMode), columns(l.validation.Marched, l.validation.Modes*d, 0, d), d), nil)
	if distance > hopeless {
		l.notes = append(l.notes, fmt.Sprintf("After a trial of %d steps the first network was %.2f from the marched mode, so the networks got %[1]d steps and not %[3]d; steps asks for more.",
			trialSteps, distance, l.Steps))
		if l.Steps = trialSteps; asked.Rate == 0 {
			l.Rate = l.defaultRate()
		}
	}
	return nil
}
