package formats

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/netcdf"
	"github.com/deep-otd/dotd/data/formats/internal/sequence"
)

func TestWhatLiesBesideTheStatesIsSetAside(t *testing.T) {
	for name, runs := range map[string]int{
		"nested.parquet": 1, "styled_0.xlsx": 1, "styled_1.xlsx": 1, "styled_2.xlsx": 1, "range.nc": 1, "pylom.h5": 1, "pdebench.h5": 2, "well.h5": 2,
	} {
		t.Run(name, func(t *testing.T) {
			records := mustRead(t, "testdata/cases/"+name, Options{})
			wantRecord(t, records[len(records)-1], 30, 3, 0.01, pattern(30, 3))
			if len(records) != runs || records[0].Warnings != nil {
				t.Errorf("%d runs, with the warnings %q", len(records), records[0].Warnings)
			}
		})
	}
	r := afterAdvice(t, "testdata/cases/struct.parquet", "--columns", Options{Columns: []string{"a", "b", "c"}})[0]
	wantRecord(t, r, 30, 3, 0.01, pattern(30, 3))
}

// afterAdvice wants a refusal that names a flag, and reads the file with it.
func afterAdvice(t *testing.T, path, flag string, cure Options) []Record {
	t.Helper()
	_, err := tryRead(t, path, Options{})
	wantRefusal(t, err, flag)
	return mustRead(t, path, cure)
}

func TestCellsThatAreFrames(t *testing.T) {
	wantRecord(t, mustRead(t, "testdata/cases/piv.mat", Options{})[0], 100, 6, 0, pattern(100, 6))
	wantRecord(t, afterAdvice(t, "testdata/cases/piv_short.mat", "--runs none", Options{Runs: "none"})[0], 12, 6, 0, pattern(12, 6))
}

func TestAFirstAxisBeforeTimeIsAskedAbout(t *testing.T) {
	times := Array{"t", []int{5}, []float64{0, 1, 2, 3, 4}}
	path := arraysFile(t, Array{"u", []int{2, 5, 3, 4}, pattern(10, 12)}, times)
	wantRecord(t, afterAdvice(t, path, "--runs 1", Options{Runs: "1"})[0], 5, 12, 1, pattern(5, 12))
	wantRecord(t, afterAdvice(t, path, "--time-axis 2", Options{TimeAxis: "2"})[0], 5, 24, 1, nil)
}

func TestLongTables(t *testing.T) {
	long := func(header string, row func(k int) string) string {
		return tempFile(t, "a", rowsOf(header, 90, func(k int, _, _, _ float64) string { return row(k) }))
	}
	plain := func(k int) string { return fmt.Sprintf("%g,%d,%g", float64(k/3)/4, k%3+1, value(k/3, k%3)) }
	unnamed := long("t,k,u", plain)
	wantRecord(t, afterAdvice(t, unnamed, "--runs none", Options{Runs: "none"})[0], 30, 3, 0.25, pattern(30, 3))
	if runs := afterAdvice(t, unnamed, "--runs 2", Options{Runs: "2"}); len(runs) != 3 {
		t.Errorf("%d runs", len(runs))
	}
	wantRecord(t, afterAdvice(t, long("", plain), "--runs none", Options{Runs: "none"})[0], 30, 3, 0.25, pattern(30, 3))

	// Rows are numbered, each probe has a position, and one row has lost its time.
	path := long(",time,probe,x,u,v", func(k int) string {
		time := fmt.Sprint(float64(k/3) / 4)
		if k == 4 {
			time = ""
		}
		return fmt.Sprintf("%d,%s,%c,%d.5,%g,%g", k, time, 'a'+k%3, k%3, value(k/3, k%3), value(k/3, k%3+3))
	})
	want := pattern(30, 6)
	want[7], want[10] = nan, nan
	r := mustRead(t, path, Options{})[0]
	wantRecord(t, r, 30, 6, 0.25, want)
	wantNote(t, r, "u_a, u_b, u_c, v_a")
	wantNote(t, mustRead(t, path, Options{Columns: []string{"v"}})[0], "(v_a, v_b, v_c)")
	wantNote(t, mustRead(t, path, Options{Columns: []string{"v_c", "u_a"}})[0], "(v_c, u_a)")
}

// partsFolder writes the pattern as three files of 10, 12 and 8 rows.
func partsFolder(t *testing.T, name string, write func(path string, first int, rows []float64) error) string {
	folder, cuts := t.TempDir(), []int{0, 10, 22, 30}
	for i := range 3 {
		must(t, write(filepath.Join(folder, fmt.Sprintf(name, i+9)), cuts[i], pattern(30, 3)[3*cuts[i]:3*cuts[i+1]]))
	}
	return folder
}

func TestPartsWithNoNamedTimes(t *testing.T) {
	matrix := func(path string, _ int, rows []float64) error {
		return WriteNPY(path, Array{"", []int{len(rows) / 3, 3}, rows})
	}
	wantRecord(t, afterAdvice(t, partsFolder(t, "u_%d.npy", matrix), "--time-axis first", Options{TimeAxis: "first"})[0], 30, 3, 0, pattern(30, 3))
	wantSlabs(t, partsFolder(t, "part-%d.npy", matrix), Options{}, pattern(30, 3))
	runs := mustRead(t, partsFolder(t, "run%d.npy", matrix), Options{})
	wantRecord(t, runs[len(runs)-1], 8, 3, 0, pattern(30, 3)[66:])

	withTimes := func(path string, first int, rows []float64) error {
		var table []float64
		for row := range slices.Chunk(rows, 3) {
			table = append(append(table, 0.5*float64(first+len(table)/4)), row...)
		}
		return WriteTable(path, nil, 4, table)
	}
	wantRecord(t, mustRead(t, partsFolder(t, "log.%d", withTimes), Options{})[0], 30, 3, 0.5, pattern(30, 3))

	_, err := Read(partsFolder(t, "part%d.csv", func(path string, first int, rows []float64) error {
		return WriteTable(path, map[bool][]string{true: {"x", "y", "z"}, false: {"z", "y", "x"}}[first == 0], 3, rows)
	}), Options{})
	wantRefusal(t, err, "part10.csv", "z, y, x", "one header")
}

func TestATemperatureIsNoTime(t *testing.T) {
	folder := func(first float64) string {
		folder := t.TempDir()
		for i := range 5 {
			values := pattern(5, 12)[12*i:][:12]
			for k := 1; i == 0 && k < 12; k += 2 {
				values[k] *= first
			}
			must(t, WriteTable(filepath.Join(folder, fmt.Sprint(i, ".csv")), []string{"u", "t"}, 2, values))
		}
		return folder
	}
	wantRecord(t, mustRead(t, folder(1), Options{})[0], 5, 12, 0, pattern(5, 12))
	wantRecord(t, afterAdvice(t, folder(0), "--time-column none", Options{TimeColumn: "none"})[0], 5, 12, 0, nil)
}

func TestYearlyFilesKeepTheirCoordinates(t *testing.T) {
	year := func(units func(first int) string) string {
		return partsFolder(t, "sst.20%02d.nc", func(path string, first int, rows []float64) error {
			lat := netcdf.Output{Name: "lat", Axes: []string{"lat"}, Shape: []int{3}, Values: []float64{0, 60, -60}}
			time := netcdf.Output{Name: "time", Attributes: map[string]string{"units": units(first)}}
			sst := netcdf.Output{Name: "sst", Axes: lat.Axes, Shape: lat.Shape}
			return WriteFile(path, func(w io.Writer) error {
				return netcdf.Write(w, "time", len(rows)/3, []netcdf.Output{time, lat, sst}, func(i int) ([][]float64, error) {
					return [][]float64{{float64(i)}, rows[3*i:][:3]}, nil
				})
			})
		})
	}
	r := mustRead(t, year(func(first int) string { return fmt.Sprintf("days since 2000-01-%d", first+1) }), Options{Weights: "latitude"})[0]
	wantRecord(t, r, 30, 3, 1, pattern(30, 3))
	wantClose(t, "weights", []float64{r.Weights[1] / r.Weights[0]}, []float64{0.5}, 1e-12)
	wantClose(t, "the times to write back", r.Mesh.times.Values[28:], []float64{28, 29}, 0)

	mixed := year(func(first int) string { return map[bool]string{true: "days", false: "steps"}[first == 0] })
	wantRecord(t, afterAdvice(t, mixed, "--time-column none", Options{TimeColumn: "none"})[0], 30, 3, 0, pattern(30, 3))
}

// Each stored value is its own offset in the whole array.
func TestAnyBoxOfJoinedArrays(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shape := rapid.SliceOfN(rapid.IntRange(1, 5), 1, 3).Draw(t, "shape")
		axis := rapid.IntRange(0, len(shape)-1).Draw(t, "axis")
		whole := &nd.Var{Shape: shape, Values: nd.InMemory(pattern(nd.Size(shape), 1), shape...)}
		var members []*nd.Var
		for from := 0; from < shape[axis]; {
			var taken []int
			for range rapid.IntRange(0, shape[axis]-from).Draw(t, "length") {
				taken = append(taken, from)
				from++
			}
			members = append(members, nd.Take(whole, axis, taken))
		}
		var start, count []int
		for k, length := range shape {
			start = append(start, rapid.IntRange(0, length-1).Draw(t, "start"))
			count = append(count, rapid.IntRange(1, length-start[k]).Draw(t, "count"))
		}
		got, want := make([]float64, nd.Size(count)), make([]float64, nd.Size(count))
		if nd.ReadBox(nd.Concat(members, axis), got, start, count, 0) != nil || nd.ReadBox(whole, want, start, count, 0) != nil || !same(got, want) {
			t.Fatalf("read %v, want %v", got, want)
		}
	})
}

func TestTwoSeriesAreToldFromDates(t *testing.T) {
	for names, several := range map[string]bool{
		"a1.t0.vtk a1.t1.vtk a2.t0.vtk a2.t1.vtk":                 true,
		"s_0_0.vtu s_0_1.vtu s_1_0.vtu s_1_1.vtu":                 true,
		"Re2000_0.npy Re2000_1.npy Re2100_0.npy Re2100_1.npy":     true,
		"m1_2000-12.nc m1_2001-01.nc m2_2000-12.nc m2_2001-01.nc": true,
		"m1_2000-11.nc m1_2000-12.nc m1_2001-01.nc":               false,
		"h0.0001-11.nc h0.0001-12.nc h0.0002-01.nc":               false,
		"a_20240131_12.nc a_20240131_18.nc a_20240201_00.nc":      false,
		"d20240130.nc d20240131.nc d20240201.nc d20240202.nc":     false,
		"y1999m11.nc y1999m12.nc y2000m01.nc":                     false,
		"t_2024-01-31_23:30.nc t_2024-02-01_00:00.nc":             false,
		"tas_185001-189912.nc tas_190001-194912.nc":               false,
		"step10_t0.5.npy step20_t1.npy step100_t5.npy":            false,
	} {
		list := strings.Fields(names)
		series, err := sequence.Find(list)
		if (err != nil) != several || err == nil && (!slices.Equal(series.Names, list) || series.Gap != "") {
			t.Errorf("%s: %v, %v", names, series.Names, err)
		}
	}
	restarted := func(i int) string { return fmt.Sprintf("leg%d_%d", i/6, i%6) }
	_, err := Read(snapshotFolder(t, func(i int) string { return restarted(i) + ".npy" }), Options{})
	wantRefusal(t, err, "more than one series", "leg0_0.npy and leg1_0.npy")
	timed := snapshotFolder(t, func(i int) string { return restarted(i) + ".npz" })
	wantRecord(t, mustRead(t, timed, Options{})[0], 12, 6, 0.5, pattern(12, 6))
}

func TestVTKFilesGoByNumber(t *testing.T) {
	folder := t.TempDir()
	for _, blade := range []int{1, 2} {
		for i := range 12 {
			text := fmt.Sprintf("# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 2 1 1\nPOINT_DATA 2\n"+
				"SCALARS p double\nLOOKUP_TABLE default\n%g %g\n", value(i, 0), value(i, 1))
			must(t, os.WriteFile(filepath.Join(folder, fmt.Sprintf("blade%d.t%d.vtk", blade, i)), []byte(text), 0o600))
		}
	}
	paths, _ := filepath.Glob(filepath.Join(folder, "*")) // the pattern is sound
	_, err := OpenAll(paths, Options{})
	wantRefusal(t, err, "more than one series")
	_, err = Open(folder, Options{})
	wantRefusal(t, err, "more than one series")
	source, err := OpenAll(paths[:12], Options{})
	must(t, err)
	defer source.Close()
	r, err := source.Runs[0].Load()
	must(t, err)
	wantRecord(t, r, 12, 2, 0, pattern(12, 2))
}

func TestNamesStayWhole(t *testing.T) {
	for header, want := range map[string][]string{
		"% humidity,temp,wind":       {"% humidity", "temp", "wind"},
		"% x,y,z":                    {"x", "y", "z"},
		"u1,probe #2,% wet":          {"u1", "probe #2", "% wet"},
		`"nan","1.5","# of eggs"`:    {"nan", "1.5", "# of eggs"},
		`"u, left",U,u`:              {"u, left", "U", "u"},
		"\"speed\nin m/s\",b,c":      {"speed in m/s", "b", "c"},
		"% a run\n% speed,flow,rate": {"speed", "flow", "rate"},
	} {
		path := tempFile(t, "a", timed(header, "%[3]g,%g,%g"))
		r := mustRead(t, path, Options{})[0]
		wantRecord(t, r, 40, 3, 0, pattern(40, 3))
		last := mustRead(t, path, Options{Columns: []string{want[2], want[0]}})[0]
		if !slices.Equal(r.Columns, want) || last.States[0] != value(0, 2) || last.States[1] != value(0, 0) {
			t.Errorf("%q gives %q, and by name %v", header, r.Columns, last.States[:2])
		}
	}
	// Earlier versions stored the name without its mark.
	moved := tempFile(t, "a", timed("Wind,temp,% humidity", "%[5]g,%[4]g,%[3]g"))
	asked := []string{"humidity", "temp", "wind"}
	if r := mustRead(t, moved, Options{Columns: asked})[0]; !same(r.States, pattern(40, 3)) || !slices.Equal(r.Columns, asked) {
		t.Errorf("%s holds %v", r.Describe(), r.States[:3])
	}
	_, err := OpenAll([]string{tempFile(t, "a", timed("% humidity,temp,Wind", "%[3]g,%g,%g")), moved}, Options{})
	wantRefusal(t, err, "--columns")

	path := arraysFile(t, Array{"u,v", []int{30, 3}, pattern(30, 3)}, Array{"u", []int{30, 2}, pattern(30, 2)})
	wantRecord(t, mustRead(t, path, Options{Variable: "u,v"})[0], 30, 3, 0, pattern(30, 3))
	wantRecord(t, mustRead(t, path, Options{Variable: `u,"u,v"`})[0], 30, 5, 0, nil)
}
