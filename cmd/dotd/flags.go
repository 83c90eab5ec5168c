package main

import (
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/deep-otd/dotd/cmd/dotd/internal/output"
	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/train"
)

// job holds the flags that the stages from a file to a model share.
type job struct {
	read     formats.Options
	settings train.Settings
	fields   fieldOptions
	timeUnit string
	out      string
	force    bool
	json     bool
	report   reporting
	stages   keeping

	inputs []string     // what was read, one line each
	model  *train.Model // that is being scored, or nil
	flags  *pflag.FlagSet
	locks  []*output.Lock
}

// choice adds a flag whose values the shell can complete.
func choice[T ~string](cmd *cobra.Command, value *T, name, usage string, choices ...T) {
	cmd.Flags().Var(word[T]{value}, name, usage+": "+strings.Join(names(choices), ", "))
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(names(choices), cobra.ShellCompDirectiveNoFileComp))
}

func names[T ~string](choices []T) (all []string) {
	for _, c := range choices {
		all = append(all, string(c))
	}
	return all
}

// outFlags adds --out and --force, and has the command let go of what it claimed when it ends.
func (j *job) outFlags(cmd *cobra.Command, usage string) {
	j.flags = cmd.Flags()
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		defer j.release()
		return run(cmd, args)
	}
	cmd.Flags().StringVarP(&j.out, "out", "o", "", usage)
	cmd.Flags().BoolVar(&j.force, "force", false, "replace what --out holds")
}

func (j *job) runFlags(cmd *cobra.Command) {
	f, s := cmd.Flags(), &j.settings
	j.outFlags(cmd, "`folder` for the results (required)")
	f.BoolVar(&s.Resume, "resume", false, "continue from the checkpoint or the stages in --out, if there are any")
	f.DurationVar(&s.CheckpointEvery, "checkpoint-every", 30*time.Second, "time between checkpoints")
	f.BoolVar(&j.json, "json", false, "print the summary as JSON")
	j.report.attach(cmd)
}

func (j *job) commonFlags(cmd *cobra.Command) {
	cmd.Flags().Uint64Var(&j.settings.Seed, "seed", 0, "seed of the weights, the shuffle and the split")
	j.threadsFlag(cmd)
}

func (j *job) threadsFlag(cmd *cobra.Command) {
	cmd.Flags().IntVar(&j.settings.Threads, "threads", 0, "threads to use; no result depends on it (default all)")
}

func (j *job) readFlags(cmd *cobra.Command) {
	defer heading(cmd, "Reading files")()
	f, o := cmd.Flags(), &j.read
	f.Float64Var(&j.settings.Data.Dt, "dt", 0, "time between snapshots (default from the file)")
	f.StringVar(&j.timeUnit, "time-unit", "", "`unit` of dt, the period and the exponents, such as s, day or year (default the file's; for dates, one that suits)")
	f.StringVar(&o.Variable, "variable", "", "`name` of the array of states, or several to join: U,p")
	f.StringSliceVar(&o.Columns, "columns", nil, "`list` of columns by name, number or range: x,y or 2-4")
	f.StringVar(&o.TimeColumn, "time-column", "", "`name` or number of the column of times, or none")
	f.StringVar(&o.TimeAxis, "time-axis", "", "`axis` of time: first, last, its number or its name")
	f.StringVar(&o.Runs, "runs", "", "`column` or axis that tells runs apart, or none")
	f.StringVar(&o.Coordinates, "coordinates", "", "where an array's values lie: variables such as x,y, or a `file` of points or of a mesh")
	choice(cmd, &o.Decimal, "decimal", "decimal mark of a text table", "point", "comma")
}

func (j *job) prepareFlags(cmd *cobra.Command) {
	defer j.forcingFlags(cmd)
	defer heading(cmd, "Reconstruction")()
	f, s := cmd.Flags(), &j.settings.Data
	f.IntVar(&s.Modes, "modes", 0, "number of modes (default 3, or the dimension if less)")
	choice(cmd, &s.Fit, "fit", "reconstruction of F and L (default auto)", data.Fits()...)
	choice(cmd, &s.Dynamics, "dynamics", "fit the time derivative, or the step between snapshots (default auto)", "auto", "flow", "map")
	f.StringSliceVar(&s.ROM, "rom", nil, "`file` of a reduced-order model c + Aa + H(a ⊗ a), and its basis; may be repeated")
	f.IntVar(&s.Neighbours, "neighbours", 0, "size of a local fit's neighbourhood (default chosen)")
	f.IntVar(&s.Spread, "spread", 0, "least number of snapshots between two neighbours (default chosen)")
	f.IntVar(&s.Smoothing, "smoothing", 0, "half-width of the smoothing filter, in snapshots (default chosen)")
	f.IntVar(&s.Directions, "directions", 0, "tangent directions that the data samples (default chosen)")
	f.IntVar(&s.Embed, "embed", 0, "delayed copies that make a state; 1 for none (default chosen)")
	f.IntVar(&s.Delay, "delay", 0, "snapshots between those copies (default chosen)")
	f.StringSliceVar(&s.Angles, "angles", nil, "`columns` that are angles in radians, by name or place in the state, or none (default found)")
	f.Float64Var(&s.Transient, "transient", 0, "time to drop from the start of each record (default chosen)")
	f.Float64Var(&s.Validation, "validation", 0, "share of snapshots held out from the networks, for validation (default 0.1)")
	f.Float64Var(&s.Test, "test", 0, "share of snapshots held out from the networks, for the test (default 0.1)")
}

func (j *job) trainFlags(cmd *cobra.Command) {
	defer heading(cmd, "Training")()
	f, s := cmd.Flags(), &j.settings
	f.IntVar(&s.Steps, "steps", 0, "steps for each mode (default grows with the data)")
	choice(cmd, &s.Method, "method", "fit marched modes (default), or the paper's residual", train.MethodMarched, train.MethodResidual)
	f.IntVar(&s.Synthetic, "synthetic", 0, "snapshots to simulate from the fit and train on too (default chosen)")
	f.IntSliceVar(&s.Hidden, "hidden", nil, "widths of the hidden layers (default five of 96; three of 128 for --method residual)")
	choice(cmd, &s.Activation, "activation", "function of the hidden layers (default swish; tanh for --method residual)", graph.Activations()...)
	f.Var(featureList{&s.Features}, "features", "extra inputs, any of "+strings.Join(names(graph.Features()), ","))
	f.IntVar(&s.Batch, "batch", 0, "snapshots in a step (default 256)")
	f.Float64Var(&s.Rate, "rate", 0, "Adam's largest learning rate (default at most 0.01, less for many steps)")
	choice(cmd, &s.Schedule, "schedule", "course of the rate (default cosine)", train.ScheduleCosine, train.ScheduleConstant)
	f.Float64Var(&s.Tolerance, "tolerance", 0, "stop a mode once its training loss is below this")
	choice(cmd, &s.Loss, "loss", "loss on marched modes (default projector)", graph.Losses()...)
	f.Float64Var(&s.Residual, "residual", 0, "weight of the OTD residual (default 0; 1 for --method residual)")
	choice(cmd, &s.Sigma, "sigma", "σ of the Lyapunov term (default sinh)", graph.Sigmas()...)
	f.IntVar(&s.LyapunovSteps, "lyapunov-steps", 0, "first steps with the Lyapunov term (default 0; a third for --method residual)")
	f.Float64Var(&s.Penalty, "penalty", 0, "weight of an orthonormality penalty, in place of Gram–Schmidt")
	choice(cmd, &s.Order, "order", "how the modes take turns (default sequential)", train.OrderSequential, train.OrderConcurrent, train.OrderJoint)
	f.IntVar(&s.Passes, "passes", 0, "times to train all modes (default 1)")
	f.BoolVar(&s.Unscaled, "unscaled", false, "give the networks states and time in the file's units")
	deviceFlags(cmd, &s.Device, &s.Dtype)
	tf32Flag(cmd, &s.TF32)
}

func deviceFlags(cmd *cobra.Command, device *string, dtype *graph.Dtype) {
	deviceFlag(cmd, device)
	choice(cmd, dtype, "dtype", "precision of training (default f32)", "f32", "f64")
}

func deviceFlag(cmd *cobra.Command, device *string) {
	choice(cmd, device, "device", "where the heavy work runs (default auto)", "auto", "cpu", "cuda", "tape")
}

func tf32Flag(cmd *cobra.Command, tf32 *bool) {
	cmd.Flags().BoolVar(tf32, "tf32", false, "let a GPU round the operands of wide layers to 10 bits")
}

// word is a flag for any type of string.
type word[T ~string] struct{ value *T }

func (word[T]) Type() string     { return "name" }
func (w word[T]) String() string { return string(*w.value) }

func (w word[T]) Set(text string) error {
	*w.value = T(text)
	return nil
}

// featureList is a flag of names parted by commas.
type featureList struct{ features *[]graph.Feature }

func (featureList) Type() string   { return "list" }
func (featureList) String() string { return "" }

func (l featureList) Set(names string) error {
	for name := range strings.FieldsFuncSeq(names, func(r rune) bool { return r == ',' || r == ' ' }) {
		*l.features = append(*l.features, graph.Feature(name))
	}
	return nil
}
