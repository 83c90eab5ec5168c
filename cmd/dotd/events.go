package main

import (
	"encoding/json"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
)

// This file is what cmd/python needs of the command: the hidden flag --events, which makes
// standard error a line of JSON for each event, and the hidden command flags.

// eventEvery is the least time between two events on one stage.
const eventEvery = 200 * time.Millisecond

type event map[string]any

func (c *console) emit(e event) { _ = json.NewEncoder(c.out).Encode(e) }

func (c *console) emitProgress(stage string, done, total int, outlook string) {
	if stage != c.stage || time.Since(c.logged) >= eventEvery {
		c.emit(event{"stage": stage, "done": done, "total": total, "outlook": outlook})
		c.logged = time.Now()
	}
}

// emitRuns tells how the input was understood, so that results can be given its shape.
func (c *console) emitRuns(runs []*formats.Run) {
	if !c.events {
		return
	}
	for _, run := range runs {
		shape := run.Shape
		if shape == nil {
			shape = []int{run.Dim}
		}
		c.emit(event{"run": event{"name": run.Name, "rows": run.Rows, "shape": shape, "columns": run.Columns, "timed": run.Times != nil}})
	}
}

func flagsCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "flags COMMAND",
		Short:  "Print the kind of value that each flag of a command takes, as JSON",
		Hidden: true,
		Args:   takes(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			target, _, err := cmd.Root().Find(args)
			if err != nil {
				return input.Errorf("%w", err)
			}
			kinds := map[string]string{}
			add := func(f *pflag.Flag) {
				if !f.Hidden && f.Name != "help" {
					kinds[f.Name], _ = pflag.UnquoteUsage(f)
				}
			}
			target.LocalFlags().VisitAll(add)
			target.InheritedFlags().VisitAll(add)
			return printJSON(cmd.OutOrStdout(), kinds)
		},
	}
}
