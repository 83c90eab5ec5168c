package spectrum

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/kernels/dense"
)

// With no pilot to start from, up to mostColdSpinUp of a chain is left out while the modes settle.
const mostColdSpinUp = 0.5

// Streamed is the record of a map that is too dear to march twice, in more dimensions than
// can be held. Its orbit gives only the times and the time scale.
type Streamed interface {
	// Read writes the whole of the orbit's snapshot n to dst.
	Read(dst []float64, n int) error
	// Keep is given the modes at snapshot n, and their growth since the one before, or nil at a start.
	Keep(n int, modes, growth []float64) error
}

// measureStreamed marches each chain once, through its transient too, since that settles the modes.
// The exponents are plain means over the snapshots that are kept.
func measureStreamed(ctx context.Context, o *orbit.Orbit, e Ensemble, s Settings) (*Marched, error) {
	d := e.Best.Dynamics.ModeDim
	m := &marcher{o: o, Ensemble: e, Settings: s, r: min(d, s.Modes+1)} // a next mode times the spin-up
	if d <= series.FewDimensions {
		m.r = d
	}
	settled, total := m.allChains(), 0
	if len(settled) == 0 {
		return nil, input.Errorf("no two usable snapshots are consecutive: give a record with fewer gaps")
	}
	for _, g := range settled {
		total += g.To - o.Raw.SegmentOf(g.From).From - 1
	}
	done := 0
	stepped := func() {
		done++
		s.Progress("marching", done, total)
	}
	marched := &Marched{marcher: m}
	rates, unsettled := make([]float64, m.r), s.Modes
	for _, g := range settled {
		whole := series.Segment{From: o.Raw.SegmentOf(g.From).From, To: g.To}
		stretch, err := m.stream(ctx, whole, stepped)
		if err != nil {
			return nil, err
		}
		if o.Transient == 0 {
			g.From = max(g.From, whole.From+m.coldSpinUp(stretch))
		}
		stretch = stretch[(g.From-whole.From)*m.r:]
		unsettled = min(unsettled, m.firstUnsettled(stretch[:m.r]))
		dense.Axpy(rates, 1, stretch[len(stretch)-m.r:])
		dense.Axpy(rates, -1, stretch[:m.r])
		m.chains = append(m.chains, g)
		m.results = append(m.results, march.Result{Stretch: stretch})
	}
	dense.Scale(rates, 1/o.Raw.Duration(m.chains))
	judged := m.r
	if m.r < d {
		judged = s.Modes // on a short record the next may outgrow them by chance
	}
	none := make([]float64, judged)
	marched.Kept = m.chains
	marched.Measurement = Measurement{
		Chains: m.chains, Rates: rates[:judged], Sampling: m.samplingErrors(rates)[:judged], Swing: none,
		Spread: Spread{Scatter: none, Imposed: none, Wobble: none},
	}
	if dropped := o.Raw.Duration(settled) - o.Raw.Duration(m.chains); dropped > 0 {
		marched.Notes.Add(note.SpinUp, dropped)
	}
	if unsettled < s.Modes {
		marched.Notes.Add(note.RemembersStart, unsettled+1)
	}
	return marched, nil
}

// stream marches along a chain from a generic frame, and returns each mode's stretch at each snapshot.
func (m *marcher) stream(ctx context.Context, chain series.Segment, stepped func()) ([]float64, error) {
	law, record := m.Best.Dynamics, m.Best.Streamed
	d := law.ModeDim
	state := make([]float64, law.StateDim)
	if err := record.Read(state, chain.From); err != nil {
		return nil, err
	}
	stream := march.NewStream(law, m.r, state, false)
	frame := randomFrame(m.r, d)
	stretch, growth := make([]float64, chain.Len()*m.r), make([]float64, m.r)
	for i := range chain.Len() {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := record.Read(state, chain.From+i); err != nil {
			return nil, err
		}
		sample, err := m.sampleAt(stream, state)
		if err != nil {
			return nil, err
		}
		if i == 0 {
			stream.Start(0, sample)
			if err := record.Keep(chain.From, frame[:m.Modes*d], nil); err != nil {
				return nil, err
			}
			continue
		}
		factor, err := stream.Step(float64(i)*law.Step, sample, frame)
		if err != nil {
			return nil, err
		}
		for k := range m.r {
			grown := math.Log(max(factor[k*m.r+k], math.SmallestNonzeroFloat64))
			stretch[i*m.r+k] = stretch[(i-1)*m.r+k] + grown
			growth[k] = grown / law.Step
		}
		if err := record.Keep(chain.From+i, frame[:m.Modes*d], growth[:m.Modes]); err != nil {
			return nil, err
		}
		stepped()
	}
	return stretch, nil
}

// sampleAt returns what a stream takes at a state: the state itself, or in few dimensions L.
func (m *marcher) sampleAt(stream *march.Stream, state []float64) ([]float64, error) {
	if stream.MatrixFree() {
		return state, nil
	}
	law := m.Best.Dynamics
	jacobian := make([]float64, law.ModeDim*law.ModeDim)
	return jacobian, law.FormL(jacobian, state, law.Tangent())
}

// randomFrame returns r orthonormal rows. The first do not depend on r.
func randomFrame(r, d int) []float64 {
	random := rand.New(rand.NewPCG(1, 3))
	frame := make([]float64, r*d)
	for i := range frame {
		frame[i] = random.NormFloat64()
	}
	dense.Orthonormalise(frame, d, nil)
	return frame
}

// coldSpinUp counts the snapshots until every mode has outgrown the next by spinUp e-foldings for good.
func (m *marcher) coldSpinUp(stretch []float64) int {
	n := int(mostColdSpinUp * float64(len(stretch)/m.r-1))
	for n > 0 && m.firstUnsettled(dense.Row(stretch, n-1, m.r)) == m.Modes {
		n--
	}
	return n
}

// firstUnsettled returns the first mode that has outgrown the next by less than spinUp
// e-foldings, or else the number of modes.
func (m *marcher) firstUnsettled(stretch []float64) int {
	for i := range min(m.Modes, m.r-1) {
		if stretch[i]-stretch[i+1] < spinUp {
			return i
		}
	}
	return m.Modes
}
