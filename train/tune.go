package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/graph"
)

// Trial is one setting that Tune tried.
type Trial struct {
	Number   int      // counted from 1; the first has the settings as given
	Settings Settings // with every default filled in
	// Loss is the mean over the modes, on the validation snapshots, of d̄ or, if
	// there are no marched modes, of the residual. It is +Inf if training diverged.
	Loss float64
}

// Tune searches at random among the hidden layers, activation, rate and batch
// that s leaves open, and returns the trials, best first. No trial is judged on
// the test snapshots. If ctx is cancelled, it returns the finished trials too.
func Tune(ctx context.Context, ops *data.Operators, s Settings, trials int) ([]Trial, error) {
	switch _, err := inMemory(ops); {
	case err != nil:
		return nil, err
	case trials < 1:
		return nil, input.Errorf("%d trials find nothing: ask for at least 1", trials)
	case len(ops.Split.Validation) == 0:
		return nil, input.Errorf("no snapshots are held out for validation: give a validation share above 0")
	}
	s.Checkpoint, s.Resume = "", false
	random := rand.New(rand.NewPCG(s.Seed, 0x7a9e))
	var done []Trial
	for number := 1; number <= trials; number++ {
		candidate := s
		if number > 1 {
			candidate = s.drawn(random)
		}
		candidate.Progress = func(stage string, at, total int) {
			s.progress(fmt.Sprintf("trial %d of %d: %s", number, trials, stage), at, total)
		}
		trial, err := try(ctx, ops, candidate)
		if err != nil {
			return done, err
		}
		trial.Number, trial.Settings.Progress = number, s.Progress
		done = append(done, trial)
		slices.SortStableFunc(done, func(a, b Trial) int { return cmp.Compare(a.Loss, b.Loss) })
	}
	return done, nil
}

// drawn fills what s leaves open with random choices.
func (s Settings) drawn(random *rand.Rand) Settings {
	if hidden := slices.Repeat([]int{32 << random.IntN(4)}, 2+random.IntN(5)); len(s.Hidden) == 0 {
		s.Hidden = hidden
	}
	s.Activation = cmp.Or(s.Activation, []graph.Activation{graph.ActivationTanh, graph.ActivationSwish}[random.IntN(2)])
	s.Batch = cmp.Or(s.Batch, 64<<random.IntN(4))
	s.Rate = cmp.Or(s.Rate, math.Round(5*math.Pow(40, random.Float64()))/1e4) // 0.0005 to 0.02
	return s
}

func try(ctx context.Context, ops *data.Operators, s Settings) (Trial, error) {
	result, err := Fit(ctx, ops, s)
	if errors.Is(err, ErrDiverged) {
		s, err = s.resolved(ops, ops.Marched != nil)
		return Trial{Settings: s, Loss: math.Inf(1)}, err
	}
	if err != nil {
		return Trial{}, err
	}
	trial := Trial{Settings: result.Settings}
	for _, score := range result.Scores().Validation {
		loss := score.Residual
		if score.Distance != nil {
			loss = score.Distance.Mean
		}
		trial.Loss += loss / float64(ops.Modes)
	}
	return trial, nil
}
