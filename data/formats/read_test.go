package formats

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/data/formats/internal/hdf5"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/input"
)

// value is the record of testdata/make_fixtures.py.
func value(i, j int) float64 { return float64((7*i*i+31*j+5*i*j)%101-50) / 8 }

func pattern(rows, dim int) []float64 {
	values := make([]float64, rows*dim)
	for k := range values {
		values[k] = value(k/dim, k%dim)
	}
	return values
}

func same(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return x == y || math.IsNaN(x) && math.IsNaN(y) })
}

func tryRead(t *testing.T, path string, opts Options) ([]Record, error) {
	t.Helper()
	records, err := Read(path, opts)
	if errors.Is(err, hdf5.ErrNoLibrary) {
		t.Skip("libhdf5 is not installed")
	}
	return records, err
}

func mustRead(t *testing.T, path string, opts Options) []Record {
	t.Helper()
	records, err := tryRead(t, path, opts)
	if err != nil {
		t.Fatal(err)
	}
	return records
}

func wantRecord(t *testing.T, r Record, rows, dim int, dt float64, states []float64) {
	t.Helper()
	if r.Rows != rows || r.Dim != dim || r.Dt != dt {
		t.Fatalf("read %s (dt %v), want %d × %d with dt %v", r.Describe(), r.Dt, rows, dim, dt)
	}
	if states != nil && !same(r.States, states) {
		t.Fatalf("%s holds\n%v, want\n%v", r.Name, r.States, states)
	}
}

func wantRefusal(t *testing.T, err error, phrases ...string) {
	t.Helper()
	if !errors.Is(err, input.Err) {
		t.Fatalf("got %v, want an input error with %q", err, phrases)
	}
	for _, phrase := range phrases {
		if !strings.Contains(err.Error(), phrase) {
			t.Errorf("%q lacks %q", err, phrase)
		}
	}
}

func fixtures(t testing.TB, glob string) []string {
	paths, err := filepath.Glob(filepath.Join("testdata", glob))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no fixtures match %s: %v", glob, err)
	}
	return paths
}

func tempFile(t testing.TB, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestEveryFormGivesTheSameRecord(t *testing.T) {
	for _, path := range fixtures(t, "forms/*") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			r := mustRead(t, path, Options{})[0]
			wantRecord(t, r, 40, 3, 0.01, pattern(40, 3))
			if r.Times != nil && math.Abs(r.Times[39]-r.Times[38]-0.01) > 1e-12 {
				t.Errorf("the times are rough: %v", r.Times)
			}
			if r.Warnings != nil {
				t.Errorf("warned of a plain file: %v", r.Warnings)
			}
		})
	}
}

func TestEveryRealType(t *testing.T) {
	stored := map[byte]func(float64) float64{
		'f': func(x float64) float64 { return x }, 'l': func(x float64) float64 { return x },
		'i': func(x float64) float64 { return 8 * x }, 'u': func(x float64) float64 { return 8*x + 150 },
		'b': func(x float64) float64 { return math.Ceil(min(max(x, 0), 1)) },
	}
	for _, path := range fixtures(t, "types/*") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			names := []string{"bool"}
			if filepath.Ext(path) != ".mat" {
				names = append(names, "longdouble")
			}
			for code := range strings.FieldsSeq("f2 f4 f8 i1 i2 i4 i8 u1 u2 u4 u8") {
				names = append(names, code+"_little", code+"_big")
			}
			for _, name := range names {
				want := pattern(8, 3)
				for k, x := range want {
					want[k] = stored[name[0]](x)
				}
				wantRecord(t, mustRead(t, path, Options{Variable: name, TimeAxis: "first"})[0], 8, 3, 0, want)
			}
		})
	}
}

func TestFields(t *testing.T) {
	masked, unwritten := pattern(12, 20), pattern(12, 20)
	masked[27] = math.NaN()
	copy(unwritten[11*20:], slices.Repeat([]float64{math.NaN()}, 20))
	for name, c := range map[string]struct {
		opts   Options
		dt     float64
		shape  []int
		states []float64
	}{
		"field_fortran.npy":  {Options{}, 0, []int{4, 5}, pattern(12, 20)},
		"field.mat":          {Options{}, 0.01, []int{4, 5}, pattern(12, 20)},
		"field_no_times.mat": {Options{TimeAxis: "3"}, 0, []int{4, 5}, pattern(12, 20)},
		"field_two.npz":      {Options{Variable: "u,v"}, 0.01, []int{2, 2, 5}, pattern(12, 20)},
		"packed3.nc":         {Options{}, 6, []int{4, 5}, masked},
		"packed4.nc":         {Options{}, 6, []int{4, 5}, masked},
		"steps_groups.h5":    {Options{}, 0.01, []int{4, 5}, pattern(12, 20)},
		"steps_names.h5":     {Options{Variable: "u,v"}, 0.01, []int{2, 2, 5}, pattern(12, 20)},
		"steps_vector.h5":    {Options{}, 0.01, []int{4, 5}, pattern(12, 20)},
		"scales.h5":          {Options{}, 0.01, []int{4, 5}, pattern(12, 20)},
		"complex.npz":        {Options{}, 0.01, []int{2, 2, 5}, pattern(12, 20)},
		"complex.mat":        {Options{}, 0.01, []int{2, 2, 5}, pattern(12, 20)},
		"complex.h5":         {Options{}, 0.01, []int{2, 2, 5}, pattern(12, 20)},
		"round_off.mat":      {Options{}, 0.01, []int{4, 5}, pattern(12, 20)},
		"unwritten.h5":       {Options{}, 0, []int{4, 5}, unwritten},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join("testdata/cases", name)
			r := mustRead(t, path, c.opts)[0]
			wantRecord(t, r, 12, 20, c.dt, c.states)
			if !slices.Equal(r.Shape, c.shape) {
				t.Errorf("shape %v, want %v", r.Shape, c.shape)
			}
			wantSlabs(t, path, c.opts, c.states)
		})
	}
}

func TestRuns(t *testing.T) {
	for _, path := range fixtures(t, "cases/*runs*") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			runs := mustRead(t, path, Options{})
			if len(runs) != 2 {
				t.Fatalf("%d runs, want 2", len(runs))
			}
			wantRecord(t, runs[0], 30, 3, 0.01, pattern(30, 3))
			wantRecord(t, runs[1], 20, 3, 0.02, pattern(20, 3))
		})
	}
	wantRecord(t, mustRead(t, "testdata/cases/runs.mat", Options{Variable: "Y{2}"})[0], 20, 3, 0.02, pattern(20, 3))
}

func TestOperatorsAndJoinedVectors(t *testing.T) {
	r := mustRead(t, "testdata/cases/operators.npz", Options{})[0]
	wantRecord(t, r, 30, 3, 0, pattern(30, 3))
	if len(r.Field) != 90 || r.Field[4] != 2*value(1, 1) || !same(r.Jacobian, pattern(30, 9)) {
		t.Errorf("F = %v, L = %v", r.Field, r.Jacobian)
	}
	r = mustRead(t, "testdata/cases/operators.npz", Options{Columns: []string{"3", "2", "1"}})[0]
	if r.Field != nil || r.Jacobian != nil || len(r.Warnings) != 2 {
		t.Errorf("F and L were kept for reordered states; warnings %v", r.Warnings)
	}
	wantRecord(t, mustRead(t, "testdata/cases/vectors.npz", Options{Variable: "x,y,z"})[0], 30, 3, 0.01, pattern(30, 3))
}

func TestOperatorsInOtherLayouts(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.npz")
	must(t, WriteNPZ(path, Array{"x", []int{3, 30}, pattern(3, 30)}, Array{"jacobian", []int{30, 3, 3}, pattern(30, 9)}))
	if r := mustRead(t, path, Options{TimeAxis: "last"})[0]; !same(r.Jacobian, pattern(30, 9)) {
		t.Errorf("L = %v", r.Jacobian)
	}
	must(t, WriteNPZ(path, Array{"x", []int{30, 1}, pattern(30, 1)}, Array{"f", []int{30, 1}, pattern(1, 30)}))
	if r := mustRead(t, path, Options{})[0]; !same(r.Field, pattern(1, 30)) {
		t.Errorf("F = %v", r.Field)
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		name    string
		opts    Options
		phrases []string
	}{
		{"absent.npy", Options{}, []string{"check the path"}},
		{"vectors.npz", Options{}, []string{"x (30), y (30), z (30)", "--variable"}},
		{"vectors.npz", Options{Variable: "w"}, []string{`no variable "w"`, "x (30)"}},
		{"field_two.npz", Options{}, []string{"u (12 × 2 × 5), v (12 × 2 × 5)"}},
		{"field_no_times.mat", Options{}, []string{"--time-axis first (4 snapshots), last (12)"}},
		{"field.mat", Options{TimeAxis: "0"}, []string{"from 1 to 3"}},
		{"field.mat", Options{TimeAxis: "first"}, []string{"not one number for each"}},
		{"operators_misfit.npz", Options{}, []string{"f (29 × 3)", "30 × 3"}},
		{"times_misfit.npz", Options{}, []string{"t (29)", "fit no axis"}},
		{"operators.npz", Options{Dim: 7}, []string{"3 values per snapshot where 7"}},
		{"v4.mat", Options{}, []string{"MATLAB v4", "save -v7"}},
		{"table.feather", Options{}, []string{"Feather", "to_parquet"}},
		{"lists.parquet", Options{}, []string{"lists"}},
		{"objects.npy", Options{}, []string{"Python objects"}},
		{"huge.h5", Options{}, []string{"limit"}},
		{"lzf.h5", Options{}, []string{"gzip"}},
		{"python.safetensors", Options{}, []string{"not a text table"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := tryRead(t, filepath.Join("testdata/cases", c.name), c.opts)
			wantRefusal(t, err, append(c.phrases, c.name)...)
		})
	}
}

func TestTruncatedFilesAreRefused(t *testing.T) {
	for _, glob := range []string{"forms/*.np?", "forms/*.nc", "forms/*.h5", "forms/*.mat", "forms/*.gz", "forms/*.parquet", "forms/*.xlsx"} {
		for _, path := range fixtures(t, glob) {
			t.Run(filepath.Base(path), func(t *testing.T) {
				whole, err := os.ReadFile(path)
				if err != nil {
					t.Fatal(err)
				}
				for _, keep := range []int{0, 7, 130, len(whole) / 2, len(whole) - 9} {
					_, err := tryRead(t, tempFile(t, "cut", string(whole[:keep])), Options{})
					wantRefusal(t, err, "cut")
				}
			})
		}
	}
}

func TestSharedData(t *testing.T) {
	const folder = "../../../shared/data"
	if _, err := os.Stat(folder); err != nil {
		t.Skip("../shared is not beside the checkout")
	}
	for name, c := range map[string]struct {
		variable        string
		runs, rows, dim int
		dt, second      float64 // the second value, as NumPy, SciPy and netCDF4 read it
	}{
		"textbook_lorenz.csv":          {"", 1, 10001, 3, 0, -2.671270602950533},
		"vonKarman_a.dat":              {"", 1, 3000, 9, 0.1, 0.000018},
		"santafe_laser.npy":            {"", 1, 10093, 1, 0, 141},
		"double_pendulum.mat":          {"Y_id", 26, 2667, 4, 0.001, 3.5414160991293717},
		"mrcosts-real-data-example.nc": {"", 1, 3660, 80, 1, -2.408536740384033},
	} {
		t.Run(name, func(t *testing.T) {
			runs := mustRead(t, filepath.Join(folder, name), Options{Variable: c.variable})
			if len(runs) != c.runs || runs[0].States[1] != c.second {
				t.Errorf("%d runs with second value %v, want %d and %v", len(runs), runs[0].States[1], c.runs, c.second)
			}
			for _, run := range runs {
				wantRecord(t, run, c.rows, c.dim, c.dt, nil)
			}
		})
	}
	_, err := Read(filepath.Join(folder, "double_pendulum.mat"), Options{})
	wantRefusal(t, err, "Y_id (26 runs of 4 × 2667)", "Y_vad")
}

func TestUnlabelledMatrices(t *testing.T) {
	for _, c := range []struct {
		shape    []int
		opts     Options
		rows     int
		warnings int
	}{
		{[]int{200, 3}, Options{}, 200, 0},
		{[]int{3, 200}, Options{}, 200, 1},
		{[]int{1, 200}, Options{}, 200, 0},
		{[]int{3, 200}, Options{TimeAxis: "first"}, 3, 0},
		{[]int{3, 200}, Options{Dim: 200}, 3, 0},
		{[]int{40, 500}, Options{}, 40, 1},
		{[]int{100, 500}, Options{}, 100, 0},
		{[]int{5, 200, 3}, Options{}, 5, 1},
		{[]int{20, 30}, Options{Dim: 600}, 1, 0},
	} {
		path := filepath.Join(t.TempDir(), "a.npy")
		must(t, WriteNPY(path, Array{Shape: c.shape, Data: pattern(c.shape[0], nd.Size(c.shape[1:]))}))
		if r := mustRead(t, path, c.opts)[0]; r.Rows != c.rows || len(r.Warnings) != c.warnings {
			t.Errorf("%v: read %s with warnings %v", c, r.Describe(), r.Warnings)
		}
	}
}
