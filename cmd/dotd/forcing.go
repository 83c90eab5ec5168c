package main

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/train"
	"github.com/spf13/cobra"
)

func (j *job) forcingFlags(cmd *cobra.Command) {
	defer heading(cmd, "Forcing and parameters")()
	f, s := cmd.Flags(), &j.settings.Data
	f.StringSliceVar(&s.Inputs, "inputs", nil, "known forcing: `columns`, variables, a file with its own times, or none (default found)")
	f.Float64Var(&s.Period, "period", 0, "`time` after which the forcing repeats (default found)")
	f.StringVar(&s.Parameter, "parameter", "", "`name` of a column or variable that is constant in each run, values such as Re=40,50, or none (default found)")
	f.Float64SliceVar(&s.At, "at", nil, "further `values` of the parameter, at which the law is simulated")
}

// withForcingColumns adds to those that --columns picks the ones that the forcing names.
func (j *job) withForcingColumns(columns []string) []string {
	if columns == nil {
		return nil
	}
	s := j.settings.Data
	for _, name := range append(slices.Clone(s.Inputs), s.Parameter) {
		_, notNumber := strconv.Atoi(name)
		_, notFile := os.Stat(name)
		named := notNumber != nil && notFile != nil && name != "" && name != "none" && !strings.Contains(name, "=")
		if named && !slices.Contains(columns, name) && !slices.ContainsFunc(columns, isRange) {
			columns = append(slices.Clone(columns), name)
		}
	}
	return columns
}

// isRange reports whether an item of --columns is a number or a range, which may hold any name.
func isRange(item string) bool { return strings.Trim(item, "0123456789-") == "" }

// printExponents prints the spectrum of a summary, or that at each value of its parameter.
func printExponents(w io.Writer, s train.Summary) {
	if len(s.Sweep) < 2 {
		spectrum := data.Spectrum{Exponents: s.Exponents, Errors: s.ExponentErrors, Determined: s.Determined, Reasons: s.Reasons}
		if s.KaplanYorke != nil {
			spectrum.KaplanYorke = *s.KaplanYorke
		}
		printSpectrum(w, spectrum, s.PerTime())
		return
	}
	fmt.Fprintf(w, "Lyapunov exponents, %s, at each value of %s\n", s.PerTime(), s.Forcing.Parameter)
	table := newTable(w)
	for _, v := range s.Sweep {
		fmt.Fprintf(table, "  %g", v.Value)
		for i, exponent := range v.Exponents {
			fmt.Fprintf(table, "\t% .4g ± %.2g", exponent, v.Errors[i])
			if !v.Determined[i] {
				fmt.Fprint(table, " ?")
			}
		}
		var remarks []string
		if !v.Recorded {
			remarks = append(remarks, "simulated")
		}
		if i := slices.Index(v.Determined, false); i >= 0 {
			remarks = append(remarks, "? not determined: "+v.Reasons[i])
		}
		fmt.Fprintln(table, "\t"+strings.Join(remarks, "; "))
	}
	table.Flush()
}

func (f *forecast) forcingFlags(cmd *cobra.Command) {
	cmd.Flags().StringSliceVar(&f.options.Inputs, "inputs", nil, "`columns`, variables or a file with the model's inputs (default where its record had them)")
	cmd.Flags().StringVar(&f.options.Parameter, "parameter", "", "`name` of the model's parameter, or its value, as in Re=45 (default where its record had it)")
}

// widthOf returns the number of values in a row of a model's states, or 0 if the flags leave that open.
func widthOf(m *train.Model, o train.RunOptions) int {
	switch {
	case m.Frame != nil:
		return m.Frame.Dim
	case m.Forcing == nil:
		return m.Network.StateDim / max(m.Embedding.Copies, 1)
	case o.Inputs != nil || o.Parameter != "":
		return 0
	}
	width := (m.Network.StateDim - m.Forcing.Dim()) / max(m.Embedding.Copies, 1)
	for _, j := range m.Forcing.Columns {
		if j >= 0 {
			width++
		}
	}
	return width
}
