package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/kernels/cuda"
	"github.com/deep-otd/dotd/train"
)

// jobTiming is what `bench job` prints as JSON.
type jobTiming struct {
	host
	Driver    string            `json:"driver,omitempty"`
	NVRTC     string            `json:"nvrtc,omitempty"`
	GPUs      []gpuFinding      `json:"gpus"`
	Snapshots int               `json:"snapshots"`
	Values    int               `json:"values"` // of a snapshot
	Settings  train.Settings    `json:"settings"`
	Stages    []train.StageTime `json:"stages"`
	Seconds   float64           `json:"seconds"`
	Movable   float64           `json:"movable_seconds,omitempty"`
	Exponents []float64         `json:"exponents"`
	Notes     []string          `json:"notes"`
}

func benchJobCommand() *cobra.Command {
	var j job
	cmd := &cobra.Command{
		Use:   "job [FILE...]",
		Short: "Time a whole run of learn, stage by stage",
		Long: `Job runs learn on the files, or on the Lorenz example, and saves nothing. With
--device cpu it also shows how much of each stage --device cuda would move to a GPU.`,
		Example: "  dotd bench job --device cuda --json > timing.json",
		Args:    takes(0, -1),
		RunE: withConsole(func(cmd *cobra.Command, c *console, paths []string) error {
			if err := j.start(c); err != nil {
				return err
			}
			t, err := j.timeJob(cmd, c, paths)
			if c.clear(); err != nil {
				return err
			}
			if j.json {
				return printJSON(cmd.OutOrStdout(), t)
			}
			c.say(t.Notes...)
			return t.print(cmd.OutOrStdout())
		}),
	}
	cmd.Flags().BoolVar(&j.json, "json", false, "print JSON")
	j.readFlags(cmd)
	j.prepareFlags(cmd)
	j.reduceFlags(cmd)
	j.commonFlags(cmd)
	j.trainFlags(cmd)
	return cmd
}

func (j *job) timeJob(cmd *cobra.Command, c *console, paths []string) (*jobTiming, error) {
	if len(paths) > 0 {
		return withRuns(cmd.Context(), j, c, paths, timeRuns)
	}
	_, record, err := new(simulation).record(cmd, "lorenz")
	if err != nil {
		return nil, err
	}
	return timeRuns(cmd.Context(), []*formats.Run{formats.InMemory(record)}, j.settings)
}

func timeRuns(ctx context.Context, runs []*formats.Run, s train.Settings) (*jobTiming, error) {
	result, stages, err := train.TimeStages(ctx, runs, s)
	if err != nil {
		return nil, err
	}
	machine, _ := cuda.Detect() // as much as there is
	t := &jobTiming{
		host: thisHost(), Driver: machine.Driver, NVRTC: machine.Compiler, GPUs: describeGPUs(machine),
		Snapshots: result.Operators.Snapshots, Values: runs[0].Dim, Settings: result.Settings,
		Stages: stages, Exponents: result.Operators.Spectrum.Exponents, Notes: result.Notes,
	}
	for _, stage := range stages {
		t.Seconds, t.Movable = t.Seconds+stage.Seconds, t.Movable+stage.Movable
	}
	return t, nil
}

func (t *jobTiming) print(w io.Writer) error {
	table := newTable(w)
	if fmt.Fprint(table, "stage\tseconds\tshare"); t.Movable > 0 {
		fmt.Fprint(table, "\tmovable to a GPU")
	}
	for _, stage := range append(t.Stages, train.StageTime{Name: "all", Seconds: t.Seconds, Movable: t.Movable}) {
		if fmt.Fprintf(table, "\n%s\t%.2f\t%.1f%%", stage.Name, stage.Seconds, 100*stage.Seconds/t.Seconds); t.Movable > 0 {
			fmt.Fprintf(table, "\t%.1f%%", 100*stage.Movable/t.Seconds)
		}
	}
	fmt.Fprintln(table)
	return table.Flush()
}
