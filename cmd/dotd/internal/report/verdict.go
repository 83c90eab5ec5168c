package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
	"github.com/deep-otd/dotd/train"
)

// verdict is the report's first paragraph.
type verdict struct {
	Headline, Detail string
	Firm             bool // the data supports it, and nothing was warned of
}

// An exponent counts as other than zero if it is this many uncertainties away,
// and makes this many e-foldings over the record. A neutral direction makes one
// or two, as the flow speeds up and slows down.
const (
	clearErrors   = 3
	clearFoldings = 5
)

func judge(s train.Summary) verdict {
	if isSweep(s) {
		return judgeSweep(s)
	}
	leading, margin := entry(s.Exponents, 0), entry(s.ExponentErrors, 0)
	if !entry(s.Determined, 0) || !chart.Finite(leading+margin) {
		v := verdict{Headline: "The data does not determine the leading exponent", Detail: "Do not quote the exponents below."}
		if reason := entry(s.Reasons, 0); reason != "" {
			v.Detail = fmt.Sprintf("Do not quote λ1: %s.", strings.TrimSuffix(reason, "."))
		}
		return v
	}
	v := verdict{Firm: len(s.Warnings) == 0}
	stated := "The leading exponent is " + measured(leading, margin) + " " + s.PerTime()
	clear := math.Abs(leading) > clearErrors*margin && math.Abs(leading)*s.Dt*float64(s.Used) > clearFoldings
	switch {
	case clear && leading > 0:
		v.Headline = "Perturbations grow: the record looks chaotic"
		v.Detail = fmt.Sprintf("%s, so a small error doubles in about %s time units.", stated, chart.Number(math.Ln2/leading, 2))
	case clear:
		v.Headline = "Perturbations decay: the record shows no chaos"
		v.Detail = fmt.Sprintf("%s, so a small error halves in about %s time units.", stated, chart.Number(-math.Ln2/leading, 2))
	default:
		v.Headline = "No growth of perturbations is detected"
		v.Detail = stated + ", which this record cannot tell from zero. A cycle or a torus gives that, and so does chaos too weak for a record of this length."
	}
	if s.KaplanYorke != nil {
		v.Detail += " The Kaplan–Yorke dimension is " + chart.Number(*s.KaplanYorke, 3) + "."
	}
	return v
}

// describeNetworks says how near the first mode comes to the marched one.
func (r *run) describeNetworks() string {
	s := r.Summary
	distance := entry(s.Scores.HeldOut(), 0).Distance
	switch {
	case r.Marched && r.Result.Modes == nil:
		return "The figures show the modes marched along the record. No networks were trained."
	case distance == nil:
		return "No modes could be marched, so the figures show the networks' modes, unchecked."
	case r.Result.NeedsTracking() && r.Result.Model.NeedsSolver():
		return fmt.Sprintf("The figures show the modes marched along the record. The networks are typically %s out: for new data, march again with the solver.", angle(distance.Median))
	case r.Result.NeedsTracking():
		return fmt.Sprintf("The figures show the modes marched along the record. The networks, which look a mode up from one state, are typically %s out: "+
			"for new data, track the modes with dotd predict --refine.", angle(distance.Median))
	}
	set := "snapshots held out from the networks"
	if s.Scores.Test == nil && s.Scores.Validation == nil {
		set = "training snapshots (none were held out)"
	}
	return fmt.Sprintf("The figures show the modes marched along the record. Looked up from one state by its network, the first is within %s of that at half of the %s, and within %s at nine in ten.",
		angle(distance.Median), set, angle(distance.P90))
}

// angle turns a distance 1 − |cos θ| into θ.
func angle(distance float64) string {
	return chart.Number(2*math.Asin(math.Sqrt(distance/2))*180/math.Pi, 2) + "°"
}

// measured rounds a value to the second digit of its uncertainty, or to six digits.
func measured(value, margin float64) string {
	if !(margin > 0) || !chart.Finite(value+margin) {
		return chart.Number(value, 4)
	}
	order := func(v float64) int { return int(math.Floor(math.Log10(math.Abs(v)))) }
	power := order(max(math.Abs(value), margin))
	last := order(margin) - 1
	if last < power-5 {
		return chart.Number(value, 6) + " ± " + chart.Number(margin, 2)
	}
	format := "(%s ± %s)e" + strconv.Itoa(power)
	if power >= -4 && power < 6 {
		format, power = "%s ± %s", 0
	}
	digits := func(v float64) string { return strconv.FormatFloat(v/math.Pow10(power), 'f', max(power-last, 0), 64) }
	return strings.ReplaceAll(fmt.Sprintf(format, digits(value), digits(margin)), "-", "−")
}
