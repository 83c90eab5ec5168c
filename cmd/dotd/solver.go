package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"unsafe"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
)

// This file lets cmd/python lend the command a solver. The hidden flag --solver names its
// functions. A call is an event, then its arguments on standard output, and then its result on
// standard input, both as doubles in the machine's own order.

func solverFlag(cmd *cobra.Command) {
	cmd.Flags().StringSlice("solver", nil, "`functions` that the program which follows --events will run: step, tangent")
	_ = cmd.Flags().MarkHidden("solver")
}

// borrowSolver connects the settings to the functions that --solver names, and takes standard output for them.
func (j *job) borrowSolver(cmd *cobra.Command, c *console) error {
	names, _ := cmd.Flags().GetStringSlice("solver")
	if len(names) == 0 {
		return nil
	}
	if !c.events {
		return input.Errorf("--solver is for the Python package: give step= or tangent= there")
	}
	caller := solverCaller{c, cmd.OutOrStdout(), cmd.InOrStdin()}
	cmd.SetOut(io.Discard)
	solver := &dynamics.Solver{}
	if slices.Contains(names, "step") {
		solver.Step = func(dst, states []float64) error { return caller.call("step", dst, states) }
	}
	if slices.Contains(names, "tangent") {
		solver.Tangent = func(dst, state, vectors []float64) error { return caller.call("tangent", dst, state, vectors) }
	}
	j.settings.Data.Solver = solver
	return nil
}

type solverCaller struct {
	console   *console
	arguments io.Writer
	results   io.Reader
}

func (s solverCaller) call(name string, result []float64, arguments ...[]float64) error {
	var lengths []int
	for _, values := range arguments {
		lengths = append(lengths, len(values))
	}
	s.console.emit(event{"call": name, "lengths": lengths})
	for _, values := range arguments {
		if _, err := s.arguments.Write(bytesOf(values)); err != nil {
			return fmt.Errorf("%w: %w", errSolverGone, err)
		}
	}
	if _, err := io.ReadFull(s.results, bytesOf(result)); err != nil {
		return fmt.Errorf("%w: %w", errSolverGone, err)
	}
	return nil
}

var errSolverGone = errors.New("the solver did not answer")

func bytesOf(values []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(values[0])))
}
