package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/device"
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
	for atOnce := 1; len(done) < trials; {
		wave := make([]Trial, min(atOnce, trials-len(done)))
		for i := range wave {
			if wave[i] = (Trial{Number: len(done) + i + 1, Settings: s}); wave[i].Number > 1 {
				wave[i].Settings = s.drawn(random)
			}
		}
		finished, err := tryTogether(ctx, ops, wave, trials)
		done = append(done, finished...)
		slices.SortStableFunc(done, func(a, b Trial) int { return cmp.Compare(a.Loss, b.Loss) })
		if err != nil {
			return done, err
		}
		if finished[0].Settings.Device == device.CUDA && s.Team == nil {
			s.Device, atOnce = device.CUDA, trialsOnAGPU
		}
	}
	return done, nil
}

// trialsOnAGPU train in one launch. Each holds its own snapshots on the host.
const trialsOnAGPU = 4

// tryTogether returns those of the trials that finish. The first reports its progress.
func tryTogether(ctx context.Context, ops *data.Operators, wave []Trial, trials int) (finished []Trial, _ error) {
	shared, errs := new(convoy), make([]error, len(wave))
	var group sync.WaitGroup
	for i, asked := range wave {
		s := asked.Settings
		if s.convoy, s.Progress = shared, nil; i == 0 {
			s.Progress = func(stage string, at, total int) {
				asked.Settings.progress(fmt.Sprintf("trial %d of %d: %s", asked.Number, trials, stage), at, total)
			}
		}
		group.Go(func() {
			wave[i], errs[i] = try(ctx, ops, s)
			wave[i].Number, wave[i].Settings.Progress, wave[i].Settings.convoy = asked.Number, asked.Settings.Progress, nil
		})
	}
	group.Wait()
	for i, trial := range wave {
		if errs[i] == nil {
			finished = append(finished, trial)
		}
	}
	return finished, cmp.Or(errs...)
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
