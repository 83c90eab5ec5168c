package report

import "strings"

// equation is Summary.Equation, cut so that a line of the page never breaks within a term.
type equation struct {
	Lines  [][]string // the terms of each variable's
	Remark string
}

var beforeSigns = strings.NewReplacer(" + ", "\n+ ", " − (", "\n− (")

// parseEquation returns nil if there is none.
func parseEquation(text string) *equation {
	if text == "" {
		return nil
	}
	e := new(equation)
	for line := range strings.SplitSeq(text, "\n") {
		if strings.Contains(line, "_t =") {
			e.Lines = append(e.Lines, strings.Split(beforeSigns.Replace(line), "\n"))
		} else {
			e.Remark += line + " "
		}
	}
	return e
}
