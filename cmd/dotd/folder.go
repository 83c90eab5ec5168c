package main

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/deep-otd/dotd/cmd/dotd/internal/output"
	"github.com/deep-otd/dotd/cmd/dotd/internal/report"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/train"
)

const checkpointFile = "checkpoint.safetensors"

var (
	// resultFiles are the files of a finished run.
	resultFiles = append([]string{train.SummaryFile, train.ModelFile, train.ModesFile}, report.Files()...)
	// trainingFiles are those that a run without networks does not have.
	trainingFiles = []string{train.ModelFile, checkpointFile, checkpointFile + train.PreparedSuffix}
	// runFiles are all that a run may replace in its folder.
	runFiles = append([]string{checkpointFile, checkpointFile + train.PreparedSuffix}, resultFiles...)
)

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// claimFile checks, before any work, that --out names a file that may be written, and holds it against other runs.
func (j *job) claimFile(inputs ...string) error {
	if j.out == "" {
		return input.Errorf("there is nowhere to write: give --out FILE")
	}
	return j.claim("out", j.out, inputs)
}

// claim is claimFile for the path that any flag names.
func (j *job) claim(flag, path string, inputs []string) error {
	if !leads() {
		return nil
	}
	info, err := os.Stat(path)
	switch {
	case err == nil && info.IsDir():
		return input.Errorf("%s is a folder: give --%s the name of a file", path, flag)
	case err == nil && !info.Mode().IsRegular():
		return nil // a pipe or a device holds nothing to lose
	}
	if err := j.hold(output.LockFile(path)); err != nil {
		return err
	}
	if err := j.spareInputs(flag, inputs, isOwnFile(path), filesOf(path)...); err != nil {
		return err
	}
	if _, err := os.Stat(path); err == nil && !j.force {
		return input.Errorf("%s already exists: choose another name, or add --force to replace it", path)
	}
	return nil
}

// claimFolder checks, before any work, that a run may go to --out, holds it against other runs,
// and points the settings at its checkpoint. An old result stays until the new one is ready.
func (j *job) claimFolder(inputs ...string) error {
	if j.out == "" {
		return input.Errorf("there is nowhere to write: give --out DIR")
	}
	j.settings.Checkpoint = filepath.Join(j.out, checkpointFile)
	j.keepInside()
	if !leads() {
		return nil
	}
	if err := j.hold(output.LockFolder(j.out)); err != nil {
		return err
	}
	begun := exists(j.settings.Checkpoint)
	isOwn := begun || exists(filepath.Join(j.out, train.ModelFile))
	if err := j.spareInputs("out", inputs, isOwn, filesIn(j.out, runFiles)...); err != nil {
		return err
	}
	held := slices.IndexFunc(filesIn(j.out, resultFiles), exists)
	switch {
	case j.force && j.settings.Resume:
		return input.Errorf("--force starts afresh and --resume continues: give one of them")
	case j.force, j.settings.Resume && begun:
	case held >= 0:
		return input.Errorf("%s already holds a result (%s): choose another folder, or add --force to replace it", j.out, resultFiles[held])
	case begun:
		return input.Errorf("%s holds an unfinished run: add --resume to continue it, or --force to start afresh", j.out)
	}
	for _, path := range filesIn(j.out, runFiles) {
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			return input.Errorf("%s is a folder, where a file of the result must go: move it, or choose another --out", path)
		}
		output.Sweep(path)
	}
	return nil
}

func filesIn(dir string, names []string) (paths []string) {
	for _, name := range names {
		paths = append(paths, filepath.Join(dir, name))
	}
	return paths
}

// hold keeps a lock until the command ends.
func (j *job) hold(lock *output.Lock, err error) error {
	if err == nil {
		j.locks = append(j.locks, lock)
	}
	return err
}

func (j *job) release() {
	for _, lock := range slices.Backward(j.locks) {
		lock.Release()
	}
}
