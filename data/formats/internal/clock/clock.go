// Package clock judges whether a series of numbers is a clock, and finds its step.
package clock

import (
	"math"
	"slices"
	"strconv"
)

// Pattern is how a series advances.
type Pattern int

// The patterns, from the least like a clock to the most.
const (
	Wandering Pattern = iota // rises and falls, or has missing values
	Falling                  // always falls, by uneven steps
	Rising                   // hardly ever falls, but has no usual step
	Stepped                  // mostly by one step, with gaps, restarts or jitter
	Even                     // by one step, up to rounding
)

// Analysis describes a series.
type Analysis struct {
	Pattern Pattern
	Step    float64 // of a Stepped or Even series; negative when an Even one falls
	OffStep int     // how many steps of a Stepped series differ from Step
	Falls   int     // how many steps go back
}

// stepTolerance is how far a step may be from the usual one and still count as it.
const stepTolerance = 0.11 // admits the months of a calendar

// Analyse describes a series.
func Analyse(t []float64) Analysis {
	if len(t) < 2 || slices.ContainsFunc(t, isMissing) {
		return Analysis{}
	}
	if step, ok := evenStep(t); ok {
		return Analysis{Pattern: Even, Step: step}
	}
	steps := make([]float64, len(t)-1)
	var a Analysis
	for i := range steps {
		if steps[i] = t[i+1] - t[i]; steps[i] < 0 {
			a.Falls++
		}
	}
	slices.Sort(steps)
	if steps[len(steps)-1] < 0 {
		a.Pattern = Falling
	}
	median := steps[len(steps)/2]
	if a.Falls > len(steps)/10 || t[len(t)-1] <= t[0] && median <= 0 || a.Falls > 0 && median == 0 {
		return a
	}
	a.Pattern = Rising
	slack := stepTolerance * median
	if q := resolution(t); q < 0.4*median {
		slack = max(slack, 1.01*q)
	}
	usual := slices.DeleteFunc(steps, func(step float64) bool { return math.Abs(step-median) > slack })
	if off := len(t) - 1 - len(usual); off <= len(t)/5 && median > 0 {
		a.Pattern, a.Step, a.OffStep = Stepped, Shortest(mean(usual), 1e-9*median), off
	}
	return a
}

// Increases reports whether each of some times is later than the one before.
func Increases(times []float64) bool {
	for i := 1; i < len(times); i++ {
		if !(times[i] > times[i-1]) {
			return false
		}
	}
	return len(times) > 0
}

// Spread returns a short and a long one among the steps forward, leaving out the tenth at either end.
func Spread(t []float64) (short, long float64) {
	const fewest = 20
	var steps []float64
	for i := 1; i < len(t); i++ {
		if t[i] > t[i-1] {
			steps = append(steps, t[i]-t[i-1])
		}
	}
	if len(steps) < fewest {
		return 0, 0
	}
	slices.Sort(steps)
	return steps[len(steps)/10], steps[len(steps)-1-len(steps)/10]
}

// evenStep reports whether t lies on a line to within the rounding of its values.
func evenStep(t []float64) (float64, bool) {
	n := float64(len(t) - 1)
	step := (t[len(t)-1] - t[0]) / n
	worst := 0.0
	for i, x := range t {
		worst = max(worst, math.Abs(x-t[0]-float64(i)*step))
	}
	// A gap of one step strays by half a step, so a coarser rounding would hide it.
	allowed := 1e-4 * math.Abs(step)
	if q := resolution(t); q < 0.4*math.Abs(step) {
		allowed = max(allowed, 1.01*q)
	}
	if step == 0 || worst > allowed {
		return 0, false
	}
	return Shortest(step, max(2*worst/n, 1e-13*math.Abs(step))), true
}

// resolution returns the rounding that the largest values of t show, whether
// from the digits of a text file or from float32 or float64.
func resolution(t []float64) float64 {
	largest := max(math.Abs(t[0]), math.Abs(t[len(t)-1]))
	sample := t[max(0, len(t)-32):]
	if math.Abs(t[0]) == largest {
		sample = t[:min(len(t), 32)]
	}
	binary := largest * 0x1p-51
	if !slices.ContainsFunc(sample, func(x float64) bool { return float64(float32(x)) != x }) && largest < 1<<23 {
		binary = largest * 0x1p-23
	}
	for q := 1.0; q > max(binary, 1e-30); q /= 10 {
		inexact := func(x float64) bool { return math.Abs(x/q-math.Round(x/q)) > 1e-15*largest/q+1e-9 }
		if !slices.ContainsFunc(sample, inexact) {
			return q
		}
	}
	return binary
}

func mean(values []float64) float64 {
	sum := 0.0
	for _, value := range values {
		sum += value
	}
	return sum / float64(len(values))
}

// Shortest returns the number with the fewest digits within slack of x.
func Shortest(x, slack float64) float64 {
	for digits := range 16 {
		if short, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'e', digits, 64), 64); math.Abs(short-x) <= slack {
			return short
		}
	}
	return x
}

// Smooth puts an Even series whose rounding shows in its steps back on its line.
// If it is too far from 0 for float64 to hold that line, it moves to start at 0.
func Smooth(t []float64, step float64) (moved bool) {
	rough := false
	for i := 1; i < len(t) && !rough; i++ {
		rough = math.Abs(t[i]-t[i-1]-step) > 1e-7*step
	}
	if !rough {
		return false
	}
	origin := t[0]
	if moved = math.Abs(origin) > 1e8*step; moved {
		origin = 0
	}
	for i := range t {
		t[i] = origin + float64(i)*step
	}
	return moved
}

func isMissing(x float64) bool { return !(math.Abs(x) < 1e300) }

// Fill puts each missing value of t on the line through its neighbours, and
// returns how many it filled. It gives up, with ok false, if most are missing.
func Fill(t []float64) (filled int, ok bool) {
	if !slices.ContainsFunc(t, isMissing) {
		return 0, true
	}
	var known []int
	for i, x := range t {
		if !isMissing(x) {
			known = append(known, i)
		}
	}
	if len(known) < max(2, len(t)/2) {
		return 0, false
	}
	k := 0
	for i := range t {
		if k+2 < len(known) && i > known[k+1] {
			k++
		}
		if a, b := known[k], known[k+1]; isMissing(t[i]) {
			t[i] = t[a] + (t[b]-t[a])*float64(i-a)/float64(b-a)
		}
	}
	return len(t) - len(known), true
}
