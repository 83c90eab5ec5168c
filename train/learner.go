package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/device"
)

const (
	// tick is the number of steps that an engine takes without the host. Anything
	// else happens between ticks, so a checkpoint need not look inside one.
	tick        = 25
	curvePoints = 40
)

// ErrDiverged matches the error of a run whose loss or weights stopped being finite.
var ErrDiverged = errors.New("training diverged")

// Curve is the history of one loss, without its Lyapunov term and in scaled
// units, on fixed samples of the training and the validation snapshots.
type Curve struct {
	Name       string    `json:"name"` // such as "mode 2" or "modes 1 to 3, pass 2"
	Steps      []int     `json:"steps"`
	Train      []float64 `json:"train"`
	Validation []float64 `json:"validation"` // empty if no snapshots are held out
}

// learner trains a model, one stage after another.
type learner struct {
	Settings
	source    *store.Store
	training  *store.Store // source, or its training snapshots with synthetic ones
	positions []int        // in training, of the snapshots to train on
	model     *Model
	metric    Scaling // of unit spread, even if the networks are trained unscaled
	notes     []string
	warnings  []string
	choice    device.Choice
	together  bool // a stage of the sequential order holds all modes of a pass

	survey, probe, landmarks *data.Operators // samples of the training snapshots
	validation               *data.Operators // a sample

	// With the model's weights, these are the whole state of a run.
	stage, step int
	curves      []Curve
	resumed     []kernels.State // of the workers of the stage that a checkpoint broke off

	fingerprint string
	choiceNotes []string // those made before the first step, which a resumed run repeats
	unkept      bool     // the operators could not be written beside the checkpoint
	saved       time.Time
}

// group is a range of modes that share a loss and an optimiser.
type group struct{ first, count int }

// stage is the groups that take steps in turn.
type stage struct {
	pass   int
	groups []group
}

func (g group) name(pass int) string {
	name := fmt.Sprint("mode ", g.first+1)
	if g.count > 1 {
		name = fmt.Sprintf("modes %d to %d", g.first+1, g.first+g.count)
	}
	if pass > 0 {
		name += fmt.Sprint(", pass ", pass+1)
	}
	return name
}

func (s stage) name() string {
	return group{s.groups[0].first, s.groups[0].count * len(s.groups)}.name(s.pass)
}

// stageAt returns the i-th stage, if there is one.
func (l *learner) stageAt(i int) (stage, bool) {
	modes := l.model.freeModes()
	var s stage
	switch {
	case modes == 0:
		return s, false
	case l.Order == OrderSequential && !l.together:
		s = stage{i / modes, []group{{i % modes, 1}}}
	case l.Order == OrderJoint:
		s = stage{i, []group{{0, modes}}}
	default:
		s.pass = i
		for mode := range modes {
			s.groups = append(s.groups, group{mode, 1})
		}
	}
	return s, s.pass < l.Passes
}

// trainingSource neither reads nor makes F and L when no term of the loss needs them.
func (l *learner) trainingSource() *store.Store {
	if l.readsOperators() {
		return l.training
	}
	return l.training.Labels()
}

func (l *learner) run(ctx context.Context) error {
	if err := cmp.Or(l.checkTeam(), l.begin(ctx)); err != nil {
		return err
	}
	for s, ok := l.stageAt(l.stage); ok; s, ok = l.stageAt(l.stage) {
		if err := l.runStage(ctx, s); errors.Is(err, ErrDiverged) {
			return fmt.Errorf("%w: the loss of %s was NaN or infinite by step %d, and no model was saved; lower the rate from %g, or train in f64",
				ErrDiverged, s.name(), l.step, l.Rate)
		} else if err != nil {
			return err
		}
		l.stage, l.step, l.resumed = l.stage+1, 0, nil
	}
	if _, err := l.meet(false); err != nil {
		return err
	}
	return l.save(nil)
}

func (l *learner) runStage(ctx context.Context, s stage) error {
	workers, err := l.openWorkers(s)
	defer closeWorkers(workers)
	if err != nil {
		return err
	}
	rows := &feed{source: l.trainingSource(), crew: l.crew(), positions: l.crew().shard(l.positions), size: l.Window, batch: l.Batch, seed: l.shuffle(l.stage)}
	defer rows.close()
	if len(workers) == 1 || l.together {
		defer l.convoy.join()()
	}

	name, watchEvery := "train "+s.name(), roundUp(max(l.Steps/curvePoints, 1), tick)
	l.progress(name, l.step, l.Steps)
	for l.step < l.Steps {
		if stop, err := l.meet(ctx.Err() != nil); err != nil {
			return err
		} else if stop {
			return errors.Join(cmp.Or(ctx.Err(), context.Canceled), l.save(workers))
		}
		if time.Since(l.saved) >= l.CheckpointEvery {
			if err := l.save(workers); err != nil {
				return err
			}
		}
		if err := l.takeTick(s, workers, rows); err != nil {
			return err
		}
		if l.step%watchEvery == 0 || l.step == l.Steps {
			loss, err := l.watch(workers)
			if err != nil {
				return err
			}
			if loss < l.Tolerance*math.Pow(0.1, float64(s.pass)) && !l.steered(s, l.step-1) {
				l.step = l.Steps
			}
		}
		l.progress(name, l.step, l.Steps)
	}
	return nil
}

func (l *learner) shuffle(stage int) (seed uint64) { return l.Seed ^ uint64(stage)<<48 }

func (l *learner) takeTick(s stage, workers []*worker, rows *feed) error {
	changed, err := rows.seek(l.step)
	if err != nil {
		return err
	}
	plans := make([][]kernels.Step, len(workers))
	for i, w := range workers {
		if changed && l.Team != nil {
			w.engine.(kernels.Sharder).SetShard(rows.shard)
		}
		if l.together { // each has the batches of the stage that it would have had alone
			rows.seed = l.shuffle(l.stage*len(workers) + i)
		}
		if plans[i], err = l.plan(s, w, rows); err != nil {
			return err
		}
	}
	if len(workers) == 1 || l.together {
		err = trainTogether(l.convoy, workers, rows.rows, changed, plans)
	} else {
		err = trainInTurn(workers, rows.rows, plans)
	}
	l.step += len(plans[0])
	return err
}

// plan returns a worker's steps for the coming tick.
func (l *learner) plan(s stage, w *worker, rows *feed) ([]kernels.Step, error) {
	steps := make([]kernels.Step, min(tick, l.Steps-l.step))
	weight := 1.0
	if w.linearised != "" && l.steered(s, l.step) {
		exponent, err := w.exponent(l.probe)
		if err != nil {
			return nil, err
		}
		weight = w.linearised.Slope(exponent)
	}
	for i := range steps {
		steps[i] = kernels.Step{Batch: rows.batchAt(l.step + i), Rate: l.rateAt(s, l.step+i)}
		if l.steered(s, l.step+i) {
			steps[i].Lyapunov = weight
		}
	}
	return steps, nil
}

// steered reports whether a step has the Lyapunov term.
func (l *learner) steered(s stage, step int) bool { return s.pass == 0 && step < l.LyapunovSteps }

func (l *learner) rateAt(s stage, step int) float64 {
	rate := l.Rate / math.Pow(3, float64(s.pass))
	if l.Schedule == ScheduleConstant {
		return rate
	}
	const warmUp = 0.02
	share := float64(step+1) / float64(l.Steps+1)
	return rate * min(share/warmUp, 1) * (1 + math.Cos(math.Pi*share)) / 2
}

// watch extends the workers' curves and returns their largest training loss.
func (l *learner) watch(workers []*worker) (largest float64, err error) {
	for i, w := range workers {
		curve := &l.curves[len(l.curves)-len(workers)+i]
		loss, err := w.loss(l.probe)
		if err != nil {
			return 0, err
		}
		largest = max(largest, loss)
		curve.Steps, curve.Train = append(curve.Steps, l.step), append(curve.Train, loss)
		if l.validation.Len > 0 {
			if loss, err = w.loss(l.validation); err != nil {
				return 0, err
			}
			curve.Validation = append(curve.Validation, loss)
		}
	}
	return largest, nil
}
