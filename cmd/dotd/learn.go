package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/train"
)

func learnCommand() *cobra.Command {
	var j job
	cmd := &cobra.Command{
		Use:   "learn FILE... --out DIR",
		Short: "Learn OTD modes and Lyapunov exponents from files of snapshots",
		Long: `Learn reconstructs the vector field and its Jacobian from snapshots, marches the
OTD modes along the record, and trains a network that gives them at any state.
Several files are runs of the same system. Most runs need only --dt and --modes.

DIR receives model.safetensors, modes.npz, summary.json and report.html.
After Ctrl-C, the same command with --resume goes on from what was finished.`,
		Example: `  dotd learn snapshots.csv --dt 0.01 --modes 3 --out run
  dotd learn wake.dat --columns 2-4 --modes 2 --out run
  dotd learn snapshots.npy --dt 0.05 --method residual --out run`,
		Args: takes(1, -1),
		RunE: withConsole(func(cmd *cobra.Command, c *console, paths []string) error {
			if err := cmp.Or(j.borrowSolver(cmd, c), j.start(c), j.claimFolder(paths...)); err != nil {
				return err
			}
			result, err := withRuns(cmd.Context(), &j, c, paths, train.LearnRuns)
			if err != nil || !leads() {
				return j.explain(err)
			}
			return j.publish(cmd, c, result, j.summary(result.Summary()))
		}),
	}
	solverFlag(cmd)
	j.runFlags(cmd)
	j.readFlags(cmd)
	j.prepareFlags(cmd)
	j.reduceFlags(cmd)
	j.commonFlags(cmd)
	j.trainFlags(cmd)
	return cmd
}

// start checks the settings and connects them to the console.
func (j *job) start(c *console) error {
	s := &j.settings
	s.Progress, s.Data.Lean = c.progress, true
	s.Data.Progress, s.Data.Seed, s.Data.Threads = c.progress, s.Seed, s.Threads
	s.Data.Leading = c.estimateLeading
	s.Team, s.Data.Team = team(), team()
	return s.Check()
}

// explain tells how to go on after an interruption.
func (j *job) explain(err error) error {
	if errors.Is(err, context.Canceled) && err.Error() == context.Canceled.Error() && exists(j.settings.Checkpoint) {
		return fmt.Errorf("interrupted; repeat the command with --resume to continue from %s", j.settings.Checkpoint)
	}
	return err
}

// summary adds how the files were read to a summary.
func (j *job) summary(summary train.Summary) train.Summary {
	summary.Inputs = j.inputs
	options, _ := json.Marshal(j.read)
	_ = json.Unmarshal(options, &summary.Settings)
	return summary
}
