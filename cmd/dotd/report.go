package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/train"
)

// reporting is the part of a job that only the report needs.
type reporting struct {
	figures figureFormat
	store   *store.Store
}

// figureFormat is a flag that is checked at once, and not after the training.
type figureFormat report.Format

func (*figureFormat) Type() string     { return "name" }
func (f *figureFormat) String() string { return string(*f) }

func (f *figureFormat) Set(name string) error {
	if !slices.Contains(report.Formats(), name) {
		return fmt.Errorf("use one of %s", strings.Join(report.Formats(), ", "))
	}
	*f = figureFormat(name)
	return nil
}

func (r *reporting) attach(cmd *cobra.Command) {
	r.figures = figureFormat(report.SVG)
	cmd.Flags().Var(&r.figures, "figures", "format of the report's figures in DIR/figures: "+strings.Join(report.Formats(), ", "))
	_ = cmd.RegisterFlagCompletionFunc("figures", cobra.FixedCompletions(report.Formats(), cobra.ShellCompDirectiveNoFileComp))
}

func (j *job) renderReport(cmd *cobra.Command, result *train.Result, summary train.Summary) (map[string][]byte, error) {
	content := report.Content{Result: result, Summary: summary, Title: title(cmd.Flags().Args()), Version: buildVersion(), Store: j.report.store, Picture: j.fields.picture}
	return report.Render(content, report.Format(j.report.figures))
}

// title names a run by its files, or by its built-in system.
func title(args []string) string {
	var names []string
	for _, arg := range args {
		names = append(names, filepath.Base(arg))
	}
	if len(names) > 3 {
		return fmt.Sprintf("%s and %d more files", names[0], len(names)-1)
	}
	return strings.Join(names, ", ")
}
