package report

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"html/template"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
	"github.com/deep-otd/dotd/train"
)

var (
	//go:embed page.html
	pageTemplate string
	//go:embed page.css
	pageStyle string
	//go:embed explorer.js
	explorerScript string
)

// page is what the template reads. Only the fields of template types, which hold
// nothing of the user's as text, pass unescaped.
type page struct {
	*run
	Style      template.CSS
	Script     template.JS
	ScriptHash string
	Figures    map[string]template.URL

	Verdict   verdict
	Networks  string
	Exponents []exponentRow
	Equation  *equation
	Scores    []scoreRow
	Needles   bool // the cartography shows the modes
	Explorer  *explorer
}

type exponentRow struct {
	Number               int
	Value, Exact, Reason string
	Determined           bool
}

type scoreRow struct {
	train.Score
	Mode        int // 0 in a mode's further rows
	Set, Growth string
	Exact       *train.Spread
}

func (r *run) page(svgs map[string][]byte) ([]byte, error) {
	hash := sha256.Sum256([]byte(explorerScript))
	p := page{
		run: r, Style: template.CSS(pageStyle), Figures: map[string]template.URL{},
		Script: template.JS(explorerScript), ScriptHash: base64.StdEncoding.EncodeToString(hash[:]),
		Verdict: judge(r.Summary), Networks: r.describeNetworks(),
		Exponents: exponentRows(r.Summary), Scores: scoreRows(r.Summary),
		Equation: parseEquation(r.Summary.Equation),
		Needles:  r.cloud != nil && r.direction(0, 0) != nil, Explorer: r.explorer(),
	}
	for name, svg := range svgs {
		p.Figures[name] = template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg))
	}
	layout, err := template.New("page").Funcs(template.FuncMap{
		"number": chart.Number, "count": grouped, "angle": angle, "plain": chart.Printable, "setting": setting,
	}).Parse(pageTemplate)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = layout.Execute(&out, p)
	return out.Bytes(), err
}

func exponentRows(s train.Summary) (rows []exponentRow) {
	for i, value := range s.Exponents {
		rows = append(rows, exponentRow{
			Number: i + 1, Value: measured(value, entry(s.ExponentErrors, i)),
			Exact:      chart.Number(entry(s.ExactExponents, i), 4),
			Determined: entry(s.Determined, i), Reason: entry(s.Reasons, i),
		})
	}
	return rows
}

// scoreRows sets the training snapshots beside those that training has touched least.
func scoreRows(s train.Summary) (rows []scoreRow) {
	var exact train.Scores
	if s.ExactScores != nil {
		exact = *s.ExactScores
	}
	for mode, score := range s.Scores.HeldOut() {
		row := scoreRow{Score: score, Mode: mode + 1, Set: "test", Growth: chart.Number(entry(s.LearnedExponents, mode), 4), Exact: entry(exact.HeldOut(), mode).Distance}
		switch {
		case s.Scores.Test != nil:
		case s.Scores.Validation != nil:
			row.Set = "validation"
		default:
			row.Set = "training"
		}
		rows = append(rows, row)
		if row.Set != "training" && mode < len(s.Scores.Train) {
			rows = append(rows, scoreRow{Score: s.Scores.Train[mode], Set: "training", Exact: entry(exact.Train, mode).Distance})
		}
	}
	return rows
}

// grouped writes 1234567 as 1,234,567.
func grouped(n int) string {
	digits := strconv.Itoa(n)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

func setting(value any) (string, error) {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false) // the template does that
	err := encoder.Encode(value)
	return strings.TrimSpace(text.String()), err
}
