package main

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/cmd/dotd/internal/output"
	"github.com/deep-otd/dotd/cmd/dotd/internal/report"
	"github.com/deep-otd/dotd/train"
)

// publish writes a result to --out and prints it.
func (j *job) publish(cmd *cobra.Command, c *console, result *train.Result, summary train.Summary) error {
	c.say(summary.Notes...)
	c.warn(summary.Warnings...)
	pages, undrawn := j.renderReport(cmd, result, summary)
	err := j.writeResult(result, summary, pages)
	if err != nil && !result.HasNetworks() {
		return fmt.Errorf("%w. No earlier result was replaced", err)
	}
	if err != nil {
		return fmt.Errorf("%w. No earlier result was replaced, and the training is kept: repeat the command with --resume, and without --force", err)
	}
	if undrawn != nil {
		return fmt.Errorf("the result is saved, but not its report: %w", undrawn)
	}
	c.say("wrote " + j.out)
	return j.print(cmd.OutOrStdout(), summary)
}

// writeResult replaces all files of an old result or none. The summary goes last, so a folder that has one is complete.
func (j *job) writeResult(result *train.Result, summary train.Summary, pages map[string][]byte) error {
	var batch output.Batch
	defer batch.Discard()
	in := func(name string) string { return filepath.Join(j.out, name) }
	if !result.HasNetworks() {
		for _, path := range filesIn(j.out, trainingFiles) {
			batch.Remove(path)
		}
	} else if err := batch.Write(in(train.ModelFile), result.Model.Save); err != nil {
		return err
	}
	if err := batch.Write(in(train.ModesFile), result.SaveModes); err != nil {
		return err
	}
	for _, name := range report.Files() {
		if pages[name] == nil {
			batch.Remove(in(name))
			continue
		}
		if err := batch.Write(in(name), func(path string) error { return writeBytes(path, pages[name]) }); err != nil {
			return err
		}
	}
	if err := batch.Write(in(train.SummaryFile), summary.Save); err != nil {
		return err
	}
	if !j.force && !j.settings.Resume && exists(in(train.SummaryFile)) { // on a file system without locks
		return fmt.Errorf("another run has written its result to %s meanwhile: move that away", j.out)
	}
	return batch.Commit()
}
