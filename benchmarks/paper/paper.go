// Package paper sets up and scores the experiments of Blanchard and Sapsis,
// "Learning the tangent space of dynamical instabilities from data".
package paper

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/train"
)

// Experiment is one of the paper's, ready to train.
type Experiment struct {
	Title     string
	Operators *data.Operators // with the paper's split
	Reference *data.Operators // the true modes
	Within    *data.Operators // those within a reduced basis, for d^Θ, or nil
	// Settings holds the hidden layers, rate, steps and Lyapunov steps.
	Settings train.Settings
	// Printed is each mode's row of the paper's table: the residual and the
	// distance on the training, the validation and the test set.
	Printed [][6]float64
}

// Builder simulates and prepares an Experiment.
type Builder func(ctx context.Context, threads int) (Experiment, error)

// Table is the outcome of an experiment over several seeds.
type Table struct {
	Title            string    `json:"title"`
	Seeds            int       `json:"seeds"`
	Rows             []Row     `json:"rows"`
	LearnedExponents []float64 `json:"learned_exponents"` // medians
}

// Row is one figure of a Table.
type Row struct {
	Mode   int       `json:"mode"`
	Set    string    `json:"set"`
	Metric string    `json:"metric"`
	Paper  float64   `json:"paper"`
	Median float64   `json:"median"`
	Mean   float64   `json:"mean"`
	Worst  float64   `json:"worst"`
	Values []float64 `json:"values"` // one for each seed
}

// Run trains an experiment from several seeds. It takes the first seed, the
// device, the precision, the threads and the progress from machine.
func Run(ctx context.Context, build Builder, seeds int, machine train.Settings) (Table, error) {
	if seeds < 1 {
		return Table{}, input.Errorf("%d seeds give no run: ask for at least 1", seeds)
	}
	machine.Progress("prepare", 0, 1)
	e, err := build(ctx, machine.Threads)
	if err != nil {
		return Table{}, err
	}
	s := e.Settings
	s.Method, s.Schedule, s.Unscaled, s.Batch = cmp.Or(s.Method, train.MethodResidual), train.ScheduleConstant, true, len(e.Operators.Split.Train)
	s.Activation, s.Sigma = graph.ActivationTanh, graph.SigmaSinh
	s.Device, s.Dtype, s.Threads = machine.Device, cmp.Or(machine.Dtype, graph.F64), machine.Threads

	var runs, within []train.Scores
	exponents := make([][]float64, len(e.Printed))
	for i := range seeds {
		machine.Progress("seeds", i, seeds)
		s.Seed = machine.Seed + uint64(i)
		result, err := train.Fit(ctx, e.Operators, s)
		if err != nil {
			return Table{}, fmt.Errorf("seed %d: %w", s.Seed, err)
		}
		scores, err := result.Compare(e.Reference)
		if err != nil {
			return Table{}, err
		}
		runs = append(runs, scores)
		if e.Within != nil {
			if scores, err = result.Compare(e.Within); err != nil {
				return Table{}, err
			}
			within = append(within, scores)
		}
		for mode, exponent := range result.Summary().LearnedExponents {
			exponents[mode] = append(exponents[mode], exponent)
		}
	}
	table := Table{Title: e.Title, Seeds: seeds, Rows: tabulate(e.Printed, runs)}
	if within != nil {
		table.Rows = append(table.Rows, thetaRows(e.Printed, within)...)
	}
	for _, values := range exponents {
		table.LearnedExponents = append(table.LearnedExponents, median(values))
	}
	return table, nil
}

func tabulate(printed [][6]float64, runs []train.Scores) (rows []Row) {
	for mode, figures := range printed {
		for column, figure := range figures {
			set, metric := column/2, column%2
			row := Row{
				Mode: mode + 1, Set: []string{"train", "validation", "test"}[set],
				Metric: []string{"residual", "distance"}[metric], Paper: figure,
			}
			for _, run := range runs {
				score := [][]train.Score{run.Train, run.Validation, run.Test}[set][mode]
				row.Values = append(row.Values, []float64{score.Residual, score.Distance.Mean}[metric])
			}
			row.Median, row.Mean, row.Worst = median(row.Values), stat.Mean(row.Values, nil), slices.Max(row.Values)
			rows = append(rows, row)
		}
	}
	return rows
}

func median(values []float64) float64 {
	sorted, n := slices.Sorted(slices.Values(values)), len(values)
	return (sorted[(n-1)/2] + sorted[n/2]) / 2
}

// Reference returns the modes and exponents that a system's equations give
// along a record: marched, or from their formula where there is one. It takes the
// modes, the transient and the threads from s.
func Reference(ctx context.Context, b systems.Builtin, record formats.Record, s data.Settings) (*data.Operators, error) {
	exact := data.Settings{System: b.System, Modes: s.Modes, Transient: s.Transient, Threads: s.Threads}
	ops, err := data.Prepare(ctx, []formats.Record{record}, exact)
	if err != nil || b.AnalyticModes == nil {
		return ops, err
	}
	d, modes := ops.StateDim, ops.Modes
	all := make([]float64, d*d)
	for i := range ops.Len {
		b.AnalyticModes(all, ops.State[i*d:(i+1)*d])
		copy(ops.Marched[i*modes*d:(i+1)*modes*d], all)
	}
	return ops, nil
}
