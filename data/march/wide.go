package march

import (
	"context"
	"errors"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cpu"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/device"
	"github.com/deep-otd/dotd/kernels/simd"
)

// With more substeps than stiffStep, squaring a matrix is cheaper. More than mostSubsteps are refused.
const stiffStep, mostSubsteps = 500, 5000

// byLaw reports whether the path is marched by its law's tangent, between interpolated states.
func (p Path) byLaw() bool {
	fromLaw := p.Dynamics != nil && p.Jacobian == nil && p.Read == nil && p.Rotation == nil
	return fromLaw && p.Dim > series.FewDimensions && p.Dynamics.HasTangent()
}

// interval describes the step from snapshot i.
func (p *Path) interval(i int) kernels.Interval {
	v := kernels.Interval{Length: p.Times[i+1] - p.Times[i]}
	v.From, v.To = p.stencil(i)
	for k := v.From; k < v.To; k++ {
		v.Offsets[k-v.From] = (p.Times[k] - p.Times[i]) / v.Length
	}
	return v
}

// track returns the states of a path that goes by its law.
func (p *Path) track() *kernels.Track {
	track := &kernels.Track{Len: len(p.Times), Step: p.interval, Behind: before, Discrete: p.Discrete, MostSubsteps: stiffStep}
	track.State = func(n int) []float64 { return dense.Row(p.States, n, p.Dynamics.StateDim) }
	if p.Dynamics.MatrixFree() {
		track.MostSubsteps = mostSubsteps
	}
	return track
}

// open returns a marcher of r modes under the path's law: on the run's device if the law
// is a graph, and else through its Tangent.
func (p *Path) open(ctx context.Context, r int, job device.Job) (kernels.Marcher, error) {
	d := p.Dynamics
	if law := d.TangentLaw(); law != nil {
		dtype := graph.F64 // a map may crush a direction beyond what single precision holds
		if !p.Discrete && cpu.SingleSuffices(law, p.States) {
			dtype = graph.F32
		}
		return device.From(ctx).OpenMarcher(law, dtype, r, job)
	}
	return cpu.NewCallingMarcher(func() cpu.Call { return callOf(d) }, d.StateDim, d.ModeDim, r, cpu.Options{Threads: job.Threads})
}

// callOf parts the inputs from the states for a law's Tangent.
func callOf(d *dynamics.Dynamics) cpu.Call {
	tangent, own := d.Tangent(), d.StateDim-d.InputDim
	var at dynamics.Batch
	return func(dst, states, vectors []float64) error {
		if d.InputDim == 0 {
			return tangent(dst, dynamics.Batch{States: states, Vectors: vectors})
		}
		at = dynamics.Batch{States: at.States[:0], Inputs: at.Inputs[:0], Vectors: vectors}
		for ; len(states) > 0; states = states[d.StateDim:] {
			at.States = append(at.States, states[:own]...)
			at.Inputs = append(at.Inputs, states[own:d.StateDim]...)
		}
		return tangent(dst, at)
	}
}

// wide takes one step at a time in many dimensions.
type wide struct {
	marcher kernels.Marcher
	track   *kernels.Track
	legs    [1]*kernels.Leg
	stiff   *stepper // takes the steps that need too many substeps, if there are matrices
	factor  *factor
	dropped int // the snapshots that a Stream no longer holds
}

func newWide(marcher kernels.Marcher, track *kernels.Track, r int, f *factor) *wide {
	w := &wide{marcher: marcher, track: track, factor: f}
	w.legs[0] = &kernels.Leg{Growth: make([]float64, r)}
	if f != nil {
		w.legs[0].Factors = f.values
	}
	return w
}

// newWideOfMatrices interpolates between the matrices of a stepper.
func newWideOfMatrices(s *stepper, r int) (*wide, error) {
	d := s.Dim
	marcher, err := cpu.NewMarcher(&kernels.TangentLaw{Form: graph.Given{Dim: d}}, graph.F64, r, cpu.Options{Threads: 1})
	unit, _ := simd.New[float64]("") // only an instruction set asked for by name can be missing
	transposed := make([]float64, d*d)
	track := &kernels.Track{Step: s.interval, Behind: before, Discrete: s.Discrete, MostSubsteps: stiffStep}
	track.State = func(n int) []float64 {
		unit.Transpose(transposed, d, s.at(n), d, d, d)
		return transposed
	}
	w := newWide(marcher, track, r, s.factor)
	w.stiff = s
	return w, err
}

// step takes frame from snapshot i to the next and adds its growth to stretch.
func (w *wide) step(ctx context.Context, i int, frame, stretch []float64) error {
	leg := w.legs[0]
	leg.From, leg.To, leg.Frame = w.dropped+i, w.dropped+i+1, frame
	err := w.marcher.March(ctx, w.track, w.legs[:])
	leg.Continues = err == nil
	switch {
	case err == nil:
		dense.Axpy(stretch, 1, leg.Growth)
	case !errors.Is(err, kernels.ErrStiff):
		return err
	case w.stiff == nil:
		return errTooLarge
	default:
		if w.factor != nil {
			w.factor.begin()
		}
		w.stiff.step(i, frame, stretch)
	}
	return nil
}
