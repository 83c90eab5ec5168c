package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/train"
)

func benchCommand() *cobra.Command {
	var bench train.Bench
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Time training steps, or a whole job",
		Long: `Bench times whole steps (forward, gradient, Adam) of the paper's first-mode loss,
the OTD residual and the sinh Lyapunov term, on random rows. It prints the median.`,
		Example: "  dotd bench --layers 6,128,128,6 --batch 50 --dtype f64 --device cpu --threads 1 --json",
		Args:    takes(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			t, err := bench.Run(cmd.Context())
			if err != nil {
				return err
			}
			if asJSON {
				return printJSON(cmd.OutOrStdout(), t)
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "seconds_per_step %.4g (layers %v, batch %d, %s, %s, threads %d; median over %d steps)\n",
				t.SecondsPerStep, t.Layers, t.Batch, t.Dtype, t.Device, t.Threads, t.Steps)
			return err
		},
	}
	f := cmd.Flags()
	f.IntSliceVar(&bench.Layers, "layers", []int{6, 128, 128, 6}, "widths from the state to the mode")
	f.IntVar(&bench.Batch, "batch", 50, "rows in a step")
	deviceFlags(cmd, &bench.Device, &bench.Dtype)
	tf32Flag(cmd, &bench.TF32)
	f.IntVar(&bench.Threads, "threads", 0, "threads to use (default all)")
	f.DurationVar(&bench.Duration, "time", time.Second, "about how long to measure for")
	f.BoolVar(&asJSON, "json", false, "print JSON")
	cmd.AddCommand(benchJobCommand())
	return cmd
}
