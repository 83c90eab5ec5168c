package table

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
)

// preamble is what solvers and instruments say above their rows, in ways of their own.
type preamble struct {
	names     []string
	probes    int    // OpenFOAM's, which share the columns after time
	timeFirst bool   // the first column is time, whatever the others are
	settings  []line // that give the step
	increment Step   // an oscilloscope's
}

// readPreamble also rewrites lines, so that what is left is a plain table.
func readPreamble(lines []line) (p preamble, err error) {
	p.findStep(lines[:min(len(lines), sampleLines)])
	p.readOpenFOAM(lines)
	readLabVIEW(lines)
	return p, p.readTecplot(lines)
}

var (
	tuple       = regexp.MustCompile(`\(\s*[-+\d.eE]+\s+[-+\d.eE]+\s`)
	probeLine   = regexp.MustCompile(`^Probe \d+ \(`)
	parentheses = strings.NewReplacer("(", " ", ")", " ")
)

func (p *preamble) findStep(lines []line) {
	for i, l := range lines {
		if stepSetting.MatchString(l.text) {
			p.settings = append(p.settings, l)
		}
		// An oscilloscope puts settings after the names of the columns, and their values after the units.
		names := split(nil, l.text, ',')
		if j := slices.Index(names, "Increment"); j > 1 && names[j-1] == "Start" && i+1 < len(lines) {
			if units := split(nil, lines[i+1].text, ','); j < len(units) && !isValue(units[0]) {
				if value, ok := parsePlain(units[j], '.'); ok && value > 0 && !math.IsInf(value, 0) {
					p.increment = Step{value, "s", names[j]}
				}
				p.names = append([]string{"sample"}, names[1:j-1]...)
				lines[i].comment, lines[i+1].comment = true, true
			}
		}
	}
}

// statedStep returns the step that the settings above the rows agree on.
func (p *preamble) statedStep(rows []line, mark byte) (Step, error) {
	const rounding = 0.01
	step := p.increment
	for _, l := range p.settings {
		if !l.comment && len(rows) > 0 && l.number >= rows[0].number {
			continue
		}
		stated, err := readStep(l.text, mark)
		switch {
		case err != nil:
			return Step{}, err
		case step.Value == 0:
			step = stated
		case stated.Value != 0 && math.Abs(stated.Value/step.Value-1) > rounding:
			return Step{}, fmt.Errorf("%.60q contradicts the %s before it", strings.TrimSpace(l.text), step.Setting)
		}
	}
	return step, nil
}

// readOpenFOAM opens the parentheses around vectors, and around Fluent's names.
func (p *preamble) readOpenFOAM(lines []line) {
	rows := sample(lines)
	vectors := len(rows) > 0 && tuple.MatchString(rows[len(rows)/2].text)
	for i, l := range lines {
		if l.comment && probeLine.MatchString(l.text) {
			p.probes++
		}
		if vectors {
			lines[i].text = strings.Join(strings.Fields(parentheses.Replace(l.text)), " ")
			p.timeFirst = p.timeFirst || l.comment && strings.HasPrefix(l.text, "Time")
		} else if strings.HasPrefix(l.text, `("`) {
			lines[i].text = strings.Trim(l.text, "() ")
		}
	}
}

// readLabVIEW makes comments of the headers of a file and its segments, and drops the column of remarks.
func readLabVIEW(lines []line) {
	if len(lines) == 0 || !strings.HasPrefix(lines[0].text, "LabVIEW Measurement") {
		return
	}
	inHeader, width, delimiter := true, 0, "\t"
	for i, l := range lines {
		if !strings.Contains(l.text, "\t") && strings.HasPrefix(l.text, "X_Value,") {
			delimiter = ","
		}
		cells := strings.Split(l.text, delimiter)
		switch {
		case cells[0] == "X_Value":
			cells = slices.DeleteFunc(cells, func(name string) bool { return name == "Comment" || name == "" })
			if i+1 < len(lines) && !strings.HasPrefix(lines[i+1].text, delimiter) {
				cells[0] = "time"
			} else {
				cells[0] = "" // no times were written
			}
			lines[i].text, lines[i].comment = strings.Join(cells, delimiter), width > 0
			inHeader, width = false, len(cells)
		case inHeader || cells[0] == "Channels" || strings.TrimSpace(l.text) == "":
			inHeader, lines[i] = inHeader || cells[0] == "Channels", line{number: l.number, comment: true}
		default:
			lines[i].text = strings.Join(cells[:min(len(cells), width)], delimiter)
		}
	}
}

var (
	tecplotVariables = regexp.MustCompile(`(?i)^\s*VARIABLES\s*=`)
	tecplotZone      = regexp.MustCompile(`(?i)^\s*ZONE\b`)
	tecplotBlock     = regexp.MustCompile(`(?i)\b(F|DATAPACKING)\s*=\s*(FE)?BLOCK`)
	tecplotName      = regexp.MustCompile(`"[^"]*"|'[^']*'|[^\s,]+`)
)

// readTecplot takes the names from VARIABLES, and makes comments of all else above the rows.
func (p *preamble) readTecplot(lines []line) error {
	first := slices.IndexFunc(lines[:min(len(lines), sampleLines)], func(l line) bool { return tecplotVariables.MatchString(l.text) })
	if first < 0 || lines[first].comment {
		return nil
	}
	naming := false
	for i, l := range lines {
		text := strings.TrimSpace(l.text)
		if cell, _, _ := cut(strings.ReplaceAll(text, ",", " "), spaces); i > first && !l.comment && isValue(cell) && text[0] != '"' {
			break
		}
		if tecplotBlock.MatchString(text) {
			return errors.New("it is a Tecplot file in BLOCK format, which dotd does not read; write it in POINT format, or save it from ParaView as a .pvd series")
		}
		naming = i == first || naming && !tecplotZone.MatchString(text) && (!strings.Contains(text, "=") || strings.HasPrefix(text, `"`))
		if naming && !l.comment {
			for _, name := range tecplotName.FindAllString(tecplotVariables.ReplaceAllString(text, ""), -1) {
				p.names = append(p.names, strings.Trim(name, `"'`))
			}
		}
		lines[i] = line{number: l.number, comment: true}
	}
	return nil
}

// namesFor returns the names of so many columns, given those that a header line has.
func (p preamble) namesFor(width int, found []string) []string {
	switch {
	case p.probes > 0 && (width-1)%p.probes == 0:
		names, n := []string{"Time"}, (width-1)/p.probes
		for j := range width - 1 {
			name := fmt.Sprint("probe", j/n)
			if n == 3 {
				name += "_" + "xyz"[j%n:][:1]
			} else if n > 1 {
				name += fmt.Sprint("_", j%n+1)
			}
			names = append(names, name)
		}
		return names
	case len(p.names) == width || len(p.names) == width-1 && p.increment.Value > 0: // whose rows end in a comma
		return p.names
	case p.timeFirst && (found == nil || found[0] != "Time"):
		return []string{"Time"}
	}
	return found
}
