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
	weights   string
	reference string
	picture   func(field []float64) (image []float64, rows, cols int)
}

func (j *job) reduceFlags(cmd *cobra.Command) {
	defer heading(cmd, "Fields of many values")()
	f, s := cmd.Flags(), &j.settings.Reduce
	choice(cmd, &s.Route, "reduce", "how to reduce fields (default auto, above 48 values)", reduce.RouteAuto, reduce.RouteLocal, reduce.RouteGlobal, reduce.RouteNone)
	f.StringVar(&j.fields.weights, "weights", "", "`file` of cell volumes, one for each value of a field")
	f.IntVar(&s.Rank, "rank", 0, "POD coefficients in the state of a field (default chosen)")
	f.Float64Var(&s.Energy, "energy", 0, "keep the fewest POD coefficients that hold this share of the energy")
	choice(cmd, &s.Method, "pod", "method of the POD (default by the number of snapshots)", pod.MethodRandomized, pod.MethodSnapshots)
	f.IntVar(&s.Tangents, "tangents", 0, "local tangent directions of a field (default those that the data resolves)")
	f.IntVar(&s.Points, "points", 0, "read a field's state from this many random points (default all)")
}

// opened holds files of snapshots, whose values are still on disk.
type opened struct {
	sources []*formats.Source
	runs    []*formats.Run
}

// open finds every run of the files, and echoes what was understood.
func (j *job) open(ctx context.Context, c *console, paths []string, options formats.Options) (*opened, error) {
	o := &opened{}
	for _, path := range paths {
		source, err := openSource(ctx, path, options)
		if err != nil {
			return nil, errors.Join(err, o.Close())
		}
		o.sources, o.runs = append(o.sources, source), append(o.runs, source.Runs...)
	}
	for _, run := range o.runs {
		j.inputs = append(j.inputs, run.Describe())
		c.say(run.Describe())
	}
	return o, nil
}

// openSource does not wait for a long text to be parsed once ctx is cancelled.
func openSource(ctx context.Context, path string, options formats.Options) (*formats.Source, error) {
	var source *formats.Source
	done := make(chan error, 1)
	go func() {
		var err error
		source, err = formats.Open(path, options)
		done <- err
	}()
	select {
	case err := <-done:
		return source, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (o *opened) Close() (err error) {
	for _, source := range o.sources {
		err = errors.Join(err, source.Close())
	}
	return err
}

func (o *opened) warnings() (all []string) {
	for _, run := range o.runs {
		all = append(all, run.Warnings...)
	}
	return all
}

// readWeights takes the array named weights, or else the file's only one.
func (j *job) readWeights() error {
	if j.fields.weights == "" {
		return nil
	}
	if j.settings.Reduce.Route == reduce.RouteNone {
		return input.Errorf("--weights needs the reduction: leave out --reduce none")
	}
	options := formats.Options{Variable: "weights", TimeColumn: "none", TimeAxis: "first"}
	records, err := formats.Read(j.fields.weights, options)
	if err != nil {
		options.Variable = ""
		if records, err = formats.Read(j.fields.weights, options); err != nil {
			return fmt.Errorf("--weights: %w", err)
		}
	}
	j.settings.Reduce.Weights = nil
	for _, record := range records {
		j.settings.Reduce.Weights = append(j.settings.Reduce.Weights, record.States...)
	}
	return nil
}

// withRuns opens the files and the weights, for a stage that reads them.
func withRuns[T any](ctx context.Context, j *job, c *console, paths []string, stage func(context.Context, []*formats.Run, train.Settings) (*T, error)) (*T, error) {
	files, err := j.open(ctx, c, paths, j.read)
	if err != nil {
		return nil, err
	}
	defer files.Close()
	if err := j.readWeights(); err != nil {
		return nil, err
	}
	return stage(ctx, files.runs, j.settings)
}
