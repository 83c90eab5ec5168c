package layout

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// How strongly a name says "time".
const (
	notTime    = iota
	hintsTime  // sim_time, but also time_lag
	maybeTime  // T is a temperature as often
	likelyTime // t
	surelyTime
)

var (
	firstWord = regexp.MustCompile(`^\pL+`)
	// unitAfterName matches "time (s)", "t [ms]", "t/s" and "time_s".
	unitAfterName = regexp.MustCompile(`^\pL+(?:\s*[(\[]\s*(\pL+)\s*[)\]]|(?:\s*/\s*|[_ ])(s|ms|us|ns|sec|seconds|min|minutes|h|hours|days|years))$`)
	timeWithin    = regexp.MustCompile(`(?i:(^|[^\pL])time($|[^\pL]))|\p{Ll}Time($|[^\p{Ll}])`)
	// Not the system's time, but the computer's.
	machineTime = regexp.MustCompile(`(?i)(wall|cpu|world|clock|exec(ution)?)[-_ ]?(clock[-_ ]?)?time`)
	counterWord = regexp.MustCompile(`(?i)(^|[^\pL]|time)(iter|iteration|step|index|count|number|sample|frame|cycle)s?($|[^\pL])`)
)

func timeName(name string) int {
	word := firstWord.FindString(name)
	plain := word == name || unitAfterName.MatchString(name)
	switch strings.ToLower(word) {
	case "time", "times", "date", "datetime", "timestamp":
		if plain {
			return surelyTime
		}
		return maybeTime
	case "t":
		if plain && word == "t" {
			return likelyTime
		}
		return maybeTime
	case "ts", "tt", "tspan", "tout", "tvec", "seconds", "zeit", "temps", "tiempo", "tempo":
		return maybeTime
	}
	if timeWithin.MatchString(name) && !machineTime.MatchString(name) {
		return hintsTime
	}
	return notTime
}

func unitInName(name string) string {
	if match := unitAfterName.FindStringSubmatch(name); match != nil {
		return match[1] + match[2]
	}
	return ""
}

func (p *Plan) readTimes(v *nd.Var) (err error) {
	if v == nil || v.Unreadable != nil || !isVector(v) || nd.Size(v.Shape) != p.Rows {
		return fmt.Errorf("the times are not one number for each of the %d snapshots; check --time-axis, or pass --time-column none", p.Rows)
	}
	if p.Times, err = nd.ReadAll(v); err != nil {
		return err
	}
	p.TimeVar = v
	p.note("times from %s", v.Name)
	p.TimeUnit = cmp.Or(scaleOf(v).Unit(), unitInName(baseName(v)))
	p.Calendar = scaleOf(v).Calendar
	if strings.HasPrefix(v.Units, "datetime64[") {
		p.fromDatetime64(p.TimeUnit)
	} else if epoch, ok := scaleOf(v).Epoch(); ok {
		p.countFrom(epoch)
	}
	return nil
}

// countFrom says that the times are dates, whose zero lies so many seconds after 1970.
func (p *Plan) countFrom(epoch float64) {
	if seconds := clock.SecondsIn(p.TimeUnit); seconds > 0 {
		p.Dated, p.Origin = true, epoch/seconds
	}
}

func (p *Plan) fromDatetime64(unit string) {
	seconds := clock.SecondsIn(unit)
	if p.TimeUnit = unit; seconds == 0 || unit == "M" || unit == "Y" {
		return
	}
	p.TimeUnit, p.Dated = "s", true
	for i, t := range p.Times {
		if p.Times[i] = t * seconds; t == math.MinInt64 { // NaT
			p.Times[i] = math.NaN()
		}
	}
}

// chooseStep sets Dt from the times, or else from a variable.
func (p *Plan) chooseStep(f file, req Request) error {
	stated, err := statedStep(f)
	if err != nil {
		return err
	}
	if len(p.Times) < 2 {
		if p.Dt = stated.value; p.Dt > 0 {
			p.TimeUnit = cmp.Or(p.TimeUnit, stated.unit)
			p.note("dt from %s", stated.name)
		}
		return nil
	}
	first := p.Times[0]
	if err := p.stepFromTimes(req.Dim != 0); err != nil {
		return err
	}
	step := stated.value
	if from, to := clock.SecondsIn(stated.unit), clock.SecondsIn(p.TimeUnit); from > 0 && to > 0 {
		step = clock.Shortest(step*from/to, 1e-15*step*from/to)
	}
	switch {
	case step == 0:
		p.doubtStep(first)
	case math.Abs(step-p.Dt) <= 1e-6*step:
		p.Dt = step
	case p.Dt > 0:
		p.warn("%s gives the step %g but the times advance by %g; the times were used.", stated.name, step, p.Dt)
	}
	return nil
}

const (
	// Ticks since 1970 that fall in these years are taken for a computer's clock.
	earliestClock, latestClock = 2000, 2050
	// A whole step this large, with no unit, is more often a count of ticks than a time.
	hugeStep = 1e6
	// Dates closer than this many seconds are more often plain numbers that were taken for nanoseconds.
	finestDates = 1e-7
	// UnitsApart is a ratio of two steps that a change of unit explains better than one of sampling.
	UnitsApart = 900
)

// doubtStep warns of a step that is absurd beside the rest of the times, which began at first.
func (p *Plan) doubtStep(first float64) {
	if least, most := clock.Spread(p.Times); least > 0 && most > UnitsApart*least {
		p.warn("The times advance by %g in some stretches and by %g in others; check that they all have one unit.", least, most)
	}
	if p.Dated && p.Dt > 0 && p.Dt < finestDates {
		p.warn("The dates advance by only %g s; if they were made from plain numbers, give the true step with --dt.", p.Dt)
	}
	if p.TimeUnit != "" || p.Dt == 0 {
		return
	}
	for _, tick := range []string{"milliseconds", "microseconds", "nanoseconds"} {
		seconds := clock.SecondsIn(tick)
		if year := 1970 + first*seconds/clock.SecondsIn("year"); year > earliestClock && year < latestClock {
			p.warn("The times have no unit, and look like %s since 1970; for exponents per second pass --dt %.6g.", tick, p.Dt*seconds)
			return
		}
	}
	if p.Dt >= hugeStep && !isFraction(p.Dt) {
		p.warn("The times have no unit, and advance by %g; if they count nanoseconds or the like, give the step in your own unit with --dt.", p.Dt)
	}
}

func (p *Plan) stepFromTimes(anyOrder bool) error {
	filled, complete := clock.Fill(p.Times)
	if filled > 0 {
		p.note("%d missing times filled in", filled)
	}
	if times, unit, ok := clock.FromDigits(p.Times); ok {
		epoch := clock.EpochOfDigits(p.Times[0])
		p.Times, p.TimeUnit = times, unit
		p.countFrom(epoch)
		p.note("the times are dates, written year first")
	}
	if clock.EvenMonths(p.Times, clock.SecondsIn(p.TimeUnit)) {
		p.note("calendar months taken as equal")
	}
	a := clock.Analyse(p.Times)
	if a.Step > 0 {
		p.Dt = a.Step
	}
	if a.Pattern == clock.Even && a.Step > 0 {
		if first := p.Times[0]; clock.Smooth(p.Times, a.Step) {
			p.Origin += first
			p.note("times counted from the first")
		}
		return nil
	}
	switch {
	case anyOrder:
	case !complete:
		return errors.New("most snapshots have no time; fill the times in, or pass --time-column none")
	case a.Pattern == clock.Falling || a.Step < 0:
		return errors.New("its times run backwards; sort the snapshots oldest first, or pass --time-column none if these are not times")
	case a.Pattern == clock.Stepped && a.OffStep > 0:
		p.note("%d of the steps are gaps or restarts", a.OffStep)
	case a.Pattern == clock.Stepped:
		p.note("the steps vary a little, and dt is their mean")
	case a.Pattern == clock.Rising:
		p.note("the times are unevenly spaced")
	default:
		p.note("the times are in no order")
	}
	return nil
}

// stated is a step that a file gives beside the times, or in their place.
type stated struct {
	value      float64 // 0 if it gives none
	name, unit string
}

func statedStep(f file) (step stated, err error) {
	found := filtered(f.vars, func(v *nd.Var) bool { return isNamed(v, stepNames) && size(v) == 1 && f.member(v) != nil })
	found = narrowed(found, func(v *nd.Var) bool { return strings.HasPrefix(v.Name, f.states[0].Name+".") })
	for _, whole := range found {
		v := f.member(whole)
		if v.Unreadable != nil || nd.Size(v.Shape) != 1 {
			continue
		}
		values, err := nd.ReadAll(v)
		if err != nil {
			return stated{}, err
		}
		value := values[0]
		if v.Single {
			value = clock.Shortest(value, math.Abs(value)*0x1p-24)
		}
		if value == 0 { // written by programs that do not know it
			continue
		}
		if !(value > 0) || math.IsInf(value, 0) {
			return stated{}, fmt.Errorf("%s is %g; save a positive step, or none", v.Name, value)
		}
		if step.value != 0 && step.value != value {
			return stated{}, nil // several systems in one file: the user must say
		}
		step = stated{value, v.Name, scaleOf(v).Unit()}
		if largestRun(f.states[0]).Columns != nil {
			step.name = strings.TrimSuffix(v.Name, ".dt") // a setting above a table
		}
	}
	return step, nil
}
