package formats

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// rowsOf returns a header and n rows, each a lead and then the values of the pattern's row.
func rowsOf(header string, n int, row func(i int, x, y, z float64) string) string {
	lines := []string{header}
	for i := range n {
		lines = append(lines, row(i, value(i, 0), value(i, 1), value(i, 2)))
	}
	return strings.Join(lines, "\n") + "\n"
}

// timed formats each row from its number, its time and its values.
func timed(header, format string) string {
	return rowsOf(header, 40, func(i int, x, y, z float64) string { return fmt.Sprintf(format, i, 0.02*float64(i), x, y, z) })
}

const labVIEW = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\t\nChannels\t3\t\t\t\nSamples\t40\t40\t40\t\nX_Dimension\tTime\tTime\tTime\t\n" +
	"X0\t0\t0\t0\t\nDelta_X\t0.020000\t0.020000\t0.020000\t\n***End_of_Header***\t\t\t\t\nX_Value\tu\tv\tw\tComment"

var instruments = map[string]string{
	"counter and time":    timed(`"Time_Iter","Cur_Time","u","v","w"`, "%d,%.2f,%g,%g,%g"),
	"Fluent":              timed("\"report\"\n\"Time Step\" \"flow-time etc..\"\n(\"Time Step\" \"flow-time\" \"u\" \"v\" \"w\")", "%d %.2f %g %g %g"),
	"wall time":           timed("wall_time,simTime,u,v,w", "%d.5,%.2f,%g,%g,%g"),
	"LabVIEW":             timed(labVIEW, "%.2[2]f\t%g\t%g\t%g"),
	"LabVIEW, no times":   timed(labVIEW, "\t%[3]g\t%g\t%g"),
	"Tecplot":             timed("TITLE = \"probe\"\nVARIABLES = \"t\", \"u\"\n\"v\"\n\"w\"\nZONE T=\"p1\", I=40, F=POINT", "%.2[2]f %g %g %g"),
	"oscilloscope":        timed("X,u,v,w,Start,Increment,\nSequence,Volt,Volt,Volt,-1.5e+01,2.000000e-02", "%d,%[3]g,%g,%g,"),
	"sampling rate":       timed("Sample rate: 50 Hz\nu;v;w", "%[3]g;%g;%g"),
	"vectors in brackets": timed("# Time (u v w)", "%.2[2]f\t(%g %g %g)"),
}

func TestInstrumentsAndSolvers(t *testing.T) {
	for name, text := range instruments {
		t.Run(name, func(t *testing.T) {
			r := mustRead(t, tempFile(t, "a", text), Options{})[0]
			if wantRecord(t, r, 40, 3, 0.02, pattern(40, 3)); !slices.Equal(r.Columns, []string{"u", "v", "w"}) || r.Warnings != nil {
				t.Errorf("%s warns %q", r.Describe(), r.Warnings)
			}
		})
	}
	one := timed("LabVIEW Measurement\t\nX_Dimension\tTime\t\n***End_of_Header***\t\t\nX_Value\tVoltage\tComment", "%.2[2]f\t%[3]g")
	wantRecord(t, mustRead(t, tempFile(t, "a", one), Options{})[0], 40, 1, 0.02, pattern(40, 1))
}

func TestCalendars(t *testing.T) {
	const month = 365.2425 / 12 * 86400
	for _, c := range []struct {
		header, layout      string
		months, days, hours int
		dt                  float64
	}{
		{"date", "2006-01-02", 1, 0, 0, month}, {"date", "Jan 2006", 1, 0, 0, month}, {"date", "2006M01", 3, 0, 0, 3 * month},
		{"date", "02/01/2006", 12, 0, 0, 12 * month}, {"date", "200601", 1, 0, 0, 1}, {"date", "20060102", 1, 0, 0, month / 86400},
		{"date", "20060102", 0, 1, 0, 1}, {"time", "2006010215", 0, 0, 6, 21600}, {"when", "20060102T150405", 0, 0, 1, 3600},
		{"when", "Mon Jan _2 15:04:05 2006", 0, 1, 0, 86400}, {"year,month", "2006,1", 1, 0, 0, 1}, {"YYYY,MM,DD,hh", "2006,1,2,15", 0, 0, 12, 43200},
	} {
		text := rowsOf(c.header+",x,y,z", 100, func(i int, x, y, z float64) string {
			day := map[bool]int{true: 15, false: 1}[c.months == 12]
			return fmt.Sprintf("%s,%g,%g,%g", time.Date(1950, time.Month(1+i*c.months), day+i*c.days, i*c.hours, 0, 0, 0, time.UTC).Format(c.layout), x, y, z)
		})
		r := mustRead(t, tempFile(t, "a", text), Options{})[0]
		wantRecord(t, r, 100, 3, r.Dt, pattern(100, 3))
		wantClose(t, c.layout, []float64{r.Dt, r.Times[2] - r.Times[1], (r.Times[99] - r.Times[0]) / 99}, []float64{c.dt, c.dt, c.dt}, 1e-9)
	}
	wantClose(t, "NetCDF's month", []float64{mustRead(t, "testdata/cases/months.nc", Options{})[0].Dt}, []float64{month / 86400}, 1e-9)
	// Numbers that only look like dates stay numbers.
	text := rowsOf("t,x", 9, func(i int, x, _, _ float64) string { return fmt.Sprintf("%d,%g", 200001+100*i, x) })
	wantRecord(t, mustRead(t, tempFile(t, "a", text), Options{})[0], 9, 1, 100, nil)
}

func TestUnitsOfTimeAreReconciled(t *testing.T) {
	source, err := OpenAll([]string{"testdata/cases/hours.nc", "testdata/cases/days.nc"}, Options{})
	must(t, err)
	defer source.Close()
	if a, b := source.Runs[0], source.Runs[1]; a.Dt != 1 || a.TimeUnit != "days" || !same(a.Times, b.Times) {
		t.Errorf("%s at %v beside %s", a.Describe(), a.Times, b.Describe())
	}
}

func TestRunsAreToldApart(t *testing.T) {
	want := func(t *testing.T, path string, opts Options) []Record {
		t.Helper()
		runs := mustRead(t, path, opts)
		if len(runs) != 2 {
			t.Fatalf("%d runs, the first %s", len(runs), runs[0].Describe())
		}
		second := pattern(30, 3)
		for i := range second {
			second[i] = -second[i]
		}
		wantRecord(t, runs[0], 30, 3, 0.01, pattern(30, 3))
		wantRecord(t, runs[1], 30, 3, 0.01, second)
		return runs
	}
	table := func(header string, labels [2]string, interleaved bool) string {
		return tempFile(t, "a", rowsOf(header, 60, func(k int, _, _, _ float64) string {
			run, i := k/30, k%30
			if interleaved {
				run, i = k%2, k/2
			}
			sign := float64(1 - 2*run)
			return fmt.Sprintf("%s,%.2f,%g,%g,%g", labels[run], 0.01*float64(i), sign*value(i, 0), sign*value(i, 1), sign*value(i, 2))
		}))
	}
	wantNote(t, want(t, table("trial,t,x,y,z", [2]string{"1", "2"}, false), Options{})[1], "trial=2")
	wantNote(t, want(t, table("member,t,x,y,z", [2]string{"warm", "cold"}, true), Options{})[1], "member=cold")
	want(t, table("", [2]string{"7", "3"}, false), Options{})
	want(t, table("rho,t,x,y,z", [2]string{"28.5", "30.1"}, true), Options{Runs: "rho"})
	wantRecord(t, mustRead(t, table("trial,t,x,y,z", [2]string{"1", "2"}, false), Options{Runs: "none"})[0], 60, 4, 0.01, nil)

	states, times := pattern(30, 3), make([]float64, 30)
	for i := range 90 {
		states, times[i/3] = append(states, -states[i]), 0.01*float64(i/3)
	}
	path := filepath.Join(t.TempDir(), "a.npz")
	must(t, WriteNPZ(path, Array{"x", []int{2, 30, 3}, states}, Array{"t", []int{30}, times}))
	wantWarning(t, want(t, path, Options{})[0], "read as 2 runs")
	want(t, path, Options{Runs: "1", TimeAxis: "2"})
	wantWarning(t, mustRead(t, path, Options{TimeAxis: "2"})[0], "--runs 1")
	must(t, WriteNPZ(path, Array{"x", []int{2, 30, 3}, states}, Array{"t", []int{2, 30}, slices.Repeat(times, 2)}))
	want(t, path, Options{Runs: "first"})
	must(t, WriteNPZ(path, Array{"x", []int{60, 3}, states}, Array{"t", []int{60}, slices.Repeat(times, 2)}, Array{"k", []int{60}, append(make([]float64, 30), slices.Repeat([]float64{1}, 30)...)}))
	want(t, path, Options{Runs: "k"})
	_, err := Read(path, Options{Runs: "1"})
	wantRefusal(t, err, "does not tell runs apart")
	want(t, "testdata/cases/members.nc", Options{})
}

func TestParquetTypes(t *testing.T) {
	r := mustRead(t, "testdata/cases/types.parquet", Options{})[0]
	wantRecord(t, r, 3, 5, 0, []float64{1, 1, 0.5, 1.25, 1.5, nan, 0, nan, -2.5, nan, -3, 1, 2, 0, 7})
}

// The library would set aside 2 GiB for the run that this page claims.
func TestParquetPastTheLimits(t *testing.T) {
	path := tempFile(t, "a", string(contentOf(t, "testdata/forms/encodings.parquet")))
	const allPresent = "\x02\x00\x00\x00\x50\x01" // two bytes of levels: forty ones
	_, page, _ := strings.Cut(string(contentOf(t, path)), allPresent)
	replaceIn(t, path, allPresent+page[:4], "\x06\x00\x00\x00\xfe\xff\xff\xff\x0f\x01")
	_, err := Read(path, Options{})
	wantRefusal(t, err, "past the limits")
}

func TestComplexText(t *testing.T) {
	r := mustRead(t, tempFile(t, "a", "t,a\n0,(1.5+2j)\n0.5,3-4i\n"), Options{})[0]
	if wantRecord(t, r, 2, 2, 0.5, []float64{1.5, 2, 3, -4}); r.Columns[1] != "a_imag" {
		t.Error(r.Describe())
	}
}

func TestADoubtfulAxisIsNamed(t *testing.T) {
	read := func(value func(row, col float64) float64) Record {
		path, values := filepath.Join(t.TempDir(), "a.npy"), make([]float64, 110*600)
		for i := range values {
			values[i] = value(float64(i/600), float64(i%600))
		}
		must(t, WriteNPY(path, Array{Shape: []int{110, 600}, Data: values}))
		return mustRead(t, path, Options{})[0]
	}
	wantWarning(t, read(func(row, col float64) float64 { return math.Sin(row*row + col/20) }), "far smoother", "--time-axis last")
	r := read(func(row, col float64) float64 { return math.Sin(row/10 + col/100) })
	if wantNote(t, r, "--time-axis last"); r.Warnings != nil {
		t.Errorf("a smooth field warns %q", r.Warnings)
	}
}

func TestKnownFormatsAreNamed(t *testing.T) {
	for head, phrase := range map[string]string{
		"GRIB\x00\x00\x00\x02": "cdo -f nc", "\xc0\xa8\xa3\xa9ADF Database Version B02": "CGNS", "#!TDV112\x01\x00": "Tecplot", "\xd0\xcf\x11\xe0\x00": ".xls",
		"VARIABLES = x y\nZONE I=2, DATAPACKING=BLOCK\n1 2\n3 4\n": "BLOCK",
	} {
		_, err := Read(tempFile(t, "a", head), Options{})
		wantRefusal(t, err, phrase)
	}
}

// HDF5 has no file that is too new for every library, so this one gets a version that none knows.
func TestHDF5FromTheFuture(t *testing.T) {
	whole := contentOf(t, "testdata/cases/unwritten.h5")
	const float32Type = "\x11\x20\x1f\x00\x04\x00\x00\x00" // version 1, class 1
	for _, content := range []string{string(whole[:8]) + "\x09" + string(whole[9:]), strings.Replace(string(whole), float32Type, "\xf1"+float32Type[1:], 1)} {
		path := filepath.Join(t.TempDir(), "a.h5")
		must(t, os.WriteFile(path, []byte(content), 0o600))
		_, err := tryRead(t, path, Options{})
		wantRefusal(t, err, "a newer HDF5 wrote it", "DOTD_HDF5")
	}
}
