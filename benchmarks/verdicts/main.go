// Command verdicts measures whether "determined" means right: on the chaotic flows
// of the dysts package, on records with no chaos, and on many records of one system.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/reduce"
)

var (
	table   = flag.String("table", "dysts", "dysts, regular or calibration")
	only    = flag.String("only", "", "a regular expression that picks runs by ROW/NAME, as in clean/tuned/Lorenz")
	cache   = flag.String("cache", filepath.Join(os.TempDir(), "dotd-dysts"), "the folder for the records of dysts")
	python  = flag.String("python", "python3", "an interpreter with requirements.txt, to make those records")
	results = flag.String("results", "", "a folder that keeps each run's result; runs found there are not repeated")
	export  = flag.String("export", "", "a folder to which each record is written as text, for a peer; nothing is run")
	verbose = flag.Bool("v", false, "print each run's notes and warnings")
)

// trial is one record and the exponents that it should give.
type trial struct {
	row, name string
	make      func() (record formats.Record, exact []float64, err error)
}

// outcome is what a trial gave. A refused record has no exponents.
type outcome struct {
	Row, Name string
	data.Spectrum
	Exact   []float64
	Seconds float64 // of CPU
	Notes   []string
}

func main() {
	flag.Parse()
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	pattern, err := regexp.Compile(*only)
	if err != nil {
		return err
	}
	var trials []trial
	var report func([]outcome)
	switch *table {
	case "dysts":
		if trials, err = dystsTrials(); err != nil {
			return err
		}
		report = reportDysts
	case "regular":
		trials, report = regularTrials(), reportRegular
	case "calibration":
		trials, report = calibrationTrials(), reportCalibration
	default:
		return fmt.Errorf("there is no table %q", *table)
	}
	var outcomes []outcome
	for _, t := range trials {
		if !pattern.MatchString(t.row + "/" + t.name) {
			continue
		}
		if *export != "" {
			if err := t.export(); err != nil {
				return err
			}
			continue
		}
		o, err := t.recall()
		if err != nil {
			return fmt.Errorf("%s/%s: %w", t.row, t.name, err)
		}
		fmt.Fprintln(os.Stderr, o)
		outcomes = append(outcomes, o)
	}
	report(outcomes)
	return nil
}

// recall returns the outcome that is kept, or else finds and keeps it.
func (t trial) recall() (o outcome, err error) {
	path := filepath.Join(*results, t.row, t.name+".json")
	if text, err := os.ReadFile(path); *results != "" && err == nil {
		return o, json.Unmarshal(text, &o)
	}
	if o, err = t.prepare(); err != nil || *results == "" {
		return o, err
	}
	text, err := json.Marshal(o)
	return o, errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, text, 0o644))
}

// export writes the record, under a line with its step and its exponents.
func (t trial) export() error {
	record, exact, err := t.make()
	if err != nil {
		return err
	}
	lines := []string{fmt.Sprint("# ", record.Dt, " ", strings.Trim(fmt.Sprint(exact), "[]"))}
	for state := range slices.Chunk(record.States, record.Dim) {
		lines = append(lines, strings.Trim(fmt.Sprint(state), "[]"))
	}
	path := filepath.Join(*export, t.row, t.name+".txt")
	return errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o644))
}

func (t trial) prepare() (outcome, error) {
	record, exact, err := t.make()
	if err != nil {
		return outcome{}, err
	}
	o, start := outcome{Row: t.row, Name: t.name, Exact: exact}, cpuSeconds()
	ops, err := operators(record)
	o.Seconds = cpuSeconds() - start
	if errors.Is(err, input.Err) {
		o.Notes = []string{err.Error()}
		return o, nil
	} else if err == nil {
		o.Spectrum, o.Notes = ops.Spectrum, slices.Concat(ops.Notes, ops.Warnings)
	}
	return o, err
}

// operators prepares a record as the command does: as a table or, if it is wide, as a field.
func operators(r formats.Record) (*data.Operators, error) {
	const widestTable = 48
	s := data.Settings{Threads: 1}
	if r.Dim > widestTable {
		return reduce.Prepare(context.Background(), []*formats.Run{formats.InMemory(r)}, s, reduce.Settings{})
	}
	return data.Prepare(context.Background(), []formats.Record{r}, s)
}

func (o outcome) determined(i int) bool { return i < len(o.Determined) && o.Determined[i] }

// String gives each exponent, with a question mark unless it is determined.
func (o outcome) String() string {
	text := fmt.Sprintf("%-40s %4.1fs", o.Row+"/"+o.Name, o.Seconds)
	for i, rate := range o.Exponents {
		if text += fmt.Sprintf("  %.3g", rate); o.Determined[i] {
			text += fmt.Sprintf("±%.1g", o.Errors[i])
		} else {
			text += "?"
		}
	}
	if o.Exact != nil {
		text += fmt.Sprintf("  exact %.3g", o.Exact[:min(3, len(o.Exact))])
	}
	if *verbose {
		text += "\n\t" + strings.Join(o.Notes, "\n\t")
	}
	return text
}

// withNoise adds white noise of the given share of each column's standard deviation.
func withNoise(r formats.Record, share float64, seed uint64) formats.Record {
	r.States = slices.Clone(r.States)
	random, states := rand.New(rand.NewPCG(seed, 2)), mat.NewDense(r.Rows, r.Dim, r.States)
	for j := range r.Dim {
		size := share * stat.StdDev(mat.Col(nil, j, states), nil)
		for k := j; k < len(r.States); k += r.Dim {
			r.States[k] += size * random.NormFloat64()
		}
	}
	return r
}

func firstColumn(r formats.Record) formats.Record {
	r.States, r.Dim = mat.Col(nil, 0, mat.NewDense(r.Rows, r.Dim, r.States)), 1
	return r
}

func percent(count, total int) float64 { return math.Round(100 * float64(count) / float64(total)) }

func count(outcomes []outcome, is func(outcome) bool) (n int) {
	for _, o := range outcomes {
		if is(o) {
			n++
		}
	}
	return n
}

// rows groups consecutive outcomes by their row.
func rows(outcomes []outcome) (groups [][]outcome) {
	for i, o := range outcomes {
		if i == 0 || o.Row != outcomes[i-1].Row {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], o)
	}
	return groups
}
