package pde_test

import (
	"math"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/internal/pde/pdetest"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/reduce"
)

func prepare(t *testing.T, record formats.Record, fit string) *data.Operators {
	t.Helper()
	ops, err := reduce.Prepare(t.Context(), []*formats.Run{formats.InMemory(record)}, data.Settings{Fit: fit, Modes: 1, Lean: true}, reduce.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	return ops
}

func checkExponent(t *testing.T, ops *data.Operators, want float64) {
	t.Helper()
	s := ops.Spectrum
	if ops.Settings.Fit != data.FitPDE || !s.Determined[0] || math.Abs(s.Exponents[0]/want-1) > 0.1 {
		t.Errorf("the fit %s gives %+v for %.4g\n%s", ops.Settings.Fit, s, want, strings.Join(ops.Notes, "\n"))
	}
}

// checkCoefficient finds a term in the first line of the equation.
func checkCoefficient(t *testing.T, ops *data.Operators, term string, want float64) {
	t.Helper()
	first, _, _ := strings.Cut(strings.ReplaceAll(ops.Equation, "− (", "(-"), "\n")
	found := regexp.MustCompile(`\((\S+) ± \S+\) ` + regexp.QuoteMeta(term) + ` [+(]`).FindStringSubmatch(first)
	if found == nil {
		t.Fatalf("%s is not in %s", term, ops.Equation)
	}
	if got, _ := strconv.ParseFloat(found[1], 64); math.Abs(got/want-1) > 0.03 {
		t.Errorf("%s has %g for %g in %s", term, got, want, ops.Equation)
	}
}

func TestACubicLawBetweenWallsIsFoundThroughNoiseAndInAnyUnits(t *testing.T) {
	const unit = 1e-5 // of the second variable
	f, random := pdetest.Ginzburg(16, 1200), rand.New(rand.NewPCG(1, 1))
	for i := range f.States {
		f.States[i] += 0.003 * random.NormFloat64()
		if i%2 == 1 {
			f.States[i] *= unit
		}
	}
	ops := prepare(t, f.Record, data.FitAuto)
	checkExponent(t, ops, f.Exponent())
	checkCoefficient(t, ops, "q2_xx", -pdetest.Dispersion/unit)
	checkCoefficient(t, ops, "q1 q1 q1", -1)
}

func TestANetworkTakesALawThatIsNoPolynomial(t *testing.T) {
	f := pdetest.WithSaturation(16, 1200, func(s float64) float64 { return 2 * s / (1 + s) })
	ops := prepare(t, f.Record, data.FitPDE)
	// This field is hardly chaotic, so its exponent is held to a share of the linear growth rate, which is 1.
	if s := ops.Spectrum; !s.Determined[0] || math.Abs(s.Exponents[0]-f.Exponent()) > 0.003 {
		t.Errorf("%+v for %.4g", s, f.Exponent())
	}
	checkCoefficient(t, ops, "network1(q1, q2)", 1)
	checkCoefficient(t, ops, "q1_xx", 1)
}

func TestAMissingVariableIsNamedAsTheCause(t *testing.T) {
	half := pdetest.Ginzburg(16, 500).Record
	half.States, half.Dim, half.Shape = series.Columns(half.States, 2, []int{0}), 16, []int{16}
	ops := prepare(t, half, data.FitPDE)
	if s := ops.Spectrum; s.Determined[0] || !strings.Contains(s.Reasons[0], "add the variable") || ops.Equation != "" {
		t.Errorf("half of the state gives %+v and the equation %q", s, ops.Equation)
	}
}
