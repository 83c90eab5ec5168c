package train

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

func TestEachOptionLearnsTheAnalyticModes(t *testing.T) {
	features := []graph.Feature{graph.FeatureQuadratic, graph.FeatureSin, graph.FeatureCos, graph.FeatureGauss}
	for name, change := range map[string]func(*Settings){
		"tanh":       func(s *Settings) { s.Activation = graph.ActivationTanh },
		"sigmoid":    func(s *Settings) { s.Activation, s.Rate = graph.ActivationSigmoid, 0.05 },
		"features":   func(s *Settings) { s.Features, s.Residual = features, 0.01 },
		"quadratic":  func(s *Settings) { s.Loss = graph.LossQuadratic },
		"logcosh":    func(s *Settings) { s.Loss = graph.LossLogCosh },
		"penalty":    func(s *Settings) { s.Penalty = 1 },
		"residual":   func(s *Settings) { s.Residual = 0.01 },
		"joint":      func(s *Settings) { s.Order, s.Residual = OrderJoint, 0.01 },
		"concurrent": func(s *Settings) { s.Order, s.Residual = OrderConcurrent, 0.01 },
		"f64":        func(s *Settings) { s.Dtype, s.Unscaled = graph.F64, true },
	} {
		t.Run(name, func(t *testing.T) {
			s := small(800)
			change(&s)
			wantWithin(t, fitted(t, cycle(), s).Scores().Test, 2e-3)
		})
	}
	// Alignment ignores signs, so a start can leave a seam in a mode; which start does depends on rounding.
	t.Run("alignment", func(t *testing.T) {
		s := small(800)
		for s.Loss = graph.LossAlignment; s.Seed < 4; s.Seed++ {
			if !slices.ContainsFunc(fitted(t, cycle(), s).Scores().Test, func(score Score) bool { return !(score.Distance.Mean <= 2e-3) }) {
				return
			}
		}
		t.Error("no seed learns the modes")
	})
}

// saddle has the constant Jacobian diag(−1, ½, 0), so each axis is a zero of the
// residual, and only the Lyapunov term can prefer the second and then the third.
func saddle() *data.Operators {
	ops := *cycle()
	ops.Field = make([]float64, 3*ops.Len)
	ops.Jacobian = slices.Repeat([]float64{-1, 0, 0, 0, 0.5, 0, 0, 0, 0}, ops.Len)
	ops.Marched = slices.Repeat([]float64{0, 1, 0, 0, 0, 1, 1, 0, 0}, ops.Len)
	ops.State = make([]float64, 3*ops.Len)
	return &ops
}

func TestTheLyapunovTermFindsTheStableModes(t *testing.T) {
	ops := saddle()
	base := small(600)
	base.Method, base.Hidden, base.Rate, base.Batch = MethodResidual, []int{4}, 0.03, 16
	for name, change := range map[string]func(*Settings){
		"linear":     func(s *Settings) { s.Sigma = graph.SigmaLinear },
		"sinh":       func(s *Settings) { s.Sigma = graph.SigmaSinh },
		"exp":        func(s *Settings) { s.Sigma = graph.SigmaExp },
		"penalty":    func(s *Settings) { s.Penalty = 10 },
		"concurrent": func(s *Settings) { s.Order = OrderConcurrent },
	} {
		t.Run(name, func(t *testing.T) {
			s := base
			s.Residual, s.Features = 0.1, []graph.Feature{graph.FeatureCos}
			change(&s)
			wantWithin(t, fitted(t, ops, s).Scores().Test, 1e-3)
		})
	}
}

// Over one pass, the mini-batches' gradients must average to the gradient of σ of
// the mean over all snapshots.
func TestMiniBatchesDoNotBiasTheLyapunovTerm(t *testing.T) {
	const rows, batch = 100, 4
	ops := *chaos()
	ops.Split = data.Split{Train: draw(ops.Split.Train, rows)}
	for _, sigma := range []graph.Sigma{graph.SigmaLinear, graph.SigmaCubic, graph.SigmaSinh, graph.SigmaExp} {
		meanGradient := func(batch int) []float64 {
			s := small(300)
			s.Method, s.Sigma, s.Batch, s.Dtype, s.Residual = MethodResidual, sigma, batch, graph.F64, 1e-6
			l := must(newLearner(store.InMemory(&ops), s))
			first, _ := l.stageAt(0)
			workers := must(l.openWorkers(first))
			defer closeWorkers(workers)
			w, rowsOf := workers[0], &feed{source: l.training, positions: l.positions, batch: batch}
			must(rowsOf.seek(0))
			must(0, w.load(w.engine, rowsOf.rows))
			mean, gradient := make([]float64, len(w.weights())), make([]float64, len(w.weights()))
			for _, step := range must(l.plan(first, w, rowsOf))[:rows/batch] {
				must(0, w.engine.Gradient(step, gradient))
				floats.AddScaled(mean, float64(batch)/rows, gradient)
			}
			return mean
		}
		if whole, parts := meanGradient(rows), meanGradient(batch); floats.Distance(whole, parts, 2) > 1e-9*floats.Norm(whole, 2) {
			t.Errorf("σ = %s: the gradients differ by %g of %g", sigma, floats.Distance(whole, parts, 2), floats.Norm(whole, 2))
		}
	}
}

func TestTheLyapunovTermSwitchesOff(t *testing.T) {
	s := small(100)
	s.Method, s.Sigma, s.LyapunovSteps, s.Passes = MethodResidual, graph.SigmaLinear, 10, 2
	l := must(newLearner(store.InMemory(cycle()), s))
	rows := &feed{source: l.training, positions: l.positions, batch: l.Batch}
	must(rows.seek(0))
	for pass, want := range []int{10, 0} {
		steps := must(l.plan(stage{pass: pass}, &worker{}, rows))
		if got := slices.IndexFunc(steps, func(s kernels.Step) bool { return s.Lyapunov == 0 }); got != want {
			t.Errorf("in pass %d the term ends at step %d, want %d", pass+1, got, want)
		}
	}
}

func TestOrdersDifferOnlyInHowModesMeet(t *testing.T) {
	weights := func(order string) (first, second []float64) {
		s := small(50)
		s.Method, s.Order, s.Dtype, s.LyapunovSteps = MethodResidual, order, graph.F64, -1
		m := fitted(t, cycle(), s).Model
		return m.weightsOf(0, 1), m.weightsOf(1, 1)
	}
	first, second := weights(OrderSequential)
	if a, b := weights(OrderConcurrent); !floats.EqualApprox(a, first, 1e-9) || floats.EqualApprox(b, second, 1e-4) {
		t.Error("concurrent training must leave the first mode alone, and let the second follow it")
	}
	if a, _ := weights(OrderJoint); floats.EqualApprox(a, first, 1e-4) {
		t.Error("in joint training the second mode's loss must reach the first mode")
	}
}

func TestToleranceStopsAndPassesGoOn(t *testing.T) {
	s := small(2000)
	s.Tolerance, s.Passes = 0.01, 2
	curves := fitted(t, cycle(), s).Curves
	if len(curves) != 4 || curves[3].Name != "mode 2, pass 2" {
		t.Fatalf("got the curves %v", curves)
	}
	for i, c := range curves {
		last, tolerance := len(c.Steps)-1, []float64{0.01, 0.001}[i/2]
		if c.Steps[last] == s.Steps || c.Train[last] >= tolerance || last > 0 && c.Train[last-1] < tolerance {
			t.Errorf("%s stopped at step %d with the losses %v", c.Name, c.Steps[last], c.Train)
		}
	}
}

func TestTheTapeTrainsAsTheCPUDoes(t *testing.T) {
	ops := *cycle()
	ops.Split = data.Split{Train: draw(ops.Split.Train, 20)}
	s := small(5)
	s.Method, s.Dtype, s.Batch, s.LyapunovSteps = MethodResidual, graph.F64, 10, 3
	cpu := fitted(t, &ops, s)
	s.Device = "tape"
	if tape := fitted(t, &ops, s); tape.Summary().Device != "tape" || !floats.EqualApprox(tape.Model.Weights, cpu.Model.Weights, 1e-9) {
		t.Error("the tape gives other weights")
	}
}
