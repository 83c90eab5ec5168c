package paper

import (
	"context"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/train"
)

// Outcome is a Table or a WakeTable.
type Outcome interface {
	Print(w io.Writer) error
}

// Names lists the experiments.
func Names() []string { return []string{"table1", "table2", "table3", "table3-coarse"} }

// Reproduce runs the experiment of that name, with seeds and machine as in Run.
func Reproduce(ctx context.Context, name string, seeds int, machine train.Settings) (Outcome, error) {
	switch name {
	case "table1":
		return Run(ctx, Table1, seeds, machine)
	case "table2":
		return Run(ctx, Table2, seeds, machine)
	case "table3", "table3-coarse":
		field, _ := LookupField(strings.Replace(name, "table3", "cylinder", 1))
		return Table3(ctx, field, seeds, machine)
	}
	return nil, input.Errorf("there is no %q: choose from %s", name, strings.Join(Names(), ", "))
}

func aligned(w io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(w, 0, 0, 3, ' ', 0) }

// Print writes the table beside the paper's figures.
func (t Table) Print(w io.Writer) error {
	fmt.Fprintf(w, "%s; seeds: %d\n\n", t.Title, t.Seeds)
	table := aligned(w)
	fmt.Fprintln(table, "mode\tset\tmetric\tpaper\tmedian\tmean\tworst")
	for _, r := range t.Rows {
		fmt.Fprintf(table, "%d\t%s\t%s\t%.1e\t%.1e\t%.1e\t%.1e\n", r.Mode, r.Set, r.Metric, r.Paper, r.Median, r.Mean, r.Worst)
	}
	fmt.Fprintf(table, "\nMedian learned exponents: %.3f\n", t.LearnedExponents)
	return table.Flush()
}

// Print writes the table, and the test distances of its variants.
func (t WakeTable) Print(w io.Writer) error {
	if err := t.Table.Print(w); err != nil {
		return err
	}
	fmt.Fprintf(w, "Exponents from the snapshots %.4f, from the equations %.4f\n", t.Exponents, t.ExactExponents)
	fmt.Fprintf(w, "Strouhal number %.4f; 8 POD modes hold %.4f%% of the energy\n\n", t.Strouhal, 100*t.Energy)
	table := aligned(w)
	fmt.Fprintln(table, "test distance with\tmode\tmedian\tmean\tworst")
	for _, variant := range t.Variants {
		for _, r := range variant.Rows {
			if r.Set == "test" && r.Metric == "distance" {
				fmt.Fprintf(table, "%s\t%d\t%.1e\t%.1e\t%.1e\n", variant.Title, r.Mode, r.Median, r.Mean, r.Worst)
			}
		}
	}
	return table.Flush()
}
