package formats

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"
)

var nan = math.NaN()

var spellings = map[string]struct {
	text   string
	dim    int
	dt     float64
	states []float64
}{
	"comma and space":      {"1.5, 2\n3, -4\n", 2, 0, []float64{1.5, 2, 3, -4}},
	"integers":             {"1, 2\n3, 4", 2, 0, []float64{1, 2, 3, 4}},
	"spaces and commas":    {"1,5 2,25\n3 -4,5\n", 2, 0, []float64{1.5, 2.25, 3, -4.5}},
	"quoted commas":        {"\"a\",\"b\"\n\"1,5\",\"2\"\n\"3\",\"4,25\"\n", 2, 0, []float64{1.5, 2, 3, 4.25}},
	"one column of commas": {"x\n1,5\n2,05\n-3,5\n", 1, 0, []float64{1.5, 2.05, -3.5}},
	"thousands":            {"1.234,5;2\n3;4,5\n", 2, 0, []float64{1234.5, 2, 3, 4.5}},
	"Fortran":              {" 1.0D-03  2.5d+1\n 1.0-103 -.5Q0\n", 2, 0, []float64{1e-3, 25, 1e-103, -0.5}},
	"old Mac, minus sign":  {"1.5\t−2\r3\t4\r", 2, 0, []float64{1.5, -2, 3, 4}},
	"mixed white space":    {"1.5\t2 3\n4  5\t\t6\n", 3, 0, []float64{1.5, 2, 3, 4, 5, 6}},
	"missing":              {"1.5,,NA\n#N/A,2,nan\n3,4,5\n", 3, 0, []float64{1.5, nan, nan, nan, 2, nan, 3, 4, 5}},
	"missing with tabs":    {"\t2\n1.5\t\n3\t4\n", 2, 0, []float64{nan, 2, 1.5, nan, 3, 4}},
	"trailing delimiter":   {"a;b\n1.5;2;\n3;4;\n5;6\n", 2, 0, []float64{1.5, 2, 3, 4, 5, 6}},
	"comments":             {"% run 3\n# a b\n1.5 2 # first\n\n// more\n3 4\n", 2, 0, []float64{1.5, 2, 3, 4}},
	"title and units":      {"sep=,\nRun 3,,\n,,\nt,x,y\n[s],[m],[m]\n0,1.5,2\n0.5,3,4\n,,\n", 2, 0.5, []float64{1.5, 2, 3, 4}},
	"settings above":       {"dt,0.1\nRe,100\nt,x\n0,1.5\n0.5,3\n1,2\n", 1, 0.5, []float64{1.5, 3, 2}},
	"units in names":       {"time (s) x (m)\n0 1.5\n0.5 3\n", 1, 0.5, []float64{1.5, 3}},
	"numbers as names":     {"time,0.5,1.5\n0,1.5,2\n2,3,4\n", 2, 2, []float64{1.5, 2, 3, 4}},
	"empty row, no times":  {"1.5,2\n,\n3,4\n", 2, 0, []float64{1.5, 2, nan, nan, 3, 4}},
	"empty row, times":     {"t,x\n0,1.5\n,\n2,3\n", 1, 2, []float64{1.5, 3}},
	"quoted line break":    {"x,y,note\n1.5,2,\"valve 2,\n\nopened \"\"by hand\"\"\"\n3,4,ok\n", 2, 0, []float64{1.5, 2, 3, 4}},
	"ditto marks":          {"x,y,note\n1.5,2,ok\n3,4,\"\n5,6,\"\n", 2, 0, []float64{1.5, 2, 3, 4, 5, 6}},
	"remarks beside":       {"x,,,\n1.5,,mean,2\n3,,,\n1,,,\n4,,,\n2,,,\n", 1, 0, []float64{1.5, 3, 1, 4, 2}},
	"labels":               {"site,x,y\nA1,1.5,2\nB2,3,4\n", 2, 0, []float64{1.5, 2, 3, 4}},
	"pandas":               {",0,1\n0,1.5,2\n1,3,4\n2,1,1\n3,5,2\n4,0,7\n", 2, 0, []float64{1.5, 2, 3, 4, 1, 1, 5, 2, 0, 7}},
	"pandas, short":        {",x,y\n100,1.5,2\n101,3,4\n", 2, 0, []float64{1.5, 2, 3, 4}},
	"R":                    {"\"x\" \"y\"\n\"1\" 1.5 2\n\"2\" 3 4\n\"3\" 1 1\n\"4\" 5 2\n\"5\" 0 7\n", 2, 0, []float64{1.5, 2, 3, 4, 1, 1, 5, 2, 0, 7}},
	"Windows-1252":         {"t;T \xb0C\n0;1,5\n1;3\n", 1, 1, []float64{1.5, 3}},
	"UTF-16 unmarked":      {"1\x00.\x005\x00\n\x003\x00", 1, 0, []float64{1.5, 3}},
	"date and time apart":  {"2024-01-31 23:30 1.5\n2024-02-01 00:00 3\n", 1, 1800, []float64{1.5, 3}},
	"day first":            {"31.01.2024;1,5\n01.02.2024;3\n", 1, 86400, []float64{1.5, 3}},
	"month first":          {"1/31/24 11:00 PM,1.5\n2/1/24 12:00 AM,3\n", 1, 3600, []float64{1.5, 3}},
	"month names":          {"31-Jan-2024 10:00:00,1.5\n01-Feb-2024 10:00:00,3\n", 1, 86400, []float64{1.5, 3}},
	"summer time":          {"2024-03-31T01:00:00+01:00,1.5\n2024-03-31T03:00:00+02:00,3\n", 1, 3600, []float64{1.5, 3}},
}

func TestSpellings(t *testing.T) {
	for name, c := range spellings {
		t.Run(name, func(t *testing.T) {
			wantRecord(t, mustRead(t, tempFile(t, "a.txt", c.text), Options{})[0], len(c.states)/c.dim, c.dim, c.dt, c.states)
		})
	}
}

func TestTextRefusals(t *testing.T) {
	for text, phrase := range map[string]string{
		"":                                  "empty",
		"a,b\n\n":                           "no rows of numbers",
		"1.5,2\n3\n4,5\n6,7\n":              "line 2 has 1 column",
		"1.5 2 3\n4 5\n6 7\n":               "line 1 has 3 column",
		"1.5,2,x\n3,4,5\n6,7,8\n":           `line 1, column 3: "x"`,
		"1.5,2\n3,4..5\n6,7\n":              `line 2, column 2: "4..5"`,
		"a,b\n1.5,2 m\n3,4 m\n":             `"2 m" is not a number`,
		"1.5 *****\n3 *****\n":              `"*****" is not a number`,
		"1.5;2\n3,5;4\n":                    `"3,5" is not a number`,
		"1,5\n2,7\n":                        "--decimal",
		"1,234;2\n5,678;3\n":                "--decimal",
		"01/02/2024,1.5\n01/03/2024,3\n":    "day or the month first",
		"t,x\n0,1.5\n,2\n,3\n":              "most snapshots have no time",
		"time,x\n2,1.5\n1,2\n0,3\n":         "backwards",
		"t,x\n2,1.5\n5,2\n0,3\n":            "--time-column none",
		"t,time,x\n0,0,1.5\n1,2,2\n2,4,0\n": "several columns could be time",
		"t\n0\n1\n":                         "no column of states",
		"t,x\n0,1.5\n1,2\n2,1\nmean,1.5\n":  `line 5, column 1: "mean"`,
		"2024-01-31,1.5\n2024-02-30,3\n":    "line 2",
	} {
		t.Run(phrase, func(t *testing.T) {
			_, err := Read(tempFile(t, "a.txt", text), Options{})
			wantRefusal(t, err, "a.txt", phrase)
		})
	}
}

// withFirstColumn returns 60 rows: a first cell, and then two states.
func withFirstColumn(header string, first func(i int) string) string {
	rows := []string{header}
	for i := range 60 {
		rows = append(rows, fmt.Sprintf("%s\t%v\t%v", first(i), value(i, 0), value(i, 1)))
	}
	return strings.Join(rows, "\n")
}

func TestTimeColumns(t *testing.T) {
	printed := func(format string, f func(x float64) float64) func(int) string {
		return func(i int) string { return fmt.Sprintf(format, f(float64(i))) }
	}
	even := printed("%.2f", func(x float64) float64 { return 7 + 0.05*x })
	counter := printed("%g", func(x float64) float64 { return x })
	drifting := printed("%g", math.Sqrt)
	gap := printed("%g", func(x float64) float64 { return 0.5 * (x + math.Floor(x/40)) })
	restart := printed("%g", func(x float64) float64 { return 0.5 * math.Mod(x, 30) })
	monthly := func(i int) string {
		return time.Date(2020, time.Month(i+1), 1, 0, 0, 0, 0, time.UTC).Format("02/01/2006")
	}
	for name, c := range map[string]struct {
		header string
		first  func(int) string
		opts   Options
		dim    int
		dt     float64
		says   string // in the description, the warnings or the refusal
	}{
		"even":              {"", even, Options{}, 2, 0.05, "time in column 1"},
		"rounded":           {"", printed("%.2f", func(x float64) float64 { return x / 30 }), Options{}, 2, 1.0 / 30, "time in column 1"},
		"float32":           {"", printed("%v", func(x float64) float64 { return float64(float32(900 + x/100)) }), Options{}, 2, 0.01, "time in column 1"},
		"gap":               {"", gap, Options{}, 2, 0.5, "--time-column none"},
		"one missing":       {"", printed("%g", func(x float64) float64 { return x / 2 * (x - 9) / (x - 9) }), Options{}, 2, 0.5, "1 missing times"},
		"too few digits":    {"", printed("%.1f", func(x float64) float64 { return x / 40 }), Options{}, 0, 0, "rises like time"},
		"empty":             {"a\tx\ty", func(int) string { return "" }, Options{}, 2, 0, "no values in column 1 (a)"},
		"counter":           {"", counter, Options{}, 2, 0, "numbers the rows"},
		"named counter":     {"t\tx\ty", counter, Options{}, 2, 1, "column 1 (t)"},
		"named state":       {"phase\tx\ty", even, Options{}, 2, 0.05, "if they are a state"},
		"drifting":          {"", drifting, Options{}, 0, 0, "rises like time, but not evenly"},
		"drifting state":    {"E\tx\ty", drifting, Options{}, 3, 0, "read as a state"},
		"drifting T":        {"T\tx\ty", printed("%g", math.Sin), Options{}, 3, 0, "(T, x, y)"},
		"adaptive steps":    {"t\tx\ty", drifting, Options{}, 2, 0, "unevenly spaced"},
		"sawtooth":          {"", restart, Options{}, 0, 0, "--time-column 1"},
		"restart":           {"", restart, Options{TimeColumn: "1"}, 2, 0.5, "gaps or restarts"},
		"monthly":           {"", monthly, Options{}, 2, 2629746, "months taken as equal"},
		"none":              {"", even, Options{TimeColumn: "none"}, 3, 0, "no dt"},
		"picked":            {"t\tx\ty", even, Options{Columns: []string{"y"}}, 1, 0.05, "(y)"},
		"picked range":      {"", even, Options{Columns: []string{"2-"}}, 2, 0.05, "time in column 1"},
		"picked time":       {"", even, Options{Columns: []string{"1-2"}}, 2, 0, "evenly spaced"},
		"picked wrongly":    {"t\tx\ty", even, Options{Columns: []string{"0"}}, 0, 0, "from 1 to 3 or one of t, x, y"},
		"expected all":      {"", drifting, Options{Dim: 3}, 3, 0, "3 values"},
		"expected one less": {"", even, Options{Dim: 2}, 2, 0.05, "time in column 1"},
		"expected, no time": {"", printed("%g", math.Sin), Options{Dim: 2}, 0, 0, "3 columns where 2"},
		"expected, named":   {"t\tx\ty", printed("%g", math.Sin), Options{Dim: 2}, 2, 0, "column 1 (t)"},
	} {
		t.Run(name, func(t *testing.T) {
			records, err := Read(tempFile(t, "a.txt", withFirstColumn(c.header, c.first)), c.opts)
			if c.dim == 0 {
				wantRefusal(t, err, c.says)
				return
			}
			must(t, err)
			r := records[0]
			said := r.Describe() + strings.Join(r.Warnings, " ")
			if r.Rows != 60 || r.Dim != c.dim || math.Abs(r.Dt-c.dt) > 3e-3*c.dt || !strings.Contains(said, c.says) {
				t.Errorf("read %s, want %d values, dt %v and %q", said, c.dim, c.dt, c.says)
			}
		})
	}
}

func TestOneExpectedState(t *testing.T) {
	for _, text := range []string{"1 2 3", "1\n2\n3\n", "t,x,y,z\n9,1,2,3\n", "1,2,3"} {
		wantRecord(t, mustRead(t, tempFile(t, "a.txt", text), Options{Dim: 3})[0], 1, 3, 0, []float64{1, 2, 3})
	}
}
