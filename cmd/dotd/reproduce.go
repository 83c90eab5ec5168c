package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/benchmarks/paper"
)

func reproduceCommand() *cobra.Command {
	var j job
	var seeds int
	names := paper.Names()
	cmd := &cobra.Command{
		Use:   "reproduce " + strings.Join(names, "|"),
		Short: "Rerun an experiment of the paper, beside its printed figures",
		Long: `Reproduce reruns an experiment of Blanchard and Sapsis (arXiv:1907.10413) with the
paper's data, reconstruction, network and settings, once for each seed. It prints
the median, the mean and the worst seed; the paper's figures are means of ten.`,
		Example:   "  dotd reproduce table1 --seeds 10",
		Args:      takes(1, 1),
		ValidArgs: names,
		RunE: withConsole(func(cmd *cobra.Command, c *console, args []string) error {
			if err := j.start(c); err != nil {
				return err
			}
			table, err := paper.Reproduce(cmd.Context(), args[0], seeds, j.settings)
			c.clear()
			if err != nil {
				return err
			}
			if j.json {
				return printJSON(cmd.OutOrStdout(), table)
			}
			return table.Print(cmd.OutOrStdout())
		}),
	}
	cmd.Flags().IntVar(&seeds, "seeds", 10, "number of runs")
	cmd.Flags().BoolVar(&j.json, "json", false, "print JSON, with every seed's figures")
	j.commonFlags(cmd)
	cmd.Flags().Lookup("seed").Usage = "the first seed"
	deviceFlags(cmd, &j.settings.Device, &j.settings.Dtype)
	cmd.Flags().Lookup("dtype").Usage = "precision of training (default f64): f32, f64"
	return cmd
}
