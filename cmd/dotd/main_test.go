package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/benchmarks/paper"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/train"
)

const quickly = " --hidden 16,16 --steps 100 --batch 32 --threads 1 --device cpu --figures none"

// dotd runs a command line that must end with that exit code.
func dotd(t *testing.T, code int, line string) (stdout, stderr string) {
	t.Helper()
	var out, said strings.Builder
	if got := run(t.Context(), strings.Fields(line), &out, &said); got != code {
		t.Fatalf("dotd %s exits %d, want %d:\n%s", line, got, code, &said)
	}
	return out.String(), said.String()
}

func printed[T any](t *testing.T, line string) (value T) {
	t.Helper()
	stdout, _ := dotd(t, 0, line+" --json")
	if err := json.Unmarshal([]byte(stdout), &value); err != nil {
		t.Fatalf("dotd %s printed %q: %v", line, stdout, err)
	}
	return value
}

func putFile(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func fileText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func arrayIn(t *testing.T, path, name string, shape ...int) []float64 {
	t.Helper()
	arrays, err := formats.ReadArrays(path)
	if err != nil || shape != nil && !slices.Equal(arrays[name].Shape, shape) {
		t.Fatalf("%s of %s has the shape %v, want %v (%v)", name, path, arrays[name].Shape, shape, err)
	}
	return arrays[name].Float64s()
}

// withLorenz moves to an empty folder and writes a record with F and L, which
// needs no fit.
func withLorenz(t *testing.T) {
	t.Chdir(t.TempDir())
	dotd(t, 0, "simulate lorenz --snapshots 3000 --exact --out x.npz")
}

func TestLearnThenPredict(t *testing.T) {
	t.Chdir(t.TempDir())
	dotd(t, 0, "simulate lorenz --snapshots 3000 --out x.csv")
	stdout, stderr := dotd(t, 0, "learn x.csv --modes 2 --out run"+quickly)
	if !strings.Contains(stdout, "λ2") || !strings.Contains(stderr, "3000 snapshots × 3 values") || strings.Contains(stderr, "\r") {
		t.Errorf("stdout:\n%s\nstderr:\n%s", stdout, stderr)
	}
	var summary map[string]any
	if err := json.Unmarshal([]byte(fileText(t, "run/summary.json")), &summary); err != nil {
		t.Fatal(err)
	}
	for _, key := range strings.Fields("exponents learned_exponents exponent_errors determined warnings dt snapshots dimension device settings") {
		if summary[key] == nil {
			t.Errorf("summary.json lacks %s", key)
		}
	}

	dotd(t, 0, "predict run x.csv --out all.npz")
	all, learned := arrayIn(t, "all.npz", "modes", 3000, 2, 3), arrayIn(t, "run/modes.npz", "modes")
	for i, index := range arrayIn(t, "run/modes.npz", "index") {
		if !floats.EqualApprox(learned[6*i:][:6], all[6*int(index):][:6], 1e-12) {
			t.Fatalf("row %v of modes.npz differs from the prediction", index)
		}
	}

	// Columns are matched by name, and rows keep their places.
	state := strings.Split(strings.Split(fileText(t, "x.csv"), "\n")[2001], ",")
	putFile(t, "few.csv", fmt.Sprintf("x3,x1,x2\n%s,%s,%s\n1,nan,2\n900,0,0\n", state[3], state[1], state[2]))
	_, stderr = dotd(t, 0, "predict run few.csv --out few.npz")
	few := arrayIn(t, "few.npz", "modes", 3, 2, 3)
	if !floats.EqualApprox(few[:6], all[6*2000:][:6], 1e-12) || !math.IsNaN(few[6]) ||
		!slices.Equal(arrayIn(t, "few.npz", "far", 3), []float64{0, 1, 1}) || !strings.Contains(stderr, "1 of 3 states are far") {
		t.Errorf("modes %v; stderr:\n%s", few, stderr)
	}

	dotd(t, 0, "predict run x.csv --refine --out refined.npz")
	marched := arrayIn(t, "run/modes.npz", "marched_modes")
	if cosine := floats.Dot(arrayIn(t, "refined.npz", "modes")[6*2500:][:3], marched[6*slices.Index(arrayIn(t, "run/modes.npz", "index"), 2500):][:3]); math.Abs(cosine) < 0.999 {
		t.Errorf("the refined mode has the cosine %g to the marched one", cosine)
	}
	at := 2 * slices.Index(arrayIn(t, "run/modes.npz", "index"), 2500)
	for file, name := range map[string]string{"refined.npz": "marched_growth", "few.npz": "growth"} {
		got, want := arrayIn(t, file, "growth"), arrayIn(t, "run/modes.npz", name)[at:]
		if name == "growth" {
			want = arrayIn(t, "run/modes.npz", name)[at-2*500:]
		} else {
			got = got[2*2500:]
		}
		if !floats.EqualApprox(got[:2], want[:2], 1e-2) {
			t.Errorf("the growth in %s is %v, but the run's %s is %v", file, got[:2], name, want[:2])
		}
	}
	dotd(t, 2, "predict run few.csv --horizon 0 --out ahead.npz")
	if _, stderr := dotd(t, 2, "predict run x.csv --horizon 1e4 --out ahead.npz"); !strings.Contains(stderr, "no answer could be trusted") {
		t.Errorf("hours of useless forecasts are refused with: %s", stderr)
	}
	dotd(t, 0, "predict run few.csv --horizon 0.5 --out ahead.npz")
	if flags := arrayIn(t, "ahead.npz", "ftle_flag", 3); !slices.Equal(flags, []float64{0, 1, 1}) || !(arrayIn(t, "ahead.npz", "ftle", 3, 2)[0] > 0) {
		t.Errorf("the flags are %v", flags)
	}
}

func TestAnEmbeddedModelPredictsFromASeries(t *testing.T) {
	t.Chdir(t.TempDir())
	dotd(t, 0, "simulate lorenz --snapshots 2000 --out x.csv")
	dotd(t, 0, "learn x.csv --columns x1 --embed 3 --delay 10 --fit linear --modes 1 --out run"+quickly)
	dotd(t, 0, "predict run x.csv --out p.npz")
	modes, index := arrayIn(t, "p.npz", "modes", 1980, 1, 3), arrayIn(t, "p.npz", "index")
	at := slices.Index(index, arrayIn(t, "run/modes.npz", "index")[0])
	if index[0] != 20 || !floats.EqualApprox(modes[3*at:][:3], arrayIn(t, "run/modes.npz", "modes")[:3], 1e-12) {
		t.Errorf("the first state is row %v, or its modes are not those of the run", index[0])
	}
	dotd(t, 2, "predict run x.csv --dt 0.02 --out other.npz")
}

func TestTheStagesGiveWhatLearnGives(t *testing.T) {
	withLorenz(t)
	whole := printed[train.Summary](t, "learn x.npz --seed 3 --out whole"+quickly)
	dotd(t, 0, "prepare x.npz --seed 3 --out store")
	dotd(t, 0, "train store --seed 3 --out parts"+quickly)
	if !slices.Equal(arrayIn(t, "whole/modes.npz", "modes"), arrayIn(t, "parts/modes.npz", "modes")) {
		t.Error("prepare and train give other modes than learn")
	}
	if again := printed[train.Summary](t, "eval parts store"); *again.Scores.Test[0].Distance != *whole.Scores.Test[0].Distance {
		t.Errorf("eval gives %v, learn gave %v", again.Scores.Test[0].Distance, whole.Scores.Test[0].Distance)
	}
	if fresh := printed[train.Summary](t, "eval parts x.npz"); fresh.Scores.Train != nil || fresh.Scores.Test[0].Snapshots != whole.Used {
		t.Errorf("new snapshots must all count as test snapshots: %+v", fresh.Scores)
	}
	dotd(t, 0, "tune store --trials 2 --hidden 8 --steps 25 --out best.toml")
	if tuned := printed[train.Summary](t, "train store --config best.toml --figures none --out tuned"); fmt.Sprint(tuned.Settings["hidden"]) != "[8]" {
		t.Errorf("the tuned settings are %v", tuned.Settings)
	}
}

func TestConfigYieldsToTheCommandLine(t *testing.T) {
	withLorenz(t)
	putFile(t, "c.toml", "\ufeffsteps = 1e2\r\nhidden = [4, 5]\r\nmethod = 'residual'\r\nlyapunov_steps = 0\r\nseed = 4\r\ntrials = 9\r\nfeatures = ['sin']\r\n")
	s := printed[train.Summary](t, "learn x.npz --config c.toml --seed 5 --figures none --out run").Settings
	if got := fmt.Sprintln(s["steps"], s["hidden"], s["method"], s["lyapunov_steps"], s["seed"], s["features"]); got != "100 [4 5] residual -1 5 [sin]\n" {
		t.Errorf("got %s", got)
	}
}

func TestBadInputExits2AndNamesTheCause(t *testing.T) {
	withLorenz(t)
	dotd(t, 0, "simulate lorenz --snapshots 500 --out bare.npy")
	for name, text := range map[string]string{
		"empty.csv": "", "ragged.csv": "1,2,3\n4,5\n6,7,8\n", "short.csv": "1,2,3\n4,2,6\n2,8,1\n5,5,5\n",
		"typo.toml": "step = 3", "broken.toml": "\nsteps == 3", "table.toml": "[train]\nsteps = 3", "word.toml": "steps = 'many'",
	} {
		putFile(t, name, text)
	}
	for line, cause := range map[string]string{
		"lern":                                       "learn",
		"learn --out run":                            "FILE",
		"learn x.npz":                                "--out",
		"learn x.npz --out run --colour":             "colour",
		"learn absent.csv --out run":                 "absent.csv",
		"learn empty.csv --out run":                  "empty",
		"learn ragged.csv --dt 1 --out run":          "line 2",
		"learn short.csv --dt 1 --out run":           "too few",
		"learn bare.npy --out run":                   "dt",
		"learn bare.npy --dt 0 --out run":            "--dt is 0",
		"learn bare.npy --dt -1 --out run":           "dt",
		"learn x.npz --modes 4 --out run":            "modes",
		"learn x.npz --hidden 99999999 --out run":    "width",
		"learn x.npz --dtype f16 --out run":          "f32",
		"learn x.npz --out x.npz":                    "folder",
		"learn x.npz --force --resume --out run":     "one of them",
		"learn x.npz --config typo.toml --out run":   `"step"`,
		"learn x.npz --config broken.toml --out run": "line 2",
		"learn x.npz --config table.toml --out run":  "[table]",
		"learn x.npz --config word.toml --out run":   "many",
		"predict run x.npz --out p.npz":              "no model",
		"predict absent x.npz --out p.csv":           "end the name in",
		"train x.npz --out run":                      "store",
		"prepare x.npz --out x.npz --force":          "is an input",
		"simulate lorenz --out x.npz":                "--force",
		"simulate lorenz --exact --out f.csv":        ".npz",
		"example lorentz --out run":                  "lorenz",
		"reproduce table9":                           "table1",
		"bench --layers 3":                           "widths",
	} {
		if stdout, stderr := dotd(t, 2, line); stdout != "" || !strings.Contains(stderr, cause) || exists("run") {
			t.Errorf("dotd %s must say %q, print no result and leave no folder:\n%s%s", line, cause, stdout, stderr)
		}
	}
}

func TestAResultIsReplacedOnlyByForce(t *testing.T) {
	withLorenz(t)
	const line = "learn x.npz --out run" + quickly
	dotd(t, 0, line)
	putFile(t, "run/notes.txt", "mine")
	first := fileText(t, "run/model.safetensors")
	dotd(t, 2, line+" --seed 1")
	dotd(t, 2, line+" --seed 1 --resume")
	dotd(t, 0, line+" --resume")
	if _, stderr := dotd(t, 1, line+" --force --rate 1e30"); !strings.Contains(stderr, "NaN") {
		t.Errorf("a diverging run said: %s", stderr)
	}
	if fileText(t, "run/model.safetensors") != first {
		t.Fatal("the model changed")
	}
	if dotd(t, 0, line+" --seed 1 --force"); fileText(t, "run/model.safetensors") == first || fileText(t, "run/notes.txt") != "mine" {
		t.Error("--force must replace the model, and nothing of the user's")
	}
}

func TestExampleComparesWithTheEquations(t *testing.T) {
	t.Chdir(t.TempDir())
	s := printed[train.Summary](t, "example rossler --snapshots 4000 --fit exact --out run"+quickly)
	if !floats.EqualApprox(s.Exponents, s.ExactExponents, 0.01) || math.Abs(s.ExactScores.Test[0].Distance.Mean-s.Scores.Test[0].Distance.Mean) > 0.01 {
		t.Errorf("exponents %v against %v; scores %+v against %+v", s.Exponents, s.ExactExponents, s.Scores.Test[0].Distance, s.ExactScores.Test[0].Distance)
	}
}

func TestTable1MatchesThePaper(t *testing.T) {
	table := printed[paper.Table](t, "reproduce table1 --seeds 10 --threads 1")
	checked := 0
	for _, row := range table.Rows {
		if row.Set == "test" && row.Metric == "distance" {
			if checked++; len(row.Values) != 10 || row.Median > []float64{2e-6, 3e-4, 3e-4}[row.Mode-1] {
				t.Errorf("%+v", row)
			}
		}
	}
	if checked != 3 {
		t.Errorf("%d modes in the table", checked)
	}
}

func TestTable2MatchesThePaper(t *testing.T) {
	for _, row := range printed[paper.Table](t, "reproduce table2 --seeds 1 --dtype f32 --threads 1").Rows {
		if row.Metric == "distance" && !(row.Median < 2*row.Paper) {
			t.Errorf("%+v", row)
		}
	}
}

func TestPreparePrintsTheKeysThatNeedNoNetwork(t *testing.T) {
	withLorenz(t)
	prepared, learned := printed[map[string]any](t, "prepare x.npz --out ops.dotd"), printed[map[string]any](t, "learn x.npz --out run"+quickly)
	for _, key := range []string{"version", "exponents", "exponent_errors", "determined", "reasons", "kaplan_yorke_dimension", "dt", "snapshots", "snapshots_used", "dimension", "inputs"} {
		if prepared[key] == nil || !reflect.DeepEqual(prepared[key], learned[key]) {
			t.Errorf("%s is %v, but learn gives %v", key, prepared[key], learned[key])
		}
	}
	if _, ok := prepared["scores"]; ok {
		t.Error("there are scores without a network")
	}
}

func TestBenchVersionAndCompletion(t *testing.T) {
	if timing := printed[map[string]any](t, "bench --layers 3,8,3 --batch 4 --dtype f64 --threads 1 --time 10ms"); !(timing["seconds_per_step"].(float64) > 0) {
		t.Errorf("%v", timing)
	}
	for line, want := range map[string]string{"--version": "dotd version", "learn --help": "Training:\n", "completion bash": "__start_dotd", "__complete learn --method r": "residual"} {
		if stdout, _ := dotd(t, 0, line); !strings.Contains(stdout, want) {
			t.Errorf("dotd %s printed %q", line, stdout)
		}
	}
}
