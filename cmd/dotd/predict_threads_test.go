package main

import (
	"io"
	"runtime"
	"strings"
	"testing"
)

// threadCounter is standard error that notes how many threads may run whenever something is said.
type threadCounter struct{ most int }

func (c *threadCounter) Write(text []byte) (int, error) {
	c.most = max(c.most, runtime.GOMAXPROCS(0))
	return len(text), nil
}

func TestPredictKeepsToItsThreads(t *testing.T) {
	t.Chdir(t.TempDir())
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	dotd(t, 0, "simulate lorenz --snapshots 600 --out x.npz")
	dotd(t, 0, "learn x.npz --fit global --modes 1 --steps 10 --hidden 8 --synthetic -1 --figures none --out run")
	const line = "predict run x.npz --horizon 0.05 --out "
	for flags, want := range map[string]int{"one.npz --threads 1": 1, "all.npz": 3} {
		var said threadCounter
		if code := run(t.Context(), strings.Fields(line+flags), io.Discard, &said); code != 0 || said.most != want {
			t.Errorf("%s: exit %d, on %d threads", flags, code, said.most)
		}
	}
	if fileText(t, "one.npz") != fileText(t, "all.npz") {
		t.Error("the result depends on the threads")
	}
	dotd(t, 2, line+"none.npz --threads -1")
}
