package mpi_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/train"
)

// cluster runs the real command under the real mpirun, in a folder of its own.
type cluster struct {
	*testing.T
	folder string
	launch string
}

// The suffix picks one of several MPIs, as Debian names them.
var suffix = flag.String("mpi", "", "suffix of mpicc and mpirun, such as .mpich")

func (c cluster) path(name string) string { return filepath.Join(c.folder, name) }

func (c cluster) command(ranks int, line string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(c.Context(), 3*time.Minute) // a hang fails the test
	c.Cleanup(cancel)
	words := append([]string{c.path("dotd")}, strings.Fields(line+" --quiet --threads 1")...)
	if ranks > 1 {
		words = append(strings.Fields(c.launch+" -n "+strconv.Itoa(ranks)), words...)
	}
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.Dir, cmd.WaitDelay = c.folder, time.Second
	cmd.Env = append(os.Environ(), "OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1")
	return cmd
}

func (c cluster) run(ranks int, line string) string {
	c.Helper()
	output, err := c.command(ranks, line).CombinedOutput()
	if err != nil {
		c.Fatalf("%d ranks, %s: %v\n%s", ranks, line, err, output)
	}
	return string(output)
}

func (c cluster) expectSameModel(got, want string) {
	c.Helper()
	a, errA := train.LoadModel(c.path(got))
	b, errB := train.LoadModel(c.path(want))
	if err := errors.Join(errA, errB); err != nil {
		c.Fatal(err)
	}
	distance := floats.Distance(a.Weights, b.Weights, math.Inf(1))
	c.Logf("%s and %s differ by %.2g", got, want, distance)
	if !(distance <= 1e-9) {
		c.Errorf("the weights of %s and %s differ by %g", got, want, distance)
	}
}

func TestUnderMpirun(t *testing.T) {
	version, err := exec.Command("mpirun"+*suffix, "--version").Output()
	if _, absent := exec.LookPath("mpicc" + *suffix); err != nil || absent != nil {
		t.Skip("needs an MPI: mpicc and mpirun")
	}
	// The ranks talk through shared memory, and yield while they wait for a core.
	c := cluster{t, t.TempDir(), "mpirun" + *suffix}
	if bytes.Contains(version, []byte("HYDRA")) {
		if output, err := exec.Command("cc", "-shared", "-fPIC", "-o", c.path("yield.so"), "testdata/yield.c").CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
		c.launch += " -launcher fork -hosts 127.0.0.1 -genv UCX_TLS self,sm -genv LD_PRELOAD " + c.path("yield.so")
	} else {
		c.launch += " --oversubscribe --bind-to none --mca btl self,vader --mca pml ob1 --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1"
	}
	build := exec.Command("./build.sh", "build", "-ldflags", "-s -w", "-o", c.path("dotd"), "../../cmd/dotd")
	build.Env = append(os.Environ(), "MPICC=mpicc"+*suffix)
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	if output, err := exec.Command(c.path("dotd"), "simulate", "lorenz", "--snapshots", "3000", "--out", c.path("x.npz")).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	c.run(1, "prepare x.npz --modes 2 --out one.dotd")
	for name, test := range map[string]func(cluster){
		"prepare": testPrepare, "fields": testFields, "train": testTrain, "killed rank": testKilledRank, "bad input": testBadInput, "no MPI": testBuildWithoutMPI,
	} {
		t.Run(name, func(t *testing.T) { test(cluster{t, c.folder, c.launch}) })
	}
}

func testPrepare(c cluster) {
	for _, fit := range []string{"auto", "quadratic", "paper"} {
		var files [2][]byte
		for i, ranks := range []int{1, 3} {
			c.run(ranks, "prepare x.npz --force --out fit.dotd --fit "+fit)
			files[i], _ = os.ReadFile(c.path("fit.dotd"))
		}
		if len(files[0]) == 0 || !bytes.Equal(files[0], files[1]) {
			c.Errorf("fit %s: three ranks wrote another store than one", fit)
		}
	}
}

// The quadratic law has 325 terms, so that two ranks factorise and the third has no panel.
func testFields(c cluster) {
	if output, err := exec.Command(c.path("dotd"), "simulate", "kuramoto", "--snapshots", "3000", "--out", c.path("field.npz")).CombinedOutput(); err != nil {
		c.Fatalf("%v\n%s", err, output)
	}
	for flags, law := range map[string]string{"--periodic none --rank 24": "quadratic", "--periodic auto": "triads"} {
		var exponents [2][]float64
		for i, ranks := range []int{1, 3} {
			c.run(ranks, "prepare field.npz --force --out field.dotd --modes 2 "+flags)
			ops, err := store.Read(c.path("field.dotd"))
			if err != nil || ops.Dynamics == nil || ops.Dynamics.Law.Kind() != law {
				c.Fatalf("%s gave no law of the kind %s: %v", flags, law, err)
			}
			exponents[i] = ops.Spectrum.Exponents
		}
		// The ranks round their sums otherwise, and wide laws are marched in single precision.
		if !floats.EqualApprox(exponents[0], exponents[1], 5e-6) {
			c.Errorf("%s: one rank gives %v, and three %v", law, exponents[0], exponents[1])
		}
	}
}

const short = " --dtype f64 --hidden 24,17 --figures none --force "

func testTrain(c cluster) {
	ops, err := store.Read(c.path("one.dotd"))
	if err != nil {
		c.Fatal(err)
	}
	// Drop snapshots until neither two nor three ranks get even shards.
	for len(ops.Split.Train)%6 != 1 {
		ops.Split.Train = ops.Split.Train[1:]
	}
	if err := store.Write(c.path("uneven.dotd"), ops); err != nil {
		c.Fatal(err)
	}
	for _, line := range []string{
		"learn x.npz --modes 2 --steps 100",
		"train uneven.dotd --steps 100 --batch 3",                       // often none of a batch is on a rank
		"train uneven.dotd --steps 50 --batch 100000 --method residual", // the mean inside sinh spans the ranks
	} {
		alone := c.run(1, line+short+"--out alone")
		for _, ranks := range []int{2, 3} {
			if together := c.run(ranks, line+short+"--out together"); strings.Count(together, "\n") != strings.Count(alone, "\n") {
				c.Errorf("%d ranks printed\n%s\nand one printed\n%s", ranks, together, alone)
			}
			c.expectSameModel("together", "alone")
		}
	}
	c.run(3, "train uneven.dotd --steps 100 --window 300"+short+"--out windows")
}

func testKilledRank(c cluster) {
	const line = "train one.dotd --steps 5000 --batch 64 --dtype f64 --hidden 24,17 --figures none --checkpoint-every 20ms --out "
	c.run(2, line+"unbroken")

	job := c.command(2, line+"broken")
	if err := job.Start(); err != nil {
		c.Fatal(err)
	}
	for waited := 0; waited < 60_000; waited++ {
		if _, err := os.Stat(c.path("broken/checkpoint.safetensors")); err == nil {
			break
		}
		time.Sleep(time.Millisecond)
	}
	if err := newestDescendant(job.Process).Kill(); err != nil {
		c.Errorf("no rank was killed: %v", err)
	}
	// A code of -1 would mean that the time limit had to end mpirun.
	if err := job.Wait(); job.ProcessState.ExitCode() <= 0 {
		c.Fatalf("the job ended with %v, want an error of its own", err)
	}
	c.run(2, line+"broken --resume")
	if summary, _ := os.ReadFile(c.path("broken/summary.json")); !bytes.Contains(summary, []byte("resumed at step")) {
		c.Error("the second job did not start from the checkpoint")
	}
	c.expectSameModel("broken", "unbroken")
}

func testBadInput(c cluster) {
	for line, want := range map[string]string{
		"learn missing.csv --out bad":                 "missing.csv",
		"train one.dotd --out bad --order concurrent": "one process only",
		"tune one.dotd":                               "without mpirun",
	} {
		job := c.command(2, line)
		output, _ := job.CombinedOutput()
		if job.ProcessState.ExitCode() != 2 || !bytes.Contains(output, []byte(want)) || bytes.Count(output, []byte("dotd:")) != 1 {
			c.Errorf("%s: exit %d, and\n%s", line, job.ProcessState.ExitCode(), output)
		}
	}
}

// newestDescendant finds a rank, which Hydra starts through a proxy.
func newestDescendant(process *os.Process) *os.Process {
	output, _ := exec.Command("pgrep", "--newest", "--parent", strconv.Itoa(process.Pid)).Output()
	if pid, err := strconv.Atoi(strings.TrimSpace(string(output))); err == nil {
		child, _ := os.FindProcess(pid) // never fails on Unix
		return newestDescendant(child)
	}
	return process
}

func testBuildWithoutMPI(c cluster) {
	c.folder = c.TempDir()
	if output, err := exec.Command("go", "build", "-ldflags", "-s -w", "-o", c.path("dotd"), "../../cmd/dotd").CombinedOutput(); err != nil {
		c.Fatalf("%v\n%s", err, output)
	}
	job := c.command(2, "learn x.npz --out twice")
	if output, err := job.CombinedOutput(); err == nil || !bytes.Contains(output, []byte("built without MPI")) {
		c.Errorf("%v, and\n%s", err, output)
	}
}
