package table

import (
	"fmt"
	"math"
	"regexp"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
)

// Step is the time between rows, as a line above them gives it.
type Step struct {
	Value   float64 // 0 if none does
	Unit    string  // "s", or "" if the line names none
	Setting string
}

var (
	// Not "dt", which is as often the solver's step as that of the rows.
	stepSetting = regexp.MustCompile(`(?i)(?:^\s*"?(delta_x|x? ?increment)|\b(sampl(?:e|ing)[ _]?(?:interval|period|(rate|freq(?:uency)?))))"?` +
		`\s*(?:[(\[]([^)\]]{1,12})[)\]])?"?([\s,;:=]+)"?([-+]?\.?\d.*)$`)
	// All that could belong to a number is taken, so that no part of it passes for the whole.
	numberAndUnit = regexp.MustCompile(`^([-+]?\.?\d+(?:[.,'’/:]\d+|[ \x{a0}\x{202f}]\d{3}\b)*(?:\.?[eE][-+]?\d+)?)\.?"?([\s,;(\["]*)((?:1/)?[\pL/]*)(.?)`)
	rateUnit      = regexp.MustCompile(`^([kKMGm]?)(?i:hz|hertz|sps|fps|(?:1|s|sa|samples?|frames?)?/(?:s|sec|second))$`)
	prefixes      = map[string]float64{"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3}
)

// readStep parses a line that stepSetting matches. It is an error if the number or its unit is in doubt.
func readStep(text string, mark byte) (Step, error) {
	setting := stepSetting.FindStringSubmatch(text)
	name, isRate := setting[1]+setting[2], setting[3] != ""
	unit, parting, rest := setting[4], setting[5], setting[6]
	if strings.Contains(parting, ",") { // then commas part cells
		rest = strings.Replace(rest, ",", ";", 1)
	}
	parts := numberAndUnit.FindStringSubmatch(rest)
	number, gap, word, next := parts[1], parts[2], parts[3], parts[4]
	isOwnCell := strings.ContainsAny(gap, ",;\t")
	if _, known := secondsOrHertz(word, isRate); known || word != "" && unit == "" && !isOwnCell && !strings.HasSuffix(parts[0], ". "+word+next) {
		unit = word
	}
	factor, known := secondsOrHertz(unit, isRate)
	value, ok := parseSetting(number, mark)
	isProduct := word == "" && strings.ContainsAny(next, "*×^")
	if !ok || isProduct || unit != "" && !known {
		return Step{}, fmt.Errorf("%.60q is not understood", strings.TrimSpace(text))
	}
	step := Step{Value: value, Setting: name}
	if known {
		step.Value *= factor
		step.Unit = "s"
	}
	if isRate {
		step.Value = 1 / step.Value
	}
	if !(step.Value > 0) || math.IsInf(step.Value, 0) { // written by programs that do not know it
		return Step{}, nil
	}
	step.Value = clock.Shortest(step.Value, 1e-15*step.Value)
	return step, nil
}

// secondsOrHertz returns the size of a unit of time, or of a rate.
func secondsOrHertz(unit string, isRate bool) (size float64, known bool) {
	if !isRate {
		size = clock.SecondsIn(unit)
	} else if match := rateUnit.FindStringSubmatch(unit); match != nil {
		size = prefixes[match[1]]
	}
	return size, size > 0
}

// parseSetting reads a number with either decimal mark. One such as 1,000 is in doubt, unless read with the point of the rows.
func parseSetting(number string, mark byte) (float64, bool) {
	byPoint, isPoint := parseNumber(number, '.')
	byComma, isComma := parseNumber(number, ',')
	switch {
	case !isPoint:
		return byComma, isComma
	case !isComma || byPoint == byComma:
		return byPoint, true
	}
	return byPoint, mark == '.' && !strings.Contains(number, ",")
}
