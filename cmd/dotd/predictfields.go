package main

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/train"
)

// lifted returns an array of reduced modes as whole fields, made as they are written.
func lifted(f *data.Frame, modes formats.Array) formats.Array {
	if f == nil {
		return modes
	}
	modes.Data = inBlocks(f, modes.Float64s(), func(block []float64) []float64 { return reduce.Lift(f, block) })
	modes.Shape = []int{modes.Shape[0], modes.Shape[1], f.Dim}
	return modes
}

// forecastArray returns the states after the horizon, as whole fields if the model has them.
func (f *forecast) forecastArray() formats.Array {
	n, frame := len(f.Far), f.model.Frame
	if frame == nil {
		return formats.Array{Name: "forecast", Shape: []int{n, len(f.Forecast) / n}, Data: f.Forecast}
	}
	return formats.Array{Name: "forecast", Shape: []int{n, frame.Dim}, Data: inBlocks(frame, f.Forecast, f.model.ForecastFields)}
}

// inBlocks makes whole fields of rows in a frame's basis, a few at a time.
func inBlocks(f *data.Frame, values []float64, whole func([]float64) []float64) formats.Blocks[float64] {
	const valuesAtOnce = 4 << 20
	return func(write func([]float64) error) error {
		for block := range slices.Chunk(values, max(1, valuesAtOnce/f.Dim)*f.Width) {
			if err := write(whole(block)); err != nil {
				return err
			}
		}
		return nil
	}
}

// reference holds true modes at some rows, in a model's basis.
type reference struct {
	rows  []int
	modes []float64 // [rows][Modes][ModeDim]
}

// add takes the model's number of modes from whole fields, [r][Dim].
func (r *reference) add(m *train.Model, row int, modes []float64) {
	r.rows, r.modes = append(r.rows, row), append(r.modes, reduce.Project(m.Frame, modes[:m.Modes*m.Frame.Dim])...)
}

// readReference reads modes, [n, r, ...], and the rows that they belong to.
func readReference(m *train.Model, path string, rows int) (r reference, err error) {
	arrays, err := formats.ReadArrays(path)
	if err != nil {
		return r, err
	}
	modes, index := arrays["modes"], arrays["index"].Float64s()
	values := modes.Float64s()
	if len(modes.Shape) < 3 || modes.Shape[1] < m.Modes || len(values) != modes.Shape[0]*modes.Shape[1]*m.Frame.Dim {
		return r, input.Errorf("%s has no array modes of shape [n, %d or more, %d]: give the reference modes as whole fields", path, m.Modes, m.Frame.Dim)
	}
	if len(index) == 0 {
		index = evenTimes(rows, 1)
	}
	if len(index) != modes.Shape[0] || slices.ContainsFunc(index, func(row float64) bool { return !(row >= 0 && row < float64(rows)) }) {
		return r, input.Errorf("the %d modes of %s do not match the %d fields: give modes for each, or an array index of their rows, from 0", modes.Shape[0], path, rows)
	}
	for i, row := range index {
		r.add(m, int(row), values[i*modes.Shape[1]*m.Frame.Dim:])
	}
	return r, nil
}

// marchedReference reduces new fields by themselves, and marches their modes.
func (j *job) marchedReference(ctx context.Context, c *console, m *train.Model, o *formats.Source) (r reference, err error) {
	j.settings.Data.Modes, j.settings.Reduce.Weights = m.Modes, m.Frame.Weights
	ops, err := reduce.Prepare(ctx, o.Runs, j.settings.Data, j.settings.Reduce)
	if err != nil {
		return r, err
	}
	c.warn(ops.Warnings...)
	// The new basis, field by field in the model's, is a frame that lifts into that.
	transfer := &data.Frame{Dim: m.Frame.Width, Width: ops.ModeDim, Basis: reduce.Project(m.Frame, ops.Frame.Basis)}
	return reference{ops.Index, reduce.Lift(transfer, ops.Marched)}, nil
}

// evalFields scores a model on whole fields. It is not done if the model or the
// files are of another kind.
func (j *job) evalFields(cmd *cobra.Command, c *console, dir string, paths []string) (done bool, err error) {
	model, err := train.LoadModel(dir)
	if err != nil {
		return true, err
	}
	if model.Frame == nil || isStore(paths) {
		if j.fields.reference != "" {
			return true, input.Errorf("--reference needs a model of reduced fields, and the fields themselves: leave it out")
		}
		return false, nil
	}
	if err := j.start(c); err != nil {
		return true, err
	}
	j.model = model
	options := j.read
	options.Dim, options.Weights = model.Frame.Dim, "none" // the model has its own
	o, err := j.open(cmd.Context(), c, paths, options)
	if err != nil {
		return true, err
	}
	defer o.Close()
	c.warn(warningsOf(o)...)
	scores, err := j.scoreFields(cmd.Context(), c, model, o)
	if err != nil {
		return true, err
	}
	if j.json {
		return true, printJSON(cmd.OutOrStdout(), map[string]any{"inputs": j.inputs, "field_scores": scores})
	}
	return true, printFieldScores(cmd.OutOrStdout(), scores)
}

func (j *job) scoreFields(ctx context.Context, c *console, m *train.Model, o *formats.Source) ([]train.FieldScore, error) {
	f := forecast{model: m, options: train.RunOptions{Inputs: j.settings.Data.Inputs, Parameter: j.settings.Data.Parameter}}
	j.follow(m)
	err := f.add(ctx, o.Runs)
	if err != nil {
		return nil, err
	}
	var truth reference
	if j.fields.reference != "" {
		truth, err = readReference(m, j.fields.reference, f.rows)
	} else {
		truth, err = j.marchedReference(ctx, c, m, o)
	}
	if err != nil {
		return nil, err
	}
	var modes []float64
	size := m.Modes * m.Frame.Width
	for _, row := range truth.rows {
		modes = append(modes, f.Modes[row*size:(row+1)*size]...)
	}
	return m.ScoreFields(modes, truth.modes)
}

func printFieldScores(w io.Writer, scores []train.FieldScore) error {
	fmt.Fprintf(w, "Distance from the reference modes, on %d fields\n", scores[0].Snapshots)
	table := newTable(w)
	for i, score := range scores {
		fmt.Fprintf(table, "  mode %d\td: %s\td^Θ: %s\n", i+1, describeSpread(score.Distance), describeSpread(score.Theta))
	}
	return table.Flush()
}
