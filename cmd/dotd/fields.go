package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/pod"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/train"
)

// fieldOptions is the part of a job that only fields need.
type fieldOptions struct {
	reference string
	picture   func(field []float64) (image []float64, rows, cols int)
}

func (j *job) reduceFlags(cmd *cobra.Command) {
	defer heading(cmd, "Fields of many values")()
	f, s := cmd.Flags(), &j.settings.Reduce
	choice(cmd, &s.Route, "reduce", "how to reduce fields (default auto, above 48 values)", reduce.RouteAuto, reduce.RouteLocal, reduce.RouteGlobal, reduce.RouteNone)
	f.StringVar(&j.read.Weights, "weights", "", "`file` or variable of cell volumes, latitude, none, or factors such as u=1,T=0.01 (default the mesh's, balanced)")
	f.StringVar(&s.Periodic, "periodic", "", "`axes` of a field that wrap, with the same law all along: auto (the default), none, or such as x,y or 1,2")
	f.IntVar(&s.Rank, "rank", 0, "POD coefficients in the state of a field (default chosen)")
	f.Float64Var(&s.Energy, "energy", 0, "keep the fewest POD coefficients that hold this share of the energy")
	choice(cmd, &s.Method, "pod", "method of the POD (default by the number of snapshots)", pod.MethodRandomized, pod.MethodSnapshots)
	f.IntVar(&s.Tangents, "tangents", 0, "local tangent directions of a field (default those that the data resolves)")
	f.IntVar(&s.Points, "points", 0, "read a field's state from this many random points (default all)")
}

// open finds every run of the files, and echoes what was understood.
func (j *job) open(ctx context.Context, c *console, paths []string, options formats.Options) (*formats.Source, error) {
	source, err := openSource(ctx, options, paths...)
	if err != nil {
		return nil, err
	}
	if err := j.setTimeUnit(source); err != nil {
		return nil, errors.Join(err, source.Close())
	}
	j.inputs = append(j.inputs, describe(c, source.Runs)...)
	return source, nil
}

// describe echoes the runs, but only the first few of an ensemble.
func describe(c *console, runs []*formats.Run) (lines []string) {
	const most = 30
	c.emitRuns(runs)
	for i, run := range runs {
		if lines = append(lines, run.Describe()); i < most {
			c.say(run.Describe())
		}
	}
	if len(runs) > most {
		c.say(fmt.Sprintf("and %d more runs", len(runs)-most))
	}
	return lines
}

// openSource does not wait for a long text to be parsed once ctx is cancelled.
func openSource(ctx context.Context, options formats.Options, paths ...string) (*formats.Source, error) {
	var source *formats.Source
	done := make(chan error, 1)
	go func() {
		var err error
		source, err = formats.OpenAll(paths, options)
		done <- err
	}()
	select {
	case err := <-done:
		return source, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func warningsOf(source *formats.Source) (all []string) {
	for _, run := range source.Runs {
		all = append(all, run.Warnings...)
	}
	return all
}

// withRuns opens the files for a stage that reads them.
func withRuns[T any](ctx context.Context, j *job, c *console, paths []string, stage func(context.Context, []*formats.Run, train.Settings) (*T, error)) (*T, error) {
	options := j.read
	options.Columns = j.withForcingColumns(options.Columns)
	if j.settings.Reduce.Route == reduce.RouteNone {
		if options.Weights != "" && options.Weights != "none" {
			return nil, input.Errorf("--weights needs the reduction: leave out --reduce none")
		}
		options.Weights = "none"
	}
	source, err := j.open(ctx, c, paths, options)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	c.say(embeddingEstimate(source.Runs, j.settings.Data.Embed)...)
	var result *T
	err = j.keepingStages(ctx, c, func(ctx context.Context) (err error) {
		result, err = stage(ctx, source.Runs, j.settings)
		return err
	})
	if err != nil {
		c.warn(warningsOf(source)...) // a result would carry them, and they may explain why there is none
	}
	return result, err
}
