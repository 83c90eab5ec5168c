package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/train"
)

func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// newTable aligns cells that are parted by tabs, once it is flushed.
func newTable(w io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(w, 0, 0, 3, ' ', 0) }

func (j *job) print(w io.Writer, s train.Summary) error {
	if j.json {
		return printJSON(w, s)
	}
	printExponents(w, s)
	printEquation(w, s.Equation)
	if s.LearnedExponents == nil {
		return nil
	}

	set := "that they were trained on"
	if s.Scores.Test != nil || s.Scores.Validation != nil {
		set = "held out from their training"
	}
	fmt.Fprintf(w, "\nNetworks, on %d snapshots %s\n", s.Scores.HeldOut()[0].Snapshots, set)
	table := newTable(w)
	for i, score := range s.Scores.HeldOut() {
		fit := fmt.Sprintf("residual %.2g", score.Residual)
		if score.Distance != nil {
			fit = "distance from the marched mode: " + describeSpread(score.Distance)
		}
		fmt.Fprintf(table, "  mode %d\tmean growth % .4g\t%s\n", i+1, s.LearnedExponents[i], fit)
	}
	if s.ExactScores != nil {
		fmt.Fprintln(table, "\nAgainst the equations")
		for i, score := range s.ExactScores.HeldOut() {
			fmt.Fprintf(table, "  mode %d\texponent % .4g\tdistance from the exact mode: %s\n", i+1, s.ExactExponents[i], describeSpread(score.Distance))
		}
	}
	return table.Flush()
}

func printEquation(w io.Writer, equation string) {
	if equation != "" {
		fmt.Fprintf(w, "\nThe equation that was found\n  %s\n", strings.ReplaceAll(equation, "\n", "\n  "))
	}
}

func describeSpread(s *train.Spread) string {
	return fmt.Sprintf("mean %.2g, median %.2g, 90%% below %.2g", s.Mean, s.Median, s.P90)
}

func printSpectrum(w io.Writer, s data.Spectrum, perTime string) {
	fmt.Fprintln(w, "Lyapunov exponents, "+perTime)
	table := newTable(w)
	for i, exponent := range s.Exponents {
		fmt.Fprintf(table, "  λ%d\t% .4g\t± %.2g", i+1, exponent, s.Errors[i])
		if !s.Determined[i] {
			fmt.Fprintf(table, "\tnot determined: %s", s.Reasons[i])
		}
		fmt.Fprintln(table)
	}
	table.Flush()
	if s.KaplanYorke > 0 {
		fmt.Fprintf(w, "Kaplan–Yorke dimension %.3g\n", s.KaplanYorke)
	}
}
