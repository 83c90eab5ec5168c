package report

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image/png"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/train"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// torus is a result on a quasi-periodic orbit. Its modes are the coordinate axes,
// and mode i grows at the rate −i + sin t.
func torus(n, d, modes int) Content {
	ops := &data.Operators{Len: n, StateDim: d, ModeDim: d, Modes: modes, Dt: 0.1}
	r := &train.Result{Operators: ops, Model: &train.Model{Modes: modes}}
	random := rand.New(rand.NewPCG(1, 2))
	for at := range n {
		t := 0.1 * float64(at)
		ops.Index, ops.Time = append(ops.Index, at), append(ops.Time, t)
		for j := range d {
			ops.State = append(ops.State, math.Sin(t*math.Sqrt(float64(j+1))))
			ops.Jacobian = append(ops.Jacobian, make([]float64, d)...)
			ops.Jacobian[(at*d+j)*d+j] = math.Sin(t) - float64(j)
		}
		for i := range modes {
			r.Modes = append(r.Modes, make([]float64, d)...)
			r.Modes[(at*modes+i)*d+i] = 1
			r.Growth, r.Residual = append(r.Growth, math.Sin(t)-float64(i)), append(r.Residual, 1)
			r.Distance, r.Confidence = append(r.Distance, random.Float64()/10), append(r.Confidence, random.Float64())
		}
	}
	r.MarchedGrowth = slices.Clone(r.Growth)
	ops.Marched, ops.Split = slices.Clone(r.Modes), data.Split{Train: ops.Index[n/5:], Test: ops.Index[:n/5]}
	for i := range modes {
		s := &ops.Spectrum
		s.Exponents, s.Errors = append(s.Exponents, -float64(i)), append(s.Errors, 0.01)
		s.Determined, s.Reasons = append(s.Determined, true), append(s.Reasons, "")
	}
	r.Curves = []train.Curve{{Name: "mode 1", Steps: []int{1, 2, 3}, Train: []float64{1, 0.1, 0}, Validation: []float64{1, 0.2, 0.1}}}
	return Content{Result: r, Summary: r.Summary(), Title: "torus", Version: "test"}
}

// withFields makes the states those of fields of a shape, whose last point is masked.
func withFields(c Content, shape ...int) Content {
	d, dim := c.Result.Operators.StateDim, size(shape)
	f := &data.Frame{Shape: shape, Dim: dim, States: d, Width: d, Reach: 1, Energies: []float64{4, 2, 0.1, 0}, Total: 6.1}
	f.Weights, f.Basis = append(slices.Repeat([]float64{1}, dim-1), 0), make([]float64, d*dim)
	for k := range d {
		f.Basis[k*dim+k] = 1
	}
	f.Analysis, c.Result.Model.Frame = f.Basis, f
	return c
}

const markup = `</script><img src=x onerror="console.error(1)">&{{.}}` + "\x00\xff\u202e"

// withMarkup puts markup wherever a user's words can appear.
func withMarkup(c Content) Content {
	c.Title, c.Result.Model.Columns = markup, slices.Repeat([]string{markup}, c.Result.Operators.StateDim)
	s := &c.Summary
	s.Warnings, s.Notes, s.Inputs, s.Settings = []string{markup}, []string{markup}, []string{markup}, map[string]any{"variable": markup}
	s.Determined[0], s.Reasons[0] = false, markup
	s.Equation = markup + "_t = " + markup + "\n" + markup
	return c
}

func changed(c Content, change func(*train.Result, *data.Operators)) Content {
	change(c.Result, c.Result.Operators)
	return c
}

func fill(value float64, tables ...[]float64) {
	for _, table := range tables {
		for i := range table {
			table[i] = value
		}
	}
}

func awkward() map[string]Content {
	cases := map[string]Content{
		"plain": torus(500, 3, 3), "line": torus(100, 1, 1), "plane": torus(100, 2, 2), "wide": torus(60, 12, 9),
		"one snapshot": torus(1, 3, 2), "no snapshots": torus(0, 3, 2), "markup": withMarkup(torus(100, 3, 2)),
		"profiles": withFields(torus(50, 3, 2), 70), "images": withFields(torus(50, 3, 2), 2, 9, 20),
		"volumes": withFields(torus(50, 3, 1), 5, 6, 7, 3),
		"outline": changed(torus(50, 3, 2), func(_ *train.Result, ops *data.Operators) { ops.State, ops.Jacobian, ops.Marched = nil, nil, nil }),
		"no order": changed(torus(50, 3, 2), func(r *train.Result, ops *data.Operators) {
			r.MarchedGrowth, r.Distance, r.Curves, ops.Marched, ops.Time, ops.Dt, ops.Spectrum = nil, nil, nil, nil, nil, 0, data.Spectrum{}
			ops.Split = data.Split{Train: ops.Index}
		}),
		"gaps": changed(torus(400, 3, 2), func(r *train.Result, ops *data.Operators) {
			fill(math.NaN(), ops.State[30:90], r.Growth[:20], r.MarchedGrowth[:20], r.Distance[100:300], r.Modes[:600])
			fill(1e6, ops.Time[300:])
		}),
	}
	unordered := cases["no order"]
	unordered.Summary = unordered.Result.Summary()
	cases["no order"] = unordered
	for name, value := range map[string]float64{"NaN": math.NaN(), "infinite": math.Inf(1), "zero": 0, "huge": 1e300, "tiny": 1e-310} {
		cases[name] = changed(torus(40, 3, 2), func(r *train.Result, ops *data.Operators) {
			fill(value, ops.State, ops.Time, ops.Jacobian, r.Modes, r.Growth, r.MarchedGrowth, r.Distance, r.Confidence, r.Curves[0].Train, ops.Spectrum.Exponents, ops.Spectrum.Errors)
		})
	}
	return cases
}

var notANumber = regexp.MustCompile(`NaN|[+-]Inf`)
var encoded = regexp.MustCompile(`base64,[^"]*|"(shares|levels)":"[^"]*`)

func TestAwkwardResultsGiveSoundFiles(t *testing.T) {
	for name, c := range awkward() {
		files, err := Render(c, SVG)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		for file, content := range files {
			if found := notANumber.Find(encoded.ReplaceAll(content, nil)); found != nil {
				t.Errorf("%s: %s holds %s", name, file, found)
			}
			if bytes.Contains(content, []byte("<img src=x")) {
				t.Errorf("%s: %s holds the user's markup", name, file)
			}
			for decoder := xml.NewDecoder(bytes.NewReader(content)); file != pageFile; {
				if _, err := decoder.Token(); errors.Is(err, io.EOF) {
					break
				} else if err != nil {
					t.Fatalf("%s: %s: %v", name, file, err)
				}
			}
		}
	}
}

func TestARunGetsTheFiguresThatItHasDataFor(t *testing.T) {
	figures := func(files map[string][]byte) string {
		var names []string
		for _, name := range slices.Sorted(maps.Keys(files)) {
			if !slices.Contains(Files(), name) {
				t.Errorf("Files does not list %s", name)
			}
			if name != pageFile {
				names = append(names, filepath.Base(name))
			}
		}
		return strings.Join(names, " ")
	}
	files, err := Render(withFields(torus(50, 3, 2), 8, 8), SVG)
	must(t, err)
	if want := "cartography.svg confidence.svg distance.svg exponents.svg fields.svg finitetime.svg growth.svg loss.svg pod.svg podmodes.svg"; figures(files) != want {
		t.Errorf("got %s, want %s", figures(files), want)
	}
	files, err = Render(torus(50, 2, 1), PNG)
	must(t, err)
	if want := "cartography.png confidence.png distance.png exponents.png finitetime.png loss.png"; figures(files) != want {
		t.Errorf("got %s, want %s", figures(files), want)
	}
	content := files[figureFile("cartography", PNG)]
	if config, err := png.DecodeConfig(bytes.NewReader(content)); err != nil || config.Width != 1800 {
		t.Errorf("the PNG is %d pixels wide (%v)", config.Width, err)
	}
}

func TestAFieldsReportOpensWithItsModesAndShowsItsEquation(t *testing.T) {
	c := withFields(torus(50, 3, 2), 8, 8)
	c.Summary.Equation = "u_t = (0.033 ± 0.001) ∇²u − (1 ± 0.02) u·∇u\nLengths are in cells."
	files, err := Render(c, None)
	must(t, err)
	rest := string(files[pageFile])
	for _, next := range []string{`alt="Modes as fields"`, "<h2>Lyapunov exponents", "<span>− (1 ± 0.02) u·∇u</span>", "Lengths are in cells.", "<h2>Cartography"} {
		var found bool
		if _, rest, found = strings.Cut(rest, next); !found {
			t.Fatalf("%s is missing, or comes too early", next)
		}
	}
}

func TestAStoreGivesTheSameReport(t *testing.T) {
	c := torus(300, 3, 2)
	want, err := Render(c, None)
	must(t, err)
	whole := *c.Result.Operators
	c.Result.Operators.State, c.Result.Operators.Jacobian, c.Result.Operators.Marched = nil, nil, nil
	c.Store = store.InMemory(&whole)
	got, err := Render(c, None)
	must(t, err)
	if !bytes.Equal(got[pageFile], want[pageFile]) {
		t.Error("the reports differ")
	}
}

func TestRunningMeansEndAtTheExponents(t *testing.T) {
	r, err := newRun(torus(20_000, 4, 3))
	must(t, err)
	for mode := range 3 {
		spans, means := runningMean(r.growth, r.modes, mode, 0.1)
		if last := len(means) - 1; spans[last] != 2000 || math.Abs(means[last]+float64(mode)) > 2.0/2000 {
			t.Errorf("mode %d: the mean over %v is %v", mode, spans[last], means[last])
		}
	}
}

func TestMapsAndFieldsOweNothingToTheNetworks(t *testing.T) {
	want, err := Render(withFields(torus(200, 3, 2), 9, 20), SVG)
	must(t, err)
	got, err := Render(changed(withFields(torus(200, 3, 2), 9, 20), func(r *train.Result, _ *data.Operators) { fill(0.5, r.Modes, r.Growth) }), SVG)
	must(t, err)
	for _, name := range []string{"exponents", "finitetime", "cartography", "growth", "fields"} {
		if file := figureFile(name, SVG); got[file] == nil || !bytes.Equal(got[file], want[file]) {
			t.Errorf("%s is missing, or changes with the networks", file)
		}
	}
}

func TestFiniteTimeGrowthIsTheMeanOverTheHorizonUpToAGap(t *testing.T) {
	c := torus(1000, 3, 1)
	c.Summary.Exponents[0] = 0.5
	for i := 600; i < 1000; i++ {
		c.Result.Operators.Time[i] += 7
	}
	r, err := newRun(c)
	must(t, err)
	for i, got := range r.FiniteTime.rates {
		want := (math.Cos(0.1*float64(i)) - math.Cos(0.1*float64(i)+2)) / 2
		if broken := i >= 580 && i < 600 || i >= 980; broken != math.IsNaN(got) || math.Abs(got-want) > 1e-3 {
			t.Fatalf("after snapshot %d it is %g, want %g", i, got, want)
		}
	}
	if peaks := r.FiniteTime.Episodes; len(peaks) != episodeCount || math.Abs(peaks[0].Factor-math.Exp(2*math.Sin(1))) > 0.01 {
		t.Errorf("the peaks are %+v", peaks)
	}
}

func TestSizeDoesNotGrowWithTheRecord(t *testing.T) {
	files, err := Render(torus(200_000, 3, 3), None)
	must(t, err)
	if size := len(files[pageFile]); size > 2<<20 {
		t.Errorf("the report has %d bytes", size)
	}
}

func TestSlicingFindsTheComponents(t *testing.T) {
	values := make([]float64, 5*6*7*2)
	for i := range values {
		values[i] = float64(i)
	}
	for _, c := range []struct {
		shape             []int
		parts, rows, cols int
		corner            float64 // row 1, column 1 of the last component
	}{
		{[]int{2, 6, 7}, 2, 6, 7, 42 + 7 + 1},
		{[]int{6, 1, 7, 2}, 2, 6, 7, 14 + 2 + 1},
		{[]int{5, 6, 7}, 1, 6, 7, 2*42 + 7 + 1},
	} {
		s := sliceOf(c.shape)
		if s.parts != c.parts || s.rows != c.rows || s.cols != c.cols || s.matrix(values, c.parts-1)[c.cols+1] != c.corner {
			t.Errorf("%v is cut as %+v", c.shape, s)
		}
	}
}

func TestVerdict(t *testing.T) {
	for _, c := range []struct {
		exponent, margin float64
		determined       bool
		want             string
	}{
		{0.9, 0.01, true, "chaotic"},
		{0.9, 0.01, false, "does not determine"},
		{0.02, 0.01, true, "No growth"},
		{1e-3, 1e-6, true, "No growth"}, // one e-folding in the whole record
		{-0.3, 0.01, true, "decay"},
	} {
		s := train.Summary{Exponents: []float64{c.exponent}, ExponentErrors: []float64{c.margin}, Determined: []bool{c.determined}, Dt: 0.1, Used: 10_000}
		if got := judge(s).Headline; !strings.Contains(got, c.want) {
			t.Errorf("%+v: %s", c, got)
		}
	}
}

func TestMeasured(t *testing.T) {
	for want, c := range map[string][2]float64{
		"0.906 ± 0.012": {0.90561, 0.0123}, "−14.57 ± 0.30": {-14.572, 0.3}, "(1.23 ± 0.20)e−7": {1.234e-7, 2e-8},
		"−0.276393 ± 1e−12": {-0.27639320225, 1e-12}, "0.9056": {0.90561, 0}, "0.000 ± 0.010": {0, 0.01},
	} {
		if got := measured(c[0], c[1]); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func BenchmarkMillionSnapshots(b *testing.B) {
	c := torus(1_000_000, 3, 3)
	for b.Loop() {
		files, err := Render(c, SVG)
		must(b, err)
		b.ReportMetric(float64(len(files[pageFile]))/1e6, "MB")
	}
}
