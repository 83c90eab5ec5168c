package main

import (
	"context"
	"io"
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

// stopper is standard error that interrupts a run at an estimate or at the first fit.
type stopper struct {
	strings.Builder
	stop func()
}

func (s *stopper) Write(text []byte) (int, error) {
	if strings.Contains(string(text), "fit") {
		s.stop()
	}
	return s.Builder.Write(text)
}

func TestAWideEmbeddingIsEstimatedBeforeItsFit(t *testing.T) {
	t.Chdir(t.TempDir())
	dotd(t, 0, "simulate lorenz --snapshots 3000 --out x.npz")
	for copies, estimated := range map[string]bool{"100": true, "3": false} {
		ctx, stop := context.WithCancel(t.Context())
		said := &stopper{stop: stop}
		run(ctx, []string{"prepare", "x.npz", "--embed", copies, "--out", "store"}, io.Discard, said)
		if strings.Contains(said.String(), "minutes on one core") != estimated {
			t.Errorf("with %s copies it said:\n%s", copies, said)
		}
	}
}
