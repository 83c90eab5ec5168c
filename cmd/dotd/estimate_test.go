package main

import (
	"strings"
	"testing"
	"time"
)

func TestALongStageIsEstimatedOnce(t *testing.T) {
	var said strings.Builder
	c := &console{out: &said}
	for stage, total := range map[string]int{"short": 1050, "resumed": 1010 + 3*3600} {
		c.progress(stage, 1000, total)
		c.progress(stage, 1001, total) // too soon to tell
		c.pace.since = c.pace.since.Add(-10 * time.Second)
		c.progress(stage, 1010, total)
		c.progress(stage, 1011, total)
	}
	if strings.Count(said.String(), "At this pace") != 1 || !strings.Contains(said.String(), `"resumed" will take about 3 hours more`) {
		t.Errorf("it said:\n%s", &said)
	}
}
