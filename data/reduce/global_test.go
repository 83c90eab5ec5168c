package reduce

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/kernels/dense"
)

// hiddenLorenz96 returns a record of that many sites turned at random into dim values,
// and what the equations give along it.
func hiddenLorenz96(t *testing.T, sites, dim int) (formats.Record, data.Spectrum) {
	random, system := rand.New(rand.NewPCG(5, 6)), systems.Lorenz96(sites, 8)
	turn := make([]float64, sites*dim)
	for k := range turn {
		turn[k] = random.NormFloat64()
	}
	record := must(systems.Simulate(t.Context(), system, systems.Run{Start: turn[:sites], Dt: 0.04, Substeps: 8, Snapshots: 4000, Discard: 500}))
	exact := must(data.Prepare(t.Context(), []formats.Record{record}, data.Settings{System: system, Modes: sites, Lean: true}))
	dense.Orthonormalise(turn, dim, nil)
	var turned mat.Dense
	turned.Mul(mat.NewDense(record.Rows, sites, record.States), mat.NewDense(sites, dim, turn))
	record.Dim, record.States = dim, turned.RawMatrix().Data
	return record, exact.Spectrum
}

func TestAFieldWithManyActiveModesKeepsThemAll(t *testing.T) {
	const sites = 28
	record, exact := hiddenLorenz96(t, sites, 60)
	ops := must(Prepare(t.Context(), []*formats.Run{formats.InMemory(record)}, data.Settings{Lean: true}, Settings{}))
	s := ops.Spectrum
	if ops.ModeDim != sites || ops.Jacobian != nil || slices.Contains(s.Determined, false) || !floats.EqualApprox(s.Exponents, exact.Exponents[:3], 0.04) {
		t.Errorf("%d coordinates give %+v, not %v", ops.ModeDim, s, exact.Exponents[:3])
	}
	if exact.KaplanYorke < 15 || math.Abs(s.KaplanYorke/exact.KaplanYorke-1) > 0.03 {
		t.Errorf("three modes give the dimension %g, and all of them %g", s.KaplanYorke, exact.KaplanYorke)
	}
}

func TestTooLowARankIsNotDetermined(t *testing.T) {
	record, _ := hiddenLorenz96(t, 28, 60)
	s := must(Prepare(t.Context(), []*formats.Run{formats.InMemory(record)}, data.Settings{Lean: true}, Settings{Rank: 16})).Spectrum
	if s.Determined[0] || !strings.Contains(s.Reasons[0], "too few modes") {
		t.Errorf("16 of 28 coordinates give %+v", s)
	}
}
