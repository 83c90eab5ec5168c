package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
)

const (
	// The stages of a preparation lie beside its store, or in its folder.
	stagesSuffix = ".stages"
	stagesFile   = "prepare" + stagesSuffix
	// After a failure other than an interruption, they stay if the run has taken worthResuming.
	worthResuming = 10 * time.Second
)

// keeping says where a command keeps the stages of its preparation, if anywhere.
type keeping struct {
	path string
	// replaces says that --force is to replace an earlier run in a folder. Since --resume
	// would continue that one, the stages are taken without it.
	replaces bool
	forced   bool // in a folder, where --force and --resume exclude each other
}

// keepBeside has the stages kept beside the file of --out, unless that is a pipe or a device.
func (j *job) keepBeside() {
	if info, err := os.Stat(j.out); err != nil || info.Mode().IsRegular() {
		j.stages.path = j.out + stagesSuffix
	}
}

// keepInside has the stages kept in the folder of --out.
func (j *job) keepInside() {
	j.stages.path = filepath.Join(j.out, stagesFile)
	j.stages.forced = j.force
	j.stages.replaces = j.force && slices.ContainsFunc(filesIn(j.out, runFiles), exists)
}

// keepingStages runs work that includes a preparation, and deletes the stages once they are of no more use.
func (j *job) keepingStages(ctx context.Context, c *console, work func(context.Context) error) error {
	if j.stages.path == "" {
		return work(ctx)
	}
	path, resume := j.stages.path, j.settings.Resume || j.stages.replaces
	stages, err := data.OpenStages(path, resume, team())
	if err != nil {
		return err
	}
	earlier, _ := stages.Kept()
	if earlier != nil && !resume {
		c.say(path + " holds the stages of an interrupted run. With --resume, this one would go on from them.")
	}
	began, checkpointed := time.Now(), modified(j.settings.Checkpoint)
	err = work(stages.Attach(ctx))
	if reused := stages.Reused(); reused != nil {
		c.say(fmt.Sprintf("Resumed from %s, with what was finished of %s.", path, listed(reused)))
	} else if earlier != nil && resume && err == nil && checkpointed.IsZero() {
		c.say(fmt.Sprintf("The stages in %s were of other data, other settings or another build of dotd, so none was used.", path))
	}
	kept, unwritten := stages.Kept()
	interrupted := ctx.Err() != nil
	trainingHasBegun := !modified(j.settings.Checkpoint).Equal(checkpointed)
	littleIsLost := !interrupted && earlier == nil && (errors.Is(err, input.Err) || time.Since(began) < worthResuming)
	switch {
	case !leads():
		_ = stages.Close() // it has only read
	case err == nil || trainingHasBegun || littleIsLost:
		_ = stages.Remove() // a file that stays is no fault of the result
	case kept == nil:
		_ = stages.Remove()
		if interrupted && unwritten != nil {
			return fmt.Errorf("interrupted; no stage could be kept in %s: %w", path, unwritten)
		}
	default:
		return j.stages.explain(errors.Join(err, stages.Close()), interrupted, kept)
	}
	return err
}

// explain adds to an error how to go on.
func (k keeping) explain(err error, interrupted bool, kept []string) error {
	if interrupted {
		err = errors.New("interrupted")
	}
	cure := "repeat the command with --resume"
	switch {
	case k.replaces:
		cure = "repeat the command as it is"
	case k.forced:
		cure += " in place of --force"
	}
	return fmt.Errorf("%w; what was finished of %s is kept in %s: %s to go on from there", err, listed(kept), k.path, cure)
}

// modified is zero for a file that is not there.
func modified(path string) time.Time {
	info, err := os.Stat(path)
	if err != nil {
		return time.Time{}
	}
	return info.ModTime()
}

func listed(names []string) string {
	last := len(names) - 1
	if last == 0 {
		return names[0]
	}
	return strings.Join(names[:last], ", ") + " and " + names[last]
}
