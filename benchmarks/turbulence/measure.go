package main

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/data/store"
)

const heading = `| Record | Route | λ1 | Exact | Off by | Later exponents (exact); ? if not determined | Worst | d̄₁ | CPU s | Wall s | GB | Store |
|---|---|---|---|---|---|---|---|---|---|---|---|`

// cost is what a process took.
type cost struct {
	cpu, wall time.Duration
	peakBytes int
}

func (c cost) String() string {
	return fmt.Sprintf("%.1f | %.0f | %.2f", c.cpu.Seconds(), c.wall.Seconds(), float64(c.peakBytes)/1e9)
}

// run watches the peak of memory in /proc, since the peak that a child reports at
// its end starts from that of its parent.
func run(cmd *exec.Cmd) (c cost, err error) {
	start := time.Now()
	if err := cmd.Start(); err != nil {
		return c, err
	}
	done := make(chan error)
	go func() { done <- cmd.Wait() }()
	for {
		select {
		case err := <-done:
			c.cpu, c.wall = cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime(), time.Since(start)
			return c, err
		case <-time.After(20 * time.Millisecond):
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
			_, rest, _ := strings.Cut(string(status), "VmHWM:")
			var kilobytes int
			_, _ = fmt.Sscan(rest, &kilobytes)
			c.peakBytes = max(c.peakBytes, kilobytes<<10)
		}
	}
}

// measure returns the line of the table for r.
func (o options) measure(r row) string {
	method := o.prepare
	if r.peer {
		method = o.echoState
	}
	line, err := method(r)
	if err != nil {
		line = strings.Join(strings.Fields(err.Error()), " ")
	}
	return "| " + r.label() + " | " + line + " |"
}

func (o options) prepare(r row) (string, error) {
	exact, err := o.loadReference(r.name)
	if err != nil {
		return "", err
	}
	dir, err := os.MkdirTemp("", "turbulence")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(dir)
	out := filepath.Join(dir, "store.dotd")
	args := []string{"prepare", "--modes", strconv.Itoa(r.modes), "--out", out}
	cmd := exec.Command(o.dotd, slices.Concat(args, o.input(r, exact), o.extra)...)
	var said bytes.Buffer
	if cmd.Stderr = &said; o.verbose {
		cmd.Stdout, cmd.Stderr = os.Stderr, os.Stderr
	}
	spent, err := run(cmd)
	if err != nil {
		return "", fmt.Errorf("%w: %s", err, said.Bytes()[max(0, said.Len()-300):])
	}
	ops, err := store.ReadLean(out)
	if err != nil {
		return "", err
	}
	info, err := os.Stat(out)
	if err != nil {
		return "", err
	}
	route := fmt.Sprint("none, ", ops.ModeDim)
	if ops.Frame != nil {
		route = fmt.Sprint(ops.Frame.Route, ", ", ops.ModeDim)
	}
	return fmt.Sprintf("%s | %s | %.2g | %v | %.1f×", route, compare(ops.Spectrum, exact.exponents), firstModeDistance(ops, exact), spent,
		float64(info.Size())/float64(8*(len(ops.State)+len(ops.Marched)))), nil
}

func compare(s data.Spectrum, exact []float64) string {
	if len(s.Exponents) == 0 {
		return fmt.Sprintf("none | %.4f | | | ", exact[0])
	}
	var cells []string
	worst := 0.0
	for i, got := range s.Exponents[:min(len(exact), len(s.Exponents))] {
		cell := fmt.Sprintf("%.4f", got)
		if s.Errors != nil {
			cell += fmt.Sprintf(" ± %.4f", s.Errors[i])
		}
		if s.Determined != nil && !s.Determined[i] {
			cell += "?"
		}
		if i > 0 {
			cell += fmt.Sprintf(" (%.4f)", exact[i])
		}
		cells, worst = append(cells, cell), max(worst, math.Abs(got-exact[i]))
	}
	off := ""
	if exact[0] != 0 {
		off = fmt.Sprintf("%+.1f%%", 100*(s.Exponents[0]/exact[0]-1))
	}
	return fmt.Sprintf("%s | %.4f | %s | %s | %.4f", cells[0], exact[0], off, strings.Join(cells[1:], ", "), worst)
}

// firstModeDistance is the mean of 1 − |⟨u₁, exact u₁⟩| in the whole space, over the
// rows of the store that have a reference.
func firstModeDistance(ops *data.Operators, exact *record) float64 {
	d, known := len(exact.modes)/len(exact.index), map[int][]float64{}
	for i, n := range exact.index {
		known[int(n)] = exact.modes[i*d:][:d]
	}
	var got, want []float64
	for i, n := range ops.Index {
		if known[n] != nil && ops.Marched != nil {
			got, want = append(got, ops.Marched[i*ops.Modes*ops.ModeDim:][:ops.ModeDim]...), append(want, known[n]...)
		}
	}
	if ops.Frame != nil && got != nil {
		got = reduce.Lift(ops.Frame, got)
	}
	if len(got) != len(want) {
		return math.NaN()
	}
	sum := 0.0
	for at := 0; at < len(got); at += d {
		var both, ours, theirs float64
		for i := range d {
			w, a, b := 1.0, got[at+i], want[at+i]
			if exact.weights != nil {
				w = exact.weights[i]
			}
			both, ours, theirs = both+w*a*b, ours+w*a*a, theirs+w*b*b
		}
		sum += 1 - math.Abs(both)/math.Sqrt(ours*theirs)
	}
	return sum / float64(len(got)/d)
}
