package main

import (
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data/formats"
)

// half tells whether settings may be chosen on a system: those from A to L, and three
// whose faults were known beforehand.
func half(system string) string {
	if system < "M" || slices.Contains([]string{"PehlivanWei", "SprottI", "SprottTorus"}, system) {
		return "tuned"
	}
	return "untouched"
}

// view is a row of the table: what is kept of a record, and the noise added.
type view struct {
	name              string
	snapshots, stride int
	noise             float64
	see               func(formats.Record, *rand.Rand) formats.Record // nil for the states as they are
}

var views = []view{
	{"clean", 20000, 1, 0, nil},
	{"noise1", 20000, 1, 0.01, nil},
	{"noise5", 20000, 1, 0.05, nil},
	{"column", 20000, 1, 0, observable},
	{"coarse", 2000, 5, 0, nil},
	{"probes", 20000, 1, 0, probes},
	{"sparse", 800, 25, 0.01, observable},
	{"outliers", 20000, 1, 0, outliers},
}

func observable(r formats.Record, _ *rand.Rand) formats.Record { return firstColumn(r) }

// probes returns 20 random linear combinations of the columns, written with six digits.
func probes(r formats.Record, random *rand.Rand) formats.Record {
	const count, digits = 20, 6
	mixing := mat.NewDense(r.Dim, count, nil)
	mixing.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, mixing)
	var seen mat.Dense
	seen.Mul(mat.NewDense(r.Rows, r.Dim, r.States), mixing)
	r.States, r.Dim = seen.RawMatrix().Data, count
	for k, v := range r.States {
		r.States[k], _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64)
	}
	return r
}

// outliers adds to one value in 200 a normal error of three of its column's standard deviations.
func outliers(r formats.Record, random *rand.Rand) formats.Record {
	const share, size = 0.005, 3
	states := mat.NewDense(r.Rows, r.Dim, r.States)
	for j := range r.Dim {
		deviation := stat.StdDev(mat.Col(nil, j, states), nil)
		for k := j; k < len(r.States); k += r.Dim {
			if random.Float64() < share {
				r.States[k] += size * deviation * random.NormFloat64()
			}
		}
	}
	return r
}

func dystsTrials() (trials []trial, err error) {
	list := filepath.Join(*cache, "systems.txt")
	if _, err := os.Stat(list); err != nil {
		command := exec.Command(*python, "benchmarks/verdicts/records.py", *cache)
		if command.Stderr = os.Stderr; command.Run() != nil {
			return nil, fmt.Errorf("%s failed: run from the repository's root, with benchmarks/verdicts/requirements.txt installed", command)
		}
	}
	names, err := os.ReadFile(list)
	for _, v := range views {
		for system := range strings.FieldsSeq(string(names)) {
			trials = append(trials, trial{v.name, half(system) + "/" + system, func() (formats.Record, []float64, error) {
				return v.of(system, uint64(crc32.ChecksumIEEE([]byte(system))))
			}})
		}
	}
	return trials, err
}

// of reads a file of records.py, and returns the exponents along the part kept.
func (v view) of(system string, seed uint64) (formats.Record, []float64, error) {
	read, err := formats.Read(filepath.Join(*cache, system+".npy"), formats.Options{TimeColumn: "1"})
	if err != nil {
		return formats.Record{}, nil, err
	}
	file, d := read[0], read[0].Dim/2
	r := formats.Record{Name: system, Rows: v.snapshots, Dim: d, Dt: file.Dt * float64(v.stride)}
	for n := range r.Rows {
		r.States = append(r.States, file.States[n*v.stride*2*d:][:d]...)
	}
	exact := make([]float64, d)
	for i := range exact {
		exact[i] = (file.States[(r.Rows-1)*v.stride*2*d+d+i] - file.States[d+i]) / (float64(r.Rows-1) * r.Dt)
	}
	slices.Sort(exact)
	slices.Reverse(exact)
	if v.see != nil {
		r = v.see(r, rand.New(rand.NewPCG(seed, 1)))
	}
	return withNoise(r, v.noise, seed), exact, nil
}

// near reports whether λ₁ is within 10%, determined or not.
func (o outcome) near() bool {
	return len(o.Exponents) > 0 && math.Abs(o.Exponents[0]-o.Exact[0]) <= 0.1*o.Exact[0]
}

// covered reports whether exponent i exists and lies within three uncertainties.
func (o outcome) covered(i int) bool {
	return i < len(o.Exact) && math.Abs(o.Exponents[i]-o.Exact[i]) <= 3*o.Errors[i]
}

func reportDysts(outcomes []outcome) {
	fmt.Println("| Record | Half | Systems | λ₁ within 10% | λ₁ determined | Confidently wrong | Determined exponents | Within 3σ | Slowest, s |")
	fmt.Println("|---|---|---|---|---|---|---|---|---|")
	for _, row := range rows(outcomes) {
		for _, part := range []string{"tuned", "untouched"} {
			some := slices.DeleteFunc(slices.Clone(row), func(o outcome) bool { return !strings.HasPrefix(o.Name, part) })
			if len(some) == 0 {
				continue
			}
			determined, covered, slowest := 0, 0, 0.0
			for _, o := range some {
				slowest = max(slowest, o.Seconds)
				for i := range o.Exponents {
					if !o.determined(i) {
						continue
					}
					if determined++; o.covered(i) {
						covered++
					}
				}
			}
			near := count(some, outcome.near)
			fmt.Printf("| %s | %s | %d | %d (%.0f%%) | %d | %d | %d | %d | %.0f |\n", row[0].Row, part, len(some), near, percent(near, len(some)),
				count(some, func(o outcome) bool { return o.determined(0) }),
				count(some, func(o outcome) bool { return o.determined(0) && !o.near() && !o.covered(0) }), determined, covered, slowest)
		}
	}
}
