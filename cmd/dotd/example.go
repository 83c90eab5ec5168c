package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/benchmarks/paper"
	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/train"
)

func exampleCommand() *cobra.Command {
	var j job
	var s simulation
	cmd := &cobra.Command{
		Use:   "example NAME --out DIR",
		Short: "Simulate a built-in system, learn it, and compare with its equations",
		Long: `Example learns a built-in system from its snapshots alone, as learn would. It then
compares the result with the modes and exponents that the equations give.`,
		Example: "  dotd example lorenz --out run",
		Args:    takes(1, 1),
		RunE: withConsole(func(cmd *cobra.Command, c *console, args []string) error {
			if err := cmp.Or(j.start(c), j.claimFolder()); err != nil {
				return err
			}
			return j.example(cmd, c, &s, args[0])
		}),
	}
	j.runFlags(cmd)
	s.attach(cmd)
	j.prepareFlags(cmd)
	cmd.Flags().Lookup("modes").Usage = "number of modes (default the system's own)"
	j.commonFlags(cmd)
	j.trainFlags(cmd)
	return cmd
}

func (j *job) example(cmd *cobra.Command, c *console, s *simulation, name string) error {
	if field, ok := paper.LookupField(name); ok {
		return j.exampleField(cmd, c, s, field)
	}
	system, record, err := s.record(cmd, name)
	if err != nil {
		return err
	}
	j.inputs = []string{record.Describe()}
	c.say(j.inputs...)
	prepare := &j.settings.Data
	prepare.Modes = cmp.Or(prepare.Modes, system.Modes)
	if prepare.Fit == data.FitExact {
		prepare.System = system.System
	}
	result, err := train.Learn(cmd.Context(), []formats.Record{record}, j.settings)
	if err != nil {
		return j.explain(err)
	}
	summary := j.summary(result.Summary())
	if result.Operators.StateDim == record.Dim && result.Operators.Forcing == nil { // else the modes are those of an embedding
		exact, err := paper.Reference(cmd.Context(), system, record, result.Operators.Settings)
		if err != nil {
			return j.explain(err)
		}
		scores, err := result.Compare(exact)
		if err != nil {
			return err
		}
		summary.ExactExponents, summary.ExactScores = exact.Spectrum.Exponents, &scores
	}
	return j.publish(cmd, c, result, summary)
}
