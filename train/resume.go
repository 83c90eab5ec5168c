package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/kernels"
)

const changedData = "the data, or how it is prepared, has changed"

// followOperators are the settings whose defaults change with the number and the size of the states.
var followOperators = []string{"synthetic", "window", "batch", "loss"}

// resumes reports whether there is a checkpoint to go on from, and that is wanted.
func (s Settings) resumes() bool {
	_, err := os.Stat(s.Checkpoint)
	return s.Resume && !errors.Is(err, fs.ErrNotExist)
}

func (s Settings) refusal(changes ...string) error {
	return input.Errorf("cannot resume from %s: %s; repeat the run as it was begun, or start a new one", s.Checkpoint, strings.Join(changes, "; "))
}

// withEarlierChoices fills in what the run that is resumed chose from its operators, as this release might choose otherwise.
func (s Settings) withEarlierChoices() Settings {
	s.asked = choices{s.Synthetic, s.Steps, s.Rate}
	var c struct {
		checkpoint
		Settings choices `json:"settings"`
	}
	if !s.resumes() {
		return s
	}
	if _, err := checkpointFile.read(s.Checkpoint, &c); err != nil {
		return s // restore says why
	}
	earlier := c.Settings // version 1 does not tell what was chosen from what was asked for
	if c.Chosen != nil {
		earlier = *c.Chosen
	}
	s.Synthetic = cmp.Or(s.Synthetic, earlier.Synthetic)
	s.Steps = cmp.Or(s.Steps, earlier.Steps)
	s.Rate = cmp.Or(s.Rate, earlier.Rate)
	return s
}

// begin resumes from the checkpoint, if that is wanted and there is one.
func (l *learner) begin(ctx context.Context) (err error) {
	l.saved = time.Now()
	l.choiceNotes = slices.Clone(l.notes)
	if l.Checkpoint == "" {
		if l.Resume {
			return input.Errorf("there is nothing to resume from: name the checkpoint")
		}
		return nil
	}
	if l.crew().leads() { // the others read only their shards
		if l.fingerprint, err = fingerprint(ctx, l.source); err != nil {
			return err
		}
	}
	if !l.resumes() {
		return nil
	}
	c := checkpoint{Settings: map[string]any{}}
	file, err := checkpointFile.read(l.Checkpoint, &c)
	if err != nil {
		return err
	}
	isKept := l.preparedHash != ""
	changed, err := l.crew().any(l.crew().leads() && !isKept && c.Data != l.fingerprint)
	if err != nil {
		return err
	}
	if err := l.checkSameRun(c, changed); err != nil {
		return err
	}
	if changed {
		return l.restoreIfItFits(c, file)
	}
	return l.restore(c, file)
}

// checkSameRun refuses other settings, and operators that have changed for no reason but other data.
func (l *learner) checkSameRun(c checkpoint, changed bool) error {
	sameOrigin := c.Origin != nil && l.origin != nil // keptOperators has compared them
	mayBeSameData := sameOrigin || c.Preparation != preparation
	now := l.binding()
	if changed && mayBeSameData {
		for _, name := range followOperators {
			delete(c.Settings, name)
			delete(now, name)
		}
	}
	changes := differences(c.Settings, now)
	if changed && !mayBeSameData {
		changes = slices.Insert(changes, 0, changedData)
	}
	if changes != nil {
		return l.refusal(changes...)
	}
	return nil
}

// restore takes the weights, the optimisers and the place in the run from a checkpoint.
func (l *learner) restore(c checkpoint, file *tensorFile) error {
	l.together = c.Together && l.Order == OrderSequential
	s, unfinished := l.stageAt(max(c.Stage, 0))
	if c.Stage < 0 || c.Step < 0 || c.Step%tick != 0 || len(c.Curves) < c.Workers || unfinished && c.Workers != len(s.groups) {
		file.fail("its place in the run is impossible")
	}
	l.stage, l.step, l.curves = c.Stage, c.Step, c.Curves
	copy(l.model.Weights, file.get("weights", len(l.model.Weights)))
	if c.Chosen != nil {
		l.notes, l.choiceNotes = slices.Clone(c.Notes), c.Notes
	}
	if !unfinished {
		l.notes = append(l.notes, "The checkpoint holds a finished run, so no more steps were taken.")
		return file.err
	}
	for i, g := range s.groups {
		size := g.count * l.model.Network.WeightCount()
		l.resumed = append(l.resumed, kernels.State{
			Mean: file.get(fmt.Sprint("mean", i), size), Variance: file.get(fmt.Sprint("variance", i), size), Steps: c.Step,
		})
	}
	l.notes = append(l.notes, fmt.Sprintf("Training resumed at step %d of %s.", c.Step, s.name()))
	return file.err
}

// restoreIfItFits serves a checkpoint whose operators were not kept, and are now prepared otherwise.
// Networks that still fit go on, and others begin again. Either way the checkpoint is first copied.
func (l *learner) restoreIfItFits(c checkpoint, file *tensorFile) error {
	restored, model := *l, *l.model
	model.Weights = slices.Clone(model.Weights)
	restored.model = &model
	fits := len(file.tensors["weights"].Float64s()) == len(model.Weights)
	if fits {
		err := restored.restore(c, file)
		if err == nil {
			fits, err = restored.fitsAsBefore()
		}
		if err != nil {
			return err
		}
	}
	misfits, err := l.crew().any(!fits)
	if err != nil {
		return err
	}
	if finished := c.Workers == 0; misfits && finished { // to begin again would replace its result unasked
		return input.Errorf("%s holds a finished run, and %s since, so that its networks do not fit: "+
			"it and its result are kept as they are; to learn again, start a new run", l.Checkpoint, changedData)
	}
	kept, err := l.copyCheckpoint()
	if err != nil {
		return err
	}
	if misfits {
		l.warnings = append(l.warnings, fmt.Sprintf("Training began again, because the checkpoint's networks do not fit the data as it is now prepared. "+
			"The checkpoint is kept as %s; the release that wrote it can resume it under its old name.", kept))
		return nil
	}
	err = l.restore(c, file)
	l.notes = append(l.notes, fmt.Sprintf("The checkpoint is from a release or a device that prepared the data differently; "+
		"its networks fit the data as they did then. It is kept as %s.", kept))
	return err
}

// copyCheckpoint returns the name of the copy, which tells its content, so that none replaces another.
func (l *learner) copyCheckpoint() (string, error) {
	if !l.crew().leads() {
		return "", nil
	}
	content, err := os.ReadFile(l.Checkpoint)
	if err != nil {
		return "", err
	}
	kept := l.Checkpoint + ".earlier-" + checksum(string(content))
	return kept, formats.WriteFile(kept, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

// fitsAsBefore reports whether restored networks fit the operators nearly as well as when they were last watched.
func (l *learner) fitsAsBefore() (bool, error) {
	const muchWorse, negligible = 3, 1e-3
	curves := l.curves
	for i := 0; len(curves) > 0 && i <= min(l.stage, len(l.curves)); i++ {
		s, _ := l.stageAt(i)
		for _, g := range s.groups[:min(len(s.groups), len(curves))] {
			watched := curves[0].Train
			curves = curves[1:]
			replacedByLaterPass := len(curves) >= l.model.freeModes()
			if len(watched) == 0 || replacedByLaterPass {
				continue
			}
			loss, err := l.lossOf(g, s)
			if err != nil || loss > muchWorse*watched[len(watched)-1]+negligible {
				return false, err
			}
		}
	}
	return true, nil
}

func (l *learner) lossOf(g group, s stage) (float64, error) {
	w := &worker{group: g, model: l.model}
	defer closeWorkers([]*worker{w})
	if err := l.open(w, s); err != nil {
		return 0, err
	}
	if err := w.engine.SetState(kernels.State{Weights: w.weights()}); err != nil {
		return 0, err
	}
	return w.loss(l.probe)
}
