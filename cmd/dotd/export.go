package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/train"
	"github.com/deep-otd/dotd/train/onnx"
)

func exportCommand() *cobra.Command {
	var j job
	dtype := graph.F64
	cmd := &cobra.Command{
		Use:   "export DIR --out FILE.onnx",
		Short: "Write a model as ONNX, for use without dotd",
		Long: `Export writes the model as one ONNX file that gives the modes of dotd predict.

Its input "states" is [n, d] and its output "modes" is [n, r, d], for any n, both
in the coordinates that the model was learned in. The file holds the scaling and
the Gram–Schmidt layer, but not predict's confidence or its test for far states.`,
		Example: `  dotd export run --out model.onnx
  dotd export run --dtype f32 --out single.onnx`,
		Args: takes(1, 1),
		RunE: withConsole(func(cmd *cobra.Command, c *console, args []string) error {
			model, err := train.LoadModel(args[0])
			if err != nil {
				return err
			}
			file, err := onnx.Marshal(model, dtype)
			if err != nil {
				return err
			}
			if err := j.claimFile(modelInputs(args[0])...); err != nil {
				return err
			}
			if err := writeBytes(j.out, file); err != nil {
				return err
			}
			if span := model.Embedding.Span(); span > 0 {
				c.say(fmt.Sprintf("The model has a delay embedding: give it a series with a step of %g. The first %d rows yield no modes.", model.Dt, span))
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s: %d modes in %s, %d kB\n", j.out, model.Modes, dtype, (len(file)+999)/1000)
			return err
		}),
	}
	j.outFlags(cmd, "`file` for the model (required)")
	choice(cmd, &dtype, "dtype", "precision of the input, the output and all between", "f32", "f64")
	return cmd
}

func writeBytes(path string, content []byte) error {
	return formats.WriteFile(path, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}
