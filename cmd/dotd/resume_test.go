package main

import (
	"context"
	"io"
	"math"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/train"
)

// interrupter is standard error that interrupts a run at some words.
type interrupter struct {
	strings.Builder
	at   string
	stop func()
}

func (i *interrupter) Write(text []byte) (int, error) {
	if i.at != "" && strings.Contains(string(text), i.at) {
		i.stop()
	}
	return i.Builder.Write(text)
}

// until runs dotd up to a stage, or to its end if that is "", and returns what it said.
func until(t *testing.T, stage, line string) string {
	t.Helper()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	said := &interrupter{at: stage, stop: stop}
	if code := run(ctx, strings.Fields(line), io.Discard, said); code != min(len(stage), 1) {
		t.Fatalf("%s: exit %d, and\n%s", line, code, said)
	}
	return said.String()
}

// writeRing writes a small field, with a nudge to one value of one snapshot.
func writeRing(t *testing.T, nudge float64) {
	const sites, snapshots = 14, 1500
	start := slices.Repeat([]float64{1}, sites)
	start[0] = 2
	ring, err := systems.Simulate(t.Context(), systems.Lorenz96(sites, 8), systems.Run{Start: start, Dt: 0.02, Substeps: 4, Snapshots: snapshots, Discard: 500})
	if err == nil {
		ring.States[777*sites+3] += nudge
		err = formats.WriteNPY("x.npy", formats.Array{Shape: []int{snapshots, sites}, Data: ring.States})
	}
	if err != nil {
		t.Fatal(err)
	}
}

const onRing = " x.npy --dt 0.02 --reduce global --fit operators --modes 1 --device cpu "

func TestAnInterruptedPreparationResumesToTheSameStore(t *testing.T) {
	t.Chdir(t.TempDir())
	writeRing(t, 0)
	const line = "prepare" + onRing + "--out "
	until(t, "", line+"unbroken")
	said := until(t, "comparing fits", line+"store")
	if !strings.Contains(said, "the POD, the fit and the marching is kept in store.stages: repeat the command with --resume") {
		t.Fatalf("it said:\n%s", said)
	}
	kept := []byte(fileText(t, "store.stages"))
	said = until(t, "", line+"store --resume --threads 1")
	if !strings.Contains(said, "finished of the POD, the fit and the marching.") || strings.Contains(said, "POD, pass") {
		t.Errorf("the resumed run said:\n%s", said)
	}
	got, _ := store.ReadLean("store")
	want, _ := store.ReadLean("unbroken")
	if !slices.Equal(got.Marched, want.Marched) || !slices.Equal(got.Spectrum.Errors, want.Spectrum.Errors) || !slices.Equal(got.Notes, want.Notes) {
		t.Errorf("the resumed run gives %v, and the unbroken one %v", got.Spectrum, want.Spectrum)
	}
	if exists("store.stages") || exists("unbroken.stages") {
		t.Error("stages have outlasted their run")
	}

	expectNoneUsed := func(flags string) {
		if err := os.WriteFile("store.stages", kept, 0o666); err != nil {
			t.Fatal(err)
		}
		if said := until(t, "comparing fits", line+"store --force "+flags); strings.Contains(said, "Resumed") {
			t.Errorf("with %q it said:\n%s", flags, said)
		}
	}
	expectNoneUsed("")
	expectNoneUsed("--resume --transient 1")
	writeRing(t, 1e-9)
	expectNoneUsed("--resume")
}

func TestLearnResumesItsPreparation(t *testing.T) {
	t.Chdir(t.TempDir())
	writeRing(t, 0)
	const line = "learn" + onRing + "--steps 10 --hidden 8 --synthetic -1 --figures none --out run "
	until(t, "marching", line)
	resumed := until(t, "", line+"--resume")
	model := fileText(t, "run/model.safetensors")
	// Over an earlier run, --resume would continue that one.
	advice := until(t, "marching", line+"--force")
	resumed += until(t, "", line+"--force")
	if strings.Count(resumed, "Resumed from") != 2 || !strings.Contains(advice, "repeat the command as it is") {
		t.Errorf("it said:\n%s\n%s", resumed, advice)
	}
	if fileText(t, "run/model.safetensors") != model || exists("run/"+stagesFile) {
		t.Error("the models differ, or the stages have stayed")
	}
}

func TestMarchingShowsTheTimeLeftAndTheFirstExponent(t *testing.T) {
	t.Chdir(t.TempDir())
	writeRing(t, 0)
	var said strings.Builder
	var j job
	c := &console{out: &said}
	j.settings.Data.Dt, j.settings.Data.Fit, j.settings.Data.Modes = 0.02, "operators", 1
	if err := j.start(c); err != nil {
		t.Fatal(err)
	}
	j.settings.Data.Progress = func(stage string, done, total int) {
		c.logged = time.Time{}
		c.pace.since = c.pace.since.Add(-time.Second)
		c.progress(stage, done, total)
	}
	ops, err := withRuns(t.Context(), &j, c, []string{"x.npy"}, train.Prepare)
	if err != nil {
		t.Fatal(err)
	}
	lines := regexp.MustCompile(`marching: 9\d\d of 1000, about \d+ seconds left, λ1 ≈ (.*)`).FindAllStringSubmatch(said.String(), -1)
	if lines == nil {
		t.Fatalf("it said:\n%.2000s", &said)
	}
	running, _ := strconv.ParseFloat(lines[len(lines)-1][1], 64)
	if want := ops.Spectrum.Exponents[0]; !(math.Abs(running-want) < 0.1*want) {
		t.Errorf("near its end the marching showed %v, and λ1 is %v", running, want)
	}
}
