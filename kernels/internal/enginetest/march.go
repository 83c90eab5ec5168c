package enginetest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Tangents returns small laws with made-up weights that between them take every path of a marcher.
func Tangents() map[string]*kernels.TangentLaw {
	random := rand.New(rand.NewPCG(2, 5))
	triads := graph.Triads{State: 5, Mode: 5, Width: 32, Columns: []int{0, 8, 3, 17, 25}}
	for range 40 {
		triads.Table = append(triads.Table, random.IntN(5))
	}
	for _, cell := range [][3]int{{0, 32, 0}, {0, 32, 1}, {16, 48, 0}, {64, 64, 0}, {112, 144, 0}, {112, 144, 1}} {
		triads.Cells = append(triads.Cells, cell[0], cell[1], random.IntN(13), random.IntN(13), cell[2])
	}
	const sites = 21
	ring := make(graph.Pattern, sites+1)
	for i := range sites {
		ring[i+1] = 2 * (i + 1)
		ring = append(ring, (i+1)%sites, (i+sites-1)%sites)
	}
	forms := map[string]graph.Linearisation{
		"operators": graph.Widened{Inner: graph.Quadratic{State: 8, Mode: 7, Bands: []graph.Band{{Columns: 3, Partners: 8}, {Columns: 4, Partners: 2}}}, Extra: 2},
		"triads":    triads,
		"network":   graph.Rescaled{Inner: graph.Law{Dim: 9, Width: 19, Depth: 2, Activation: graph.ActivationSwish}},
		"tanh":      graph.Law{Dim: 4, Width: 100, Depth: 2},
		"fields": graph.Projected{
			State: 6, Rank: 6, Sites: sites, Variables: 2, Linear: true, Operators: []graph.Pattern{ring},
			Jets: []graph.Jet{{Variable: 0, Operator: -1}, {Variable: 1, Operator: -1}, {Variable: 1, Operator: 0}},
			Terms: []graph.Term{
				{Factors: []int{2}, Outer: -1, Coefficient: 0.5}, {Factors: []int{0, 1}, Coefficient: -2},
				{Factors: []int{0, 0, 2}, Outer: -1, Equation: 1, Coefficient: 1}, {Factors: []int{0, 1}, Outer: -1, Equation: 1, Coefficient: 3},
			},
		},
	}
	laws := map[string]*kernels.TangentLaw{}
	for name, form := range forms {
		law, random := &kernels.TangentLaw{Form: form}, rand.New(rand.NewPCG(3, uint64(len(name))))
		for range form.WeightCount() {
			law.Weights = append(law.Weights, 0.4*random.NormFloat64())
		}
		laws[name] = law
	}
	return laws
}

// EvenTrack returns that of states which are dt apart.
func EvenTrack(states []float64, stateDim int, dt float64) *kernels.Track {
	const behind, mostSubsteps = 2, 500
	n := len(states) / stateDim
	return &kernels.Track{
		Len: n, Behind: behind, MostSubsteps: mostSubsteps,
		State: func(i int) []float64 { return dense.Row(states, i, stateDim) },
		Step: func(i int) kernels.Interval {
			v := kernels.Interval{Length: dt, From: max(i-behind, 0), To: min(i+2+behind, n)}
			for k := v.From; k < v.To; k++ {
				v.Offsets[k-v.From] = float64(k - i)
			}
			return v
		},
	}
}

// CurvedTrack returns n made-up states on a smooth curve, dt apart.
func CurvedTrack(law *kernels.TangentLaw, n int, dt float64) *kernels.Track {
	d, _ := law.Form.Dims()
	states := make([]float64, n*d)
	for k := range states {
		states[k] = math.Sin(0.2*float64(k/d) + float64(k%d))
	}
	return EvenTrack(states, d, dt)
}

// Legs returns legs between pairs of snapshots that record everything, from a made-up frame.
func Legs(modes, dim int, ends ...[2]int) (legs []*kernels.Leg) {
	for _, pair := range ends {
		steps := pair[1] - pair[0]
		leg := &kernels.Leg{From: pair[0], To: pair[1], Frame: make([]float64, modes*dim)}
		leg.Growth, leg.Modes, leg.Factors = make([]float64, steps*modes), make([]float64, steps*modes*dim), make([]float64, steps*modes*modes)
		kernels.Probe(leg.Frame)
		dense.Orthonormalise(leg.Frame, dim, nil)
		legs = append(legs, leg)
	}
	return legs
}

// MarchAlike reports how two marchers differ on legs between those snapshots, beyond what
// rounding and another choice of substeps explain.
func MarchAlike(ctx context.Context, got, want kernels.Marcher, track *kernels.Track, modes, dim int, ends ...[2]int) error {
	const tolerance = 2e-3
	gotLegs, wantLegs := Legs(modes, dim, ends...), Legs(modes, dim, ends...)
	if err := want.March(ctx, track, wantLegs); err != nil {
		return err
	}
	if err := got.March(ctx, track, gotLegs); errors.Is(err, kernels.ErrStiff) {
		return errors.New("the march failed where the cpu's did not")
	} else if err != nil {
		return err
	}
	all := func(l *kernels.Leg) []float64 { return slices.Concat(l.Frame, l.Growth, l.Modes, l.Factors) }
	for k, leg := range wantLegs {
		results := all(gotLegs[k])
		for i, v := range all(leg) {
			if !(math.Abs(results[i]-v) <= tolerance*max(1, math.Abs(v))) {
				return fmt.Errorf("number %d of the march from snapshot %d is %g, where the cpu gives %g", i, leg.From, results[i], v)
			}
		}
	}
	return nil
}
