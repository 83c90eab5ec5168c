package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/benchmarks/paper"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/systems"
)

// simulation holds the flags that change a built-in system's usual record.
type simulation struct{ systems.Run }

// attach adds the flags, and lists the systems in the help and for completion.
func (s *simulation) attach(cmd *cobra.Command) {
	cmd.Flags().IntVar(&s.Snapshots, "snapshots", 0, "snapshots to keep (default the system's own)")
	cmd.Flags().Float64Var(&s.Dt, "dt", 0, "time between snapshots (default the system's own)")
	cmd.Flags().Float64SliceVar(&s.Start, "start", nil, "initial state (default the system's own)")
	cmd.Long += "\n\nSystems:"
	for _, b := range systems.Builtins() {
		cmd.Long += fmt.Sprintf("\n  %-16s%s", b.Name, b.About)
		cmd.ValidArgs = append(cmd.ValidArgs, b.Name)
	}
	listFields(cmd)
}

func (s *simulation) record(cmd *cobra.Command, name string) (systems.Builtin, formats.Record, error) {
	b, err := systems.Lookup(name)
	if err != nil {
		return b, formats.Record{}, err
	}
	run := b.Run
	if s.Dt > run.Dt { // sampling less often must not make the integration coarser
		run.Substeps = max(run.Substeps, 1) * int(min(s.Dt/run.Dt+0.999, 1e4))
	}
	run.Snapshots, run.Dt, run.Exact = cmp.Or(s.Snapshots, run.Snapshots), cmp.Or(s.Dt, run.Dt), s.Exact
	if s.Start != nil {
		run.Start = s.Start
	}
	if err := checkRecordSize(run.Snapshots, b.System.Dim()); err != nil {
		return b, formats.Record{}, err
	}
	record, err := systems.Simulate(cmd.Context(), b.System, run)
	record.Name = name
	return b, record, err
}

// checkRecordSize allows for the states, their times, and the copy of both that is written or learned from.
func checkRecordSize(snapshots, dim int) error {
	const copies = 2
	return input.CheckMemory(8*copies*float64(dim+1)*float64(snapshots), fmt.Sprint(snapshots, " snapshots"), "ask for fewer")
}

func simulateCommand() *cobra.Command {
	var j job
	var s simulation
	cmd := &cobra.Command{
		Use:   "simulate NAME --out FILE",
		Short: "Write snapshots of a built-in system",
		Long: `Simulate integrates a built-in system. A .npz file gets the arrays states and t,
a .npy file the states alone, and any other a table whose first column is t.`,
		Example: "  dotd simulate lorenz --snapshots 10000 --out lorenz.csv",
		Args:    takes(1, 1),
		RunE: withConsole(func(cmd *cobra.Command, c *console, args []string) error {
			if err := j.claimFile(); err != nil {
				return err
			}
			if field, ok := paper.LookupField(args[0]); ok {
				return j.simulateField(cmd, c, &s, field)
			} else if j.fields.reference != "" {
				return input.Errorf("--reference is for the flows: leave it out, or use --exact")
			}
			if err := s.checkFormat(j.out); err != nil {
				return err
			}
			_, record, err := s.record(cmd, args[0])
			if err != nil {
				return err
			}
			if err := writeRecord(j.out, record); err != nil {
				return err
			}
			c.say(record.Describe(), "wrote "+j.out)
			return nil
		}),
	}
	j.outFlags(cmd, "`file` for the snapshots (required)")
	s.attach(cmd)
	cmd.Flags().StringVar(&j.fields.reference, "reference", "", "`file` (.npz) for a flow's marched modes, which eval reads")
	cmd.Flags().BoolVar(&s.Exact, "exact", false, "also write F and L from the equations (.npz only)")
	return cmd
}

// checkFormat refuses, before any work, a file that could not hold the record.
func (s *simulation) checkFormat(path string) error {
	switch extension := strings.ToLower(filepath.Ext(path)); {
	case s.Exact && extension != ".npz":
		return input.Errorf("%s cannot hold F and L: end its name in .npz", path)
	case slices.Contains([]string{".mat", ".nc", ".h5", ".hdf5"}, extension):
		return input.Errorf("dotd reads %s files but does not write them: use .npz, .npy or .csv", extension)
	}
	return nil
}

// evenTimes returns the times of n snapshots.
func evenTimes(n int, dt float64) []float64 {
	times := make([]float64, n)
	for i := range times {
		times[i] = float64(i) * dt
	}
	return times
}

func writeRecord(path string, r formats.Record) error {
	n, d, times := r.Rows, r.Dim, evenTimes(r.Rows, r.Dt)
	states := formats.Array{Name: "states", Shape: []int{n, d}, Data: r.States}
	switch strings.ToLower(filepath.Ext(path)) {
	case ".npz":
		arrays := []formats.Array{states, {Name: "t", Shape: []int{n}, Data: times}}
		if r.Field != nil {
			arrays = append(arrays, formats.Array{Name: "F", Shape: []int{n, d}, Data: r.Field},
				formats.Array{Name: "L", Shape: []int{n, d, d}, Data: r.Jacobian})
		}
		return formats.WriteNPZ(path, arrays...)
	case ".npy":
		return formats.WriteNPY(path, states)
	}
	names, table := []string{"t"}, make([]float64, 0, n*(d+1))
	for i := range d {
		names = append(names, fmt.Sprint("x", i+1))
	}
	for i, t := range times {
		table = append(append(table, t), r.States[i*d:(i+1)*d]...)
	}
	return formats.WriteTable(path, names, d+1, table)
}
