package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/train"
)

// Below this median confidence, the networks' modes are nearer to a right angle than to the true ones.
const doubtful = 0.5

// forecast gathers a model's answers over the runs of a file.
type forecast struct {
	model    *train.Model
	options  train.RunOptions
	timeUnit string // of states that name none

	train.RunPrediction
	index []int64 // the row of each state, counted through all runs
	rows  int

	series []formats.Record // whose mesh and times the output takes, if it is a series
}

func predictCommand() *cobra.Command {
	var j job
	var f forecast
	cmd := &cobra.Command{
		Use:   "predict DIR STATES --out FILE.npz",
		Short: "Give modes, covariant vectors or finite-time growth at new states",
		Long: `Predict gives orthonormal modes at states in any order, in the coordinates that
the model was learned in. A mode is a line: its sign means nothing.

The file holds, for n states and r modes in d dimensions:
  modes [n, r, d]          the modes
  growth [n, r]            their local growth rates ⟨u, Lu⟩
  mode_confidence [n, r]   the expected squared cosine to the true mode, 0 to 1
  confidence [n]           the least of those at each state
  far [n]                  1 where the state is unlike the training data
  index [n]                the row of STATES, from 0
With --covariant, NaN where not yet converged:
  covariant [n, r, d]      covariant Lyapunov vectors
  covariant_growth [n, r]  their local growth rates
  angles [n, 3]            unstable to neutral, unstable to stable, neutral to stable
With --horizon:
  forecast [n, d]          the state after the horizon
  ftle [n, r]              finite-time exponents of the forecast from each state
  optimal [n, r, d]        the perturbations that grow at those rates
  ftle_flag [n]            1 if the forecast leaves the data, 2 if it is too long to trust

Use --refine for consecutive states: on an attractor of more than three dimensions,
one state does not tell its modes.

A .pvd or .nc file holds the same on the mesh of STATES, as mode1, mode2 and so on.
A model with a delay embedding takes a series sampled as its record was.`,
		Example: `  dotd predict run states.csv --out modes.npz
  dotd predict run wake/ --out modes.pvd
  dotd predict run trajectory.csv --refine --out modes.npz
  dotd predict run states.csv --horizon 1.5 --out growth.npz`,
		Args: takes(2, 2),
		RunE: withConsole(func(cmd *cobra.Command, c *console, args []string) (err error) {
			if cmd.Flags().Changed("horizon") && f.options.Horizon == 0 {
				return input.Errorf("the horizon is 0: give a positive time, such as one over the leading exponent")
			}
			if j.settings.Threads < 0 {
				return input.Errorf("--threads is %d: give a count, or 0 for all", j.settings.Threads)
			}
			// Every part of a prediction, its reading too, takes as many threads as the runtime has.
			all := runtime.GOMAXPROCS(j.settings.Threads)
			defer runtime.GOMAXPROCS(all)
			if err := f.checkFormat(j.out); err != nil {
				return err
			}
			if f.model, err = train.LoadModel(args[0]); err != nil {
				return err
			}
			if f.model, err = f.model.On(j.settings.Device); err != nil {
				return err
			}
			if err := j.claimFile(append(modelInputs(args[0]), args[1])...); err != nil {
				return err
			}
			f.options.Dt, f.options.Refine, f.options.Progress = j.settings.Data.Dt, f.options.Refine || f.options.Covariant, c.progress
			f.timeUnit = j.timeUnit
			if err := f.addFile(cmd.Context(), c, args[1], j.out, j.read); err != nil {
				return err
			}
			return f.write(cmd, c, j.out)
		}),
	}
	j.outFlags(cmd, "`file` for the modes: .npz, .pvd for ParaView, .nc, or .npy for the modes alone (required)")
	cmd.Flags().BoolVar(&f.options.Refine, "refine", false, "the states are consecutive: track the modes along them")
	cmd.Flags().BoolVar(&f.options.Covariant, "covariant", false, "as --refine, with covariant Lyapunov vectors and their angles")
	cmd.Flags().Float64Var(&f.options.Horizon, "horizon", 0, "give the forecast, finite-time exponents and optimal perturbations over this `time`")
	choice(cmd, &j.settings.Device, "device", "where to run the networks (default cpu)", "cpu", "cuda")
	j.threadsFlag(cmd)
	f.forcingFlags(cmd)
	j.readFlags(cmd)
	return cmd
}

// checkFormat refuses, before any work, a file that could not hold the answers.
func (f *forecast) checkFormat(path string) error {
	switch extension := strings.ToLower(filepath.Ext(path)); {
	case extension == ".npy" && (f.options.Covariant || f.options.Horizon != 0):
		return input.Errorf("a .npy file holds only the modes: end the name in .npz, .pvd or .nc")
	case !slices.Contains([]string{"", ".npz", ".npy", ".pvd", ".nc"}, extension):
		return input.Errorf("dotd cannot write modes as %s: end the name in .npz, .npy, .pvd or .nc", extension)
	}
	return nil
}

func (f *forecast) addFile(ctx context.Context, c *console, path, out string, options formats.Options) error {
	source, err := openStates(ctx, f.model, f.options, path, options)
	if err != nil {
		return err
	}
	defer source.Close()
	if err := takeTimeUnit(source, f.model, f.timeUnit); err != nil {
		return err
	}
	c.emitRuns(source.Runs)
	for _, run := range source.Runs {
		c.say(run.Describe())
		c.warn(run.Warnings...)
		if options.Columns == nil && movesAName(run.Columns, f.model.Columns) {
			c.warn(fmt.Sprintf("The columns (%s) are not the model's (%s), and are taken by position; --columns puts them in order.",
				strings.Join(run.Columns, ", "), strings.Join(f.model.Columns, ", ")))
		}
		if f.options.Refine && f.options.Dt == 0 && run.Times == nil && run.Dt == 0 && f.model.Dt > 0 {
			c.warn(fmt.Sprintf("The states have no times, so they are taken to be %g apart, as the model's record was; --dt says otherwise.", f.model.Dt))
		}
	}
	if f.series, err = seriesLike(f.model, source.Runs, out); err != nil {
		return err
	}
	return f.add(ctx, source.Runs)
}

// movesAName reports whether a column has a name that the model has in another place.
func movesAName(columns, learnt []string) bool {
	for j, name := range columns[:min(len(columns), len(learnt))] {
		if name != "" && name != learnt[j] && slices.Contains(learnt, name) {
			return true
		}
	}
	return false
}

// openStates matches columns and fields to the model's by name where both have the same names.
func openStates(ctx context.Context, model *train.Model, run train.RunOptions, path string, options formats.Options) (*formats.Source, error) {
	options.Dim = widthOf(model, run)
	named := options
	if named.Variable = cmp.Or(options.Variable, meshOf(model).Variables()); options.Columns == nil {
		named.Columns = model.Columns
	}
	if named.Variable != options.Variable || len(named.Columns) > len(options.Columns) {
		if source, err := openSource(ctx, named, path); err == nil && (model.Frame != nil || slices.Equal(source.Runs[0].Columns, model.Columns)) {
			return source, nil
		} else if err == nil {
			source.Close()
		}
	}
	return openSource(ctx, options, path)
}

func (f *forecast) add(ctx context.Context, runs []*formats.Run) error {
	for _, run := range runs {
		p, err := f.model.PredictRun(ctx, run, f.options)
		if err != nil {
			return err
		}
		f.join(p)
		for row := f.model.Embedding.Span(); row < run.Rows; row++ {
			f.index = append(f.index, int64(f.rows+row))
		}
		f.rows += run.Rows
	}
	return nil
}

func (f *forecast) join(p *train.RunPrediction) {
	f.Modes, f.Confidence, f.Far = append(f.Modes, p.Modes...), append(f.Confidence, p.Confidence...), append(f.Far, p.Far...)
	f.Growth, f.Angles = append(f.Growth, p.Growth...), append(f.Angles, p.Angles...)
	f.Covariant, f.CovariantGrowth = append(f.Covariant, p.Covariant...), append(f.CovariantGrowth, p.CovariantGrowth...)
	f.Exponents, f.Optimal, f.Flags = append(f.Exponents, p.Exponents...), append(f.Optimal, p.Optimal...), append(f.Flags, p.Flags...)
	f.Forecast = append(f.Forecast, p.Forecast...)
	for _, warning := range p.Warnings {
		if !slices.Contains(f.Warnings, warning) {
			f.Warnings = append(f.Warnings, warning)
		}
	}
}

func (f *forecast) write(cmd *cobra.Command, c *console, path string) error {
	n, r, d := len(f.Far), f.model.Modes, f.model.Network.ModeDim
	confidence, far := make([]float64, n), make([]int64, n)
	var missing, distant int
	for i := range n {
		confidence[i] = slices.Min(f.Confidence[i*r : (i+1)*r])
		if f.Far[i] {
			far[i] = 1
		}
		if math.IsNaN(f.Modes[i*r*d]) {
			missing++
		} else if f.Far[i] && (!f.options.Refine || confidence[i] == 0) {
			distant++
		}
	}
	if missing == n {
		return input.Errorf("every state has a missing or infinite value: give finite states")
	}
	if missing > 0 {
		c.warn(fmt.Sprintf("%d of %d states have a missing or infinite value; their modes are NaN.", missing, n))
	}
	if distant > 0 {
		c.warn(fmt.Sprintf("%d of %d states are far from the training data, so their modes are guesses; the array far marks them.", distant, n))
	}
	c.warn(f.Warnings...)
	median := slices.Sorted(slices.Values(confidence))[n/2]
	if !f.options.Refine && f.options.Horizon == 0 && median < doubtful && !f.model.NeedsSolver() && 2*(missing+distant) < n {
		c.warn("The networks cannot tell these modes from one state. If the states are consecutive, --refine tracks them.")
	}
	arrays := append([]formats.Array{
		f.vectors("modes", f.Modes),
		{Name: "growth", Shape: []int{n, r}, Data: f.Growth},
		{Name: "confidence", Shape: []int{n}, Data: confidence},
		{Name: "mode_confidence", Shape: []int{n, r}, Data: f.Confidence},
		{Name: "far", Shape: []int{n}, Data: far},
		{Name: "index", Shape: []int{n}, Data: f.index},
	}, f.stabilityArrays()...)
	if err := f.writeArrays(cmd.Context(), path, arrays...); err != nil {
		return err
	}
	fmt.Fprintf(cmd.OutOrStdout(), "%s: modes %v, median confidence %.3g\n", path, arrays[0].Shape, median)
	return nil
}

// vectors returns an array with a vector for each state and mode, as whole fields if the model has them.
func (f *forecast) vectors(name string, values []float64) formats.Array {
	return lifted(f.model.Frame, formats.Array{Name: name, Shape: []int{len(f.Far), f.model.Modes, f.model.Network.ModeDim}, Data: values})
}

// stabilityArrays returns what --covariant and --horizon add.
func (f *forecast) stabilityArrays() (arrays []formats.Array) {
	n, r := len(f.Far), f.model.Modes
	if f.Angles != nil {
		arrays = append(arrays, f.vectors("covariant", f.Covariant),
			formats.Array{Name: "covariant_growth", Shape: []int{n, r}, Data: f.CovariantGrowth},
			formats.Array{Name: "angles", Shape: []int{n, 3}, Data: f.Angles})
	}
	if f.Flags != nil {
		flags := make([]int64, n)
		for i, flag := range f.Flags {
			flags[i] = int64(flag)
		}
		arrays = append(arrays, f.forecastArray(), f.vectors("optimal", f.Optimal),
			formats.Array{Name: "ftle", Shape: []int{n, r}, Data: f.Exponents},
			formats.Array{Name: "ftle_flag", Shape: []int{n}, Data: flags})
	}
	return arrays
}

// writeArrays writes a series on the input's mesh, or else plain arrays.
func (f *forecast) writeArrays(ctx context.Context, path string, arrays ...formats.Array) error {
	if f.series != nil {
		return formats.WriteSeriesContext(ctx, path, f.series, f.index, arrays...)
	}
	return writeArrays(path, arrays...)
}

// writeArrays writes a .npz file, or only the first array if the name ends in .npy.
func writeArrays(path string, arrays ...formats.Array) error {
	if strings.EqualFold(filepath.Ext(path), ".npy") {
		return formats.WriteNPY(path, arrays[0])
	}
	return formats.WriteNPZ(path, arrays...)
}
