package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/cmd/dotd/internal/output"
	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/train"
)

func prepareCommand() *cobra.Command {
	var j job
	var results bool
	cmd := &cobra.Command{
		Use:   "prepare FILE... --out STORE",
		Short: "Reconstruct F and L, march the modes, and store them for train",
		Long: `Prepare is the first half of learn. It prints the Lyapunov exponents, which need
no network, and writes one file for train, tune and eval to read. With --results
it writes a folder instead, with modes.npz, summary.json and report.html.
After Ctrl-C, the same command with --resume goes on from the finished stages.`,
		Example: "  dotd prepare snapshots.csv --dt 0.01 --modes 3 --out lorenz.dotd",
		Args:    takes(1, -1),
		RunE: withConsole(func(cmd *cobra.Command, c *console, paths []string) error {
			if err := j.borrowSolver(cmd, c); err != nil {
				return err
			}
			if results {
				return j.march(cmd, c, paths)
			}
			if err := cmp.Or(j.start(c), j.claimFile(paths...)); err != nil {
				return err
			}
			j.keepBeside()
			// The store is written while the files are open, since given Jacobians stay in them.
			ops, err := withRuns(cmd.Context(), &j, c, paths, func(ctx context.Context, runs []*formats.Run, s train.Settings) (*data.Operators, error) {
				s.Data.Stream = true
				ops, err := train.Prepare(ctx, runs, s)
				if err != nil || !leads() {
					return nil, err
				}
				c.say(ops.Notes...)
				c.warn(ops.Warnings...)
				return ops, j.writeStore(ops)
			})
			if err != nil || !leads() {
				return err
			}
			c.say("wrote " + j.out)
			if j.json {
				return printJSON(cmd.OutOrStdout(), j.summary(train.Summarise(ops, j.settings.Reduce)))
			}
			if ops.Marched != nil {
				printExponents(cmd.OutOrStdout(), train.Summarise(ops, j.settings.Reduce))
			}
			printEquation(cmd.OutOrStdout(), ops.Equation)
			return nil
		}),
	}
	j.outFlags(cmd, "`file` for the operators (required)")
	cmd.Flags().BoolVar(&j.json, "json", false, "print the keys of summary.json that need no network")
	cmd.Flags().BoolVar(&j.settings.Resume, "resume", false, "go on from the stages that an interrupted run has kept, if there are any")
	cmd.Flags().BoolVar(&results, "results", false, "make --out a folder with the marched modes and the report, and no store")
	j.report.attach(cmd)
	solverFlag(cmd)
	j.readFlags(cmd)
	j.prepareFlags(cmd)
	j.reduceFlags(cmd)
	j.commonFlags(cmd)
	deviceFlag(cmd, &j.settings.Device)
	return cmd
}

// march writes the folder of learn, without the networks.
func (j *job) march(cmd *cobra.Command, c *console, paths []string) error {
	if err := cmp.Or(j.start(c), j.claimFolder(paths...)); err != nil {
		return err
	}
	result, err := withRuns(cmd.Context(), j, c, paths, train.March)
	if err != nil || !leads() {
		return err
	}
	return j.publish(cmd, c, result, j.summary(result.Summary()))
}

// writeStore keeps an old store until the new one is whole.
func (j *job) writeStore(ops *data.Operators) error {
	var batch output.Batch
	defer batch.Discard()
	if err := batch.Write(j.out, func(path string) error { return store.Write(path, ops) }); err != nil {
		return err
	}
	return batch.Commit()
}

func trainCommand() *cobra.Command {
	var j job
	cmd := &cobra.Command{
		Use:   "train STORE --out DIR",
		Short: "Train the networks on what prepare stored",
		Long: `Train is the second half of learn, and writes the same folder. A store that is
larger than memory is read a window at a time.`,
		Example: "  dotd train lorenz.dotd --steps 50000 --out run",
		Args:    takes(1, 1),
		RunE: withConsole(func(cmd *cobra.Command, c *console, args []string) error {
			if err := cmp.Or(j.start(c), j.claimFolder(args...)); err != nil {
				return err
			}
			operators, err := store.Open(args[0])
			if err != nil {
				return err
			}
			defer operators.Close()
			j.inputs, j.report.store = args, operators
			result, err := train.FitStore(cmd.Context(), operators, j.settings)
			if err != nil || !leads() {
				return j.explain(err)
			}
			return j.publish(cmd, c, result, j.summary(result.Summary()))
		}),
	}
	j.runFlags(cmd)
	j.commonFlags(cmd)
	j.trainFlags(cmd)
	cmd.Flags().IntVar(&j.settings.Window, "window", 0, "snapshots to train on at a time (default 256 MiB of them)")
	return cmd
}

func evalCommand() *cobra.Command {
	var j job
	cmd := &cobra.Command{
		Use:   "eval DIR FILE...",
		Short: "Score a model on a store, or on new snapshots",
		Long: `Eval compares a model with the modes marched along a record. A store keeps its
split. Snapshots are prepared first, and all count as test snapshots.`,
		Example: `  dotd eval run lorenz.dotd
  dotd eval run later.csv --dt 0.01 --json`,
		Args: takes(2, -1),
		RunE: withConsole(func(cmd *cobra.Command, c *console, args []string) error {
			if done, err := j.evalFields(cmd, c, args[0], args[1:]); done {
				return err
			}
			result, err := j.evaluate(cmd, c, args[0], args[1:])
			if err != nil {
				return err
			}
			c.warn(result.Warnings...)
			return j.print(cmd.OutOrStdout(), j.summary(result.Summary()))
		}),
	}
	cmd.Flags().BoolVar(&j.json, "json", false, "print the summary as JSON")
	j.readFlags(cmd)
	j.prepareFlags(cmd)
	cmd.Flags().StringVar(&j.fields.reference, "reference", "", "`file` (.npz) of the true modes of reduced fields (default those marched along them)")
	for _, name := range []string{"modes", "embed", "delay", "angles", "period", "at", "validation", "test"} {
		_ = cmd.Flags().MarkHidden(name) // the model decides these
	}
	return cmd
}

func (j *job) evaluate(cmd *cobra.Command, c *console, dir string, paths []string) (*train.Result, error) {
	model, err := train.LoadModel(dir)
	if err = cmp.Or(err, j.start(c)); err != nil {
		return nil, err
	}
	j.settings.Reduce.Route = reduce.RouteNone // fields have taken another way
	s := &j.settings.Data
	s.Modes, s.Embed, s.Delay, s.Validation, s.Test = model.Modes, max(model.Embedding.Copies, 1), model.Embedding.Delay, -1, -1
	s.Angles = model.Embedding.AngleColumns()
	j.follow(model)
	ops, err := j.operators(cmd, c, paths)
	if err != nil {
		return nil, err
	}
	if !isStore(paths) {
		ops.Split = data.Split{Test: ops.Split.Train}
	}
	return train.Evaluate(cmd.Context(), model, ops)
}

// operators reads a store, or prepares snapshots.
func (j *job) operators(cmd *cobra.Command, c *console, paths []string) (*data.Operators, error) {
	if !isStore(paths) {
		return withRuns(cmd.Context(), j, c, paths, train.Prepare)
	}
	j.inputs = paths
	return store.ReadLean(paths[0])
}

func isStore(paths []string) bool { return len(paths) == 1 && store.Is(paths[0]) }
