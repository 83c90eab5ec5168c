package main

import (
	"fmt"
	"time"
)

const (
	// The pace of a stage is trusted once it has run for paceAfter.
	paceAfter = 500 * time.Millisecond
	// A stage that will go on for longStage is worth a word.
	longStage = 2 * time.Minute
)

// pace estimates what is left of a stage from its progress so far.
type pace struct {
	stage string
	since time.Time
	first int // what was done by then, as in a resumed run
	told  bool
}

// left returns 0 while there is no estimate.
func (p *pace) left(now time.Time, stage string, done, total int) time.Duration {
	if stage != p.stage || done < p.first {
		*p = pace{stage: stage, since: now, first: done}
	}
	elapsed := now.Sub(p.since)
	if done <= p.first || elapsed < paceAfter {
		return 0
	}
	const longest = 1 << 62 // that a Duration holds
	return time.Duration(min(float64(elapsed)*float64(total-done)/float64(done-p.first), longest))
}

// estimate says once how long a long stage will take, while there is still time to think again.
func (c *console) estimate(stage string, done, total int) time.Duration {
	left := c.pace.left(time.Now(), stage, done, total)
	if left >= longStage && !c.pace.told {
		c.pace.told = true
		c.say(fmt.Sprintf("At this pace, %q will take %s more.", stage, roughly(left)))
	}
	return left
}

func roughly(d time.Duration) string {
	switch {
	case d < 2*time.Minute:
		return fmt.Sprintf("about %.0f seconds", d.Seconds())
	case d < 2*time.Hour:
		return fmt.Sprintf("about %.0f minutes", d.Minutes())
	case d < 48*time.Hour:
		return fmt.Sprintf("about %.0f hours", d.Hours())
	}
	return fmt.Sprintf("about %.0f days", d.Hours()/24)
}
