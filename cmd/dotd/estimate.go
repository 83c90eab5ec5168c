package main

import (
	"fmt"
	"math"
	"time"

	"github.com/deep-otd/dotd/data/formats"
)

const (
	// The pace of a stage is trusted once it has run for paceAfter.
	paceAfter = 500 * time.Millisecond
	// A stage that will go on for longStage is worth a word.
	longStage = 2 * time.Minute
	// Less than shortStage is not worth showing.
	shortStage = 2 * time.Second
)

// pace estimates what is left of a stage from its progress so far.
type pace struct {
	stage string
	since time.Time
	first int // what was done by then, as in a resumed run
	told  bool
}

// left returns seconds, or 0 while there is no estimate.
func (p *pace) left(now time.Time, stage string, done, total int) float64 {
	if stage != p.stage || done <= p.first {
		*p = pace{stage: stage, since: now, first: done}
	}
	elapsed := now.Sub(p.since)
	if elapsed < paceAfter {
		return 0
	}
	return elapsed.Seconds() * float64(total-done) / float64(done-p.first)
}

// estimate says once how long a long stage will take, while there is still time to think again.
func (c *console) estimate(stage string, done, total int) (secondsLeft float64) {
	left := c.pace.left(time.Now(), stage, done, total)
	if left >= longStage.Seconds() && !c.pace.told {
		c.pace.told = true
		c.say(fmt.Sprintf("At this pace, %q will take %s more.", stage, roughly(left)))
	}
	return left
}

// estimateLeading takes the first exponent as far as the stage under way has found it.
func (c *console) estimateLeading(exponent float64) {
	if !math.IsNaN(exponent) && !math.IsInf(exponent, 0) {
		c.leading = fmt.Sprintf("λ1 ≈ %.3g", exponent)
	}
}

// outlook words what is known of a stage under way, to follow its name or its count.
func (c *console) outlook(secondsLeft float64) (text string) {
	if secondsLeft >= shortStage.Seconds() {
		text = ", " + roughly(secondsLeft) + " left"
	}
	if c.leading != "" {
		text += ", " + c.leading
	}
	return text
}

// embeddingEstimate tells beforehand of a wide embedding, whose slowest stages cannot tell their progress.
func embeddingEstimate(runs []*formats.Run, copies int) []string {
	// From --embed 24 and 48 of the three columns of dotd simulate lorenz --snapshots 10000, on one core.
	const measuredRows, measuredWidth, measuredSeconds, power = 10000, 144, 190, 2.8
	rows := 0
	for _, run := range runs {
		rows += run.Rows
	}
	if copies < 2 || copies >= rows { // more copies than rows are refused
		return nil
	}
	width := copies * runs[0].Dim
	seconds := measuredSeconds * math.Pow(float64(width)/measuredWidth, power) * float64(rows) / measuredRows
	if seconds < longStage.Seconds() {
		return nil
	}
	return []string{fmt.Sprintf("--embed %d makes states of %d values, whose fit can take %s on one core. "+
		"Half the copies take a seventh of the time; without --embed, as few are chosen as will do.", copies, width, roughly(seconds))}
}

func roughly(seconds float64) string {
	const minute, hour, day = 60, 60 * 60, 24 * 60 * 60
	switch {
	case seconds < 2*minute:
		return fmt.Sprintf("about %.0f seconds", seconds)
	case seconds < 2*hour:
		return fmt.Sprintf("about %.0f minutes", seconds/minute)
	case seconds < 2*day:
		return fmt.Sprintf("about %.0f hours", seconds/hour)
	}
	return fmt.Sprintf("about %.0f days", seconds/day)
}
