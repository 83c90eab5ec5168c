package main

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/train"
)

const fieldDim = 300

func putArray(t *testing.T, path string, values []float64, shape ...int) {
	t.Helper()
	if err := formats.WriteNPY(path, formats.Array{Shape: shape, Data: values}); err != nil {
		t.Fatal(err)
	}
}

// withFields moves to an empty folder and writes a curved image of the
// three-dimensional system: a record, later fields, and weights.
func withFields(t *testing.T) (fields, weights []float64) {
	t.Chdir(t.TempDir())
	dotd(t, 0, "simulate hopf --snapshots 4100 --out low.npz")
	z := arrayIn(t, "low.npz", "states")
	for k := range 4100 * fieldDim {
		at, x := z[k/fieldDim*3:], float64(k%fieldDim)
		bend := at[0]*math.Sin(2.1*x) + at[1]*math.Sin(2.6*x)
		fields = append(fields, at[0]*math.Sin(0.3*x)+at[1]*math.Cos(0.7*x)+at[2]*math.Sin(1.3*x)+bend*bend)
	}
	for i := range fieldDim {
		weights = append(weights, 1+float64(i%7))
	}
	putArray(t, "x.npy", fields[:4000*fieldDim], 4000, 15, 20)
	putArray(t, "later.npy", fields[4000*fieldDim:], 100, 15, 20)
	putArray(t, "w.npy", weights, 15, 20)
	return fields, weights
}

func TestFieldsFromFileToFullModes(t *testing.T) {
	fields, weights := withFields(t)
	inner := func(a, b []float64) float64 { return floats.Dot(a, floats.MulTo(make([]float64, len(b)), b, weights)) }
	_, said := dotd(t, 0, "prepare x.npy --dt 0.01 --weights w.npy --modes 2 --out x.dotd")
	summary := printed[train.Summary](t, "train x.dotd --out run"+quickly+" --steps 1000")
	if !strings.Contains(said, "local route") || summary.Dimension != fieldDim || !floats.EqualApprox(summary.Exponents, []float64{0, -0.276}, 0.005) {
		t.Errorf("exponents %v in %d dimensions after:\n%s", summary.Exponents, summary.Dimension, said)
	}
	arrayIn(t, "run/modes.npz", "basis", summary.Reduction.Width, fieldDim)

	dotd(t, 0, "predict run later.npy --out p.npz")
	modes := arrayIn(t, "p.npz", "modes", 100, 2, fieldDim)
	first, second := modes[100*fieldDim:][:fieldDim], modes[101*fieldDim:][:fieldDim]
	flow := floats.SubTo(make([]float64, fieldDim), fields[4051*fieldDim:][:fieldDim], fields[4049*fieldDim:][:fieldDim])
	along := math.Abs(inner(first, flow)) / math.Sqrt(inner(flow, flow))
	if math.Abs(inner(second, second)-1)+math.Abs(inner(first, second)) > 1e-9 || !(along > 0.99) {
		t.Errorf("the modes are not orthonormal, or the first has the cosine %g to the flow", along)
	}
	model, err := train.LoadModel("run")
	if err != nil {
		t.Fatal(err)
	}
	if p, err := model.PredictFields(t.Context(), fields[4000*fieldDim:]); err != nil || !floats.EqualApprox(p.Modes, modes, 1e-9) {
		t.Errorf("the library's modes differ from the command's: %v", err)
	}

	type report struct {
		Scores []train.FieldScore `json:"field_scores"`
	}
	for line, most := range map[string]float64{"eval run x.npy --dt 0.01": 0.01, "eval run later.npy --reference p.npz": 1e-9} {
		if s := printed[report](t, line).Scores[1]; !(s.Theta.Mean <= s.Distance.Mean+1e-12 && s.Distance.Mean < most) {
			t.Errorf("%s: d %+v, d^Θ %+v", line, s.Distance, s.Theta)
		}
	}
	dotd(t, 0, "eval run x.dotd")
	dotd(t, 0, "prepare x.npy --dt 0.01 --modes 2 --out unweighted.dotd")
	dotd(t, 2, "eval run unweighted.dotd")
	dotd(t, 2, "predict run low.npz --out q.npz")
}

func TestASmallMaskedFieldOnItsCoordinates(t *testing.T) {
	all, _ := withFields(t)
	var fields []float64
	for row := range 4000 {
		fields = append(append(fields, all[row*fieldDim:][:11]...), math.NaN())
	}
	err := formats.WriteNPZ("x.npz", formats.Array{Name: "u", Shape: []int{4000, 3, 4}, Data: fields},
		formats.Array{Name: "x", Shape: []int{4}, Data: []float64{0, 1, 3, 7}}, formats.Array{Name: "y", Shape: []int{3}, Data: []float64{0, 1, 2}})
	if err != nil {
		t.Fatal(err)
	}
	if s := printed[train.Summary](t, "prepare x.npz --dt 0.01 --modes 2 --out plain.dotd --json"); !floats.EqualApprox(s.Exponents, []float64{0, -0.276}, 0.005) {
		t.Errorf("exponents %v", s.Exponents)
	}
	if _, said := dotd(t, 0, "prepare x.npz --dt 0.01 --modes 2 --coordinates x,y --out x.dotd"); !strings.Contains(said, "weights from the cells' areas (14 in all)") {
		t.Error(said)
	}
	dotd(t, 0, "train x.dotd --out run"+quickly)
	putArray(t, "few.npy", fields[3997*12:], 3, 12)
	dotd(t, 0, "predict run few.npy --out modes.pvd") // on the model's mesh
	records, err := formats.Read("modes.pvd", formats.Options{Variable: "mode2"})
	if err != nil {
		t.Fatal(err)
	}
	mode := records[0].States[24:]
	if norm := floats.Dot(mode, floats.MulTo(make([]float64, 12), mode, records[0].Weights)); math.Abs(norm-1) > 1e-9 || mode[11] != 0 {
		t.Errorf("the mode %v has the squared norm %g under the mesh's weights", mode, norm)
	}
}

func TestBadFieldsLeaveNoStore(t *testing.T) {
	fields, weights := withFields(t)
	putArray(t, "short.npy", weights[1:], fieldDim-1)
	whole := fileText(t, "x.npy")
	putFile(t, "cut.npy", whole[:len(whole)-100])
	if err := os.Mkdir("folder", 0o700); err != nil {
		t.Fatal(err)
	}
	for i := range 120 {
		size := fieldDim - i/119
		putArray(t, fmt.Sprintf("folder/u%d.npy", i), fields[i*fieldDim:][:size], size)
	}
	for arguments, want := range map[string]string{
		"x.npy --weights short.npy": "299 points or cells", "cut.npy": "cut.npy", "folder": "u119.npy", "x.npy --energy 99": "not a share",
	} {
		if _, said := dotd(t, 2, "prepare --dt 0.01 --out x.dotd "+arguments); !strings.Contains(said, want) || exists("x.dotd") {
			t.Errorf("%s: want %q and no store, got %s", arguments, want, said)
		}
	}
}

func TestBuiltInFields(t *testing.T) {
	t.Chdir(t.TempDir())
	dotd(t, 0, "simulate kuramoto --snapshots 400 --out x.npz --reference true.npz")
	arrayIn(t, "x.npz", "states", 400, 64)
	arrayIn(t, "true.npz", "modes", 200, 4, 64)
	dotd(t, 2, "simulate cylinder --dt 0.03 --out y.npz")
	s := printed[train.Summary](t, "example kuramoto --snapshots 1500 --fit exact --out run"+quickly)
	if s.Reduction.Route != "bundle" || math.Abs(floats.Sum(s.Exponents)-floats.Sum(s.ExactExponents)) > 0.02 {
		t.Errorf("exponents %v, and %v from the equations", s.Exponents, s.ExactExponents)
	}
}

// The whole of table 3 on the coarse grid is in .ci/parts/flows.sh.
func TestCoarseWakeFromSnapshots(t *testing.T) {
	t.Chdir(t.TempDir())
	s := printed[train.Summary](t, "example cylinder-coarse --snapshots 1500 --dt 0.2 --out run"+quickly+" --steps 1000")
	if !floats.EqualApprox(s.Exponents, s.ExactExponents, 0.005) || !(s.ExactScores.Test[1].Distance.Mean < 0.06) {
		t.Errorf("exponents %v, and %v from the equations; distance %+v", s.Exponents, s.ExactExponents, s.ExactScores.Test[1].Distance)
	}
}
