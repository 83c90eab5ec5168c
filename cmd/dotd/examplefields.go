package main

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/benchmarks/paper"
	"github.com/deep-otd/dotd/cmd/dotd/internal/output"
	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/train"
)

// referenceRows is about how many snapshots get marched modes to compare with.
const referenceRows = 200

// listFields adds the built-in flows to a command's help and completion.
func listFields(cmd *cobra.Command) {
	for _, f := range paper.Fields() {
		cmd.Long += fmt.Sprintf("\n  %-16s%s", f.Name, f.About)
		cmd.ValidArgs = append(cmd.ValidArgs, f.Name)
	}
}

// recording starts a flow, changed as the flags say.
func (s *simulation) recording(c *console, field paper.Field, marched bool) (*paper.Recording, error) {
	flow, err := field.Start()
	if err != nil {
		return nil, err
	}
	field.Snapshots, field.Dt = cmp.Or(s.Snapshots, field.Snapshots), cmp.Or(s.Dt, field.Dt)
	steps := field.Dt / flow.TimeStep()
	switch {
	case s.Start != nil || s.Exact:
		return nil, input.Errorf("%s takes neither --start nor --exact: leave them out", field.Name)
	case field.Snapshots < 1:
		return nil, input.Errorf("%d snapshots make no record: ask for at least 1", field.Snapshots)
	case field.Modes < 1 || field.Modes > 32:
		return nil, input.Errorf("cannot march %d modes of %s: ask for 1 to 32", field.Modes, field.Name)
	case !(steps > 0.5 && steps < 1e6 && math.Abs(steps-math.Round(steps)) < 1e-6):
		return nil, input.Errorf("--dt is %v: give a multiple of the solver's step, %g", field.Dt, flow.TimeStep())
	}
	if err := checkRecordSize(field.Snapshots, 0); err != nil { // the fields are streamed, but not their times
		return nil, err
	}
	r := &paper.Recording{Field: field, Flow: flow, Progress: c.progress}
	if marched {
		r.Wanted = func(row int) bool { return row%max(1, field.Snapshots/referenceRows) == 0 }
	}
	return r, nil
}

func (j *job) simulateField(cmd *cobra.Command, c *console, s *simulation, field paper.Field) error {
	extension := strings.ToLower(filepath.Ext(j.out))
	if extension != ".npy" && extension != ".npz" {
		return input.Errorf("%s cannot hold fields: end its name in .npz or .npy", j.out)
	}
	if path := j.fields.reference; path != "" {
		if filepath.Clean(path) == filepath.Clean(j.out) {
			return input.Errorf("--reference and --out are both %s: give two names", path)
		}
		if err := j.claim("reference", path, nil); err != nil {
			return err
		}
	}
	r, err := s.recording(c, field, j.fields.reference != "")
	if err != nil {
		return err
	}
	states := r.States(cmd.Context())
	times := formats.Array{Name: "t", Shape: []int{r.Snapshots}, Data: evenTimes(r.Snapshots, r.Dt)}
	weights := formats.Array{Name: "weights", Shape: r.Flow.Shape(), Data: r.Flow.Weights()}
	var batch output.Batch
	defer batch.Discard()
	if err := batch.Write(j.out, func(path string) error { return writeArrays(path, states, times, weights) }); err != nil {
		return err
	}
	if j.fields.reference != "" {
		if err := batch.Write(j.fields.reference, r.WriteReference); err != nil {
			return err
		}
	}
	if err := batch.Commit(); err != nil {
		return err
	}
	c.say(fmt.Sprintf("%s: states %v, %g apart", r.Name, states.Shape, r.Dt), "wrote "+j.out)
	return nil
}

func (j *job) exampleField(cmd *cobra.Command, c *console, s *simulation, field paper.Field) error {
	field.Modes = cmp.Or(j.settings.Data.Modes, field.Modes)
	r, err := s.recording(c, field, true)
	if err != nil {
		return err
	}
	j.settings.Data.Modes, j.settings.Reduce.Weights = field.Modes, r.Flow.Weights()
	if j.settings.Data.Fit == data.FitExact {
		j.settings.Reduce.Operator = r.Flow
	}
	if field.Picture != nil {
		j.fields.picture = func(values []float64) ([]float64, int, int) { return field.Picture(values, r.Flow.Shape()) }
	}
	var result *train.Result
	err = r.Stream(cmd.Context(), func(runs []*formats.Run) (err error) {
		j.inputs = []string{runs[0].Describe()}
		c.say(j.inputs...)
		result, err = train.LearnFields(cmd.Context(), runs, j.settings)
		return err
	})
	if err != nil {
		return j.explain(err)
	}
	summary := j.summary(result.Summary())
	scores, err := result.Compare(r.Reference(result.Model.Frame))
	if err != nil {
		return err
	}
	summary.ExactExponents, summary.ExactScores = r.Exponents, &scores
	return j.publish(cmd, c, result, summary)
}
