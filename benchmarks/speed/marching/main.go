//go:build unix

// Command marching times the marching of made-up operator and PDE laws beside the same
// scheme in JAX, by CPU time on one thread, in single precision, with compiling left out.
//
//	go run ./benchmarks/speed/marching -python PYTHON
package main

import (
	"context"
	_ "embed"
	"encoding/binary"
	"flag"
	"fmt"
	"log"
	"math"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/simd"
)

//go:embed jax_marcher.py
var peer string

// The step is so short that dotd takes one substep, as the peer does.
const modes, dt, turns = 5, 0.02, 3

func main() {
	log.SetFlags(0)
	python := flag.String("python", "python3", "the `command` that has JAX")
	flag.Parse()
	fmt.Println("| Law | dotd, µs a step | JAX | Lead | Share of the peak |\n|---|---|---|---|---|")
	for _, c := range []contest{operators(), fields()} {
		ours, growth := c.inDotd()
		theirs, theirGrowth := c.inJAX(*python)
		if !(math.Abs(growth/theirGrowth-1) < 1e-3) {
			log.Fatalf("%s: the modes grow by %g in dotd and by %g in JAX", c.name, growth, theirGrowth)
		}
		steps := float64(c.legs * c.steps)
		fmt.Printf("| %s | %.0f | %.0f | %.2f× | %.0f%% |\n", c.title, 1e6*ours/steps, 1e6*theirs/steps, theirs/ours, 100*2*c.multiplyAdds*steps/ours/peak())
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func cpuSeconds() float64 {
	var usage syscall.Rusage
	must(0, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
}

func peak() (rate float64) {
	unit := must(simd.New[float32](""))
	for range 100 {
		rate = max(rate, unit.PeakRate())
	}
	return rate
}

// contest is some legs of equal length, one after the other along a record.
type contest struct {
	name, title  string
	law          *kernels.TangentLaw
	legs, steps  int
	multiplyAdds float64 // in the matrix products of a step
}

// The record has two more snapshots before the first leg and after the last.
const margin = 2

func (c contest) inputs() (states, frame []float64) {
	_, d := c.law.Form.Dims()
	states, frame = make([]float64, (c.legs*c.steps+2*margin+1)*d), make([]float64, modes*d)
	for k := range states {
		states[k] = math.Sin(0.1*float64(k/d) + float64(k%d*(k%d)))
	}
	kernels.Probe(frame)
	dense.Orthonormalise(frame, d, nil)
	return states, frame
}

// inDotd returns the least seconds of a march, and the sum of the modes' growth.
func (c contest) inDotd() (seconds, growth float64) {
	states, frame := c.inputs()
	d := len(frame) / modes
	track := &kernels.Track{Len: len(states) / d, Behind: margin, MostSubsteps: 1}
	track.State = func(n int) []float64 { return dense.Row(states, n, d) }
	track.Step = func(i int) kernels.Interval {
		return kernels.Interval{Length: dt, From: i - margin, To: i + margin + 2, Offsets: [...]float64{-2, -1, 0, 1, 2, 3}}
	}
	marcher := must(cpu.NewMarcher(c.law, graph.F32, modes, cpu.Options{Threads: 1}))
	seconds = math.Inf(1)
	logs, kept := make([]float64, c.legs*c.steps*modes), make([]float64, c.legs*c.steps*len(frame))
	for range turns {
		var legs []*kernels.Leg
		for k := range c.legs {
			from := margin + k*c.steps
			legs = append(legs, &kernels.Leg{
				From: from, To: from + c.steps, Frame: slices.Clone(frame),
				Growth: dense.Row(logs, k, c.steps*modes), Modes: dense.Row(kept, k, c.steps*len(frame)),
			})
		}
		start := cpuSeconds()
		must(0, marcher.March(context.Background(), track, legs))
		seconds = min(seconds, cpuSeconds()-start)
	}
	for _, v := range logs {
		growth += v
	}
	return seconds, growth
}

func (c contest) inJAX(python string) (seconds, growth float64) {
	states, frame := c.inputs()
	numbers := must(binary.Append(nil, binary.LittleEndian, slices.Concat(frame, states, c.law.Weights)))
	arguments := strings.Fields(fmt.Sprint(c.name, " ", modes, len(frame)/modes, c.legs, c.steps, dt, turns))
	cmd := exec.Command(python, append([]string{"-c", peer}, arguments...)...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(string(numbers)), log.Writer()
	answer := strings.Fields(string(must(cmd.Output())))
	return must(strconv.ParseFloat(answer[0], 64)), must(strconv.ParseFloat(answer[1], 64))
}
