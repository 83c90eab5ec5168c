package spectrum

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	bridgedGap = 6 // a gap shorter than a period over this is marched across
	// A pilot stretch costs about pilotWork multiply-adds for each product with L. It has
	// leastPilot to mostPilot snapshots, or up to ten times that to cover pilotPeriods.
	pilotWork, leastPilot, mostPilot, pilotPeriods = 3000000, 2000, 20000, 10
	// In many hundreds of dimensions it is cut to cost no more than mostPilotWork.
	mostPilotWork = 4e9
	// The modes have forgotten their start after forgetting e-folding times of the gaps
	// between exponents. Where gaps are too small for that, mostHistory periods must do.
	forgetting, mostHistory, mostPasses = 20, 200, 6
	longChain                           = 50 // of those times, over which the start hardly moves an exponent
	// The labels leave out spinUp of those times, but no more than mostSpinUp of a chain.
	spinUp, mostSpinUp = 5, 0.2
	// States are alike within likeStates deviations, in the rms over columns; unrelated ones are 1.4 apart.
	likeStates = 0.3
	// Up to heldValues of L are kept between passes; more are made on the way.
	heldValues = 1 << 24
)

// marcher marches r modes along chains: stretches of a run whose gaps are short
// enough to interpolate the Jacobian across.
type marcher struct {
	o *orbit.Orbit
	Ensemble
	Settings
	chains []series.Segment
	r      int
	keep   int // of the modes at each snapshot; 0 for all
	// spacing is that of neighbouring exponents, or 0 in a pilot, which does not know it.
	spacing float64

	starts  [][]float64    // per chain, [r][d]
	results []march.Result // per chain
}

// Pilot marches along the end of an orbit: enough to compare dynamics on, at a cost
// that does not grow with its length.
type Pilot struct{ *marcher }

// NewPilot returns a Pilot for members like those of e.
func NewPilot(o *orbit.Orbit, e Ensemble, s Settings) Pilot {
	m := &marcher{o: o, Ensemble: e, Settings: s}
	m.r = m.pilotModes()
	m.chains = m.pilotChains()
	m.starts = slices.Repeat([][]float64{m.genericFrame()}, len(m.chains))
	return Pilot{m}
}

// Exponents returns those of a member. It runs, and runs again from the frames found
// at like states, until the modes have had the time to forget where they began. The
// modes are a function of the state, so each pass carries on from the one before.
func (p Pilot) Exponents(ctx context.Context, member Member) ([]float64, error) {
	paths, err := p.paths(ctx, member)
	for pass := 1; err == nil; pass++ {
		if err = p.run(ctx, paths); err != nil {
			break
		}
		exponents, history := p.exponents(), float64(pass)*p.o.Raw.Duration(p.chains)/float64(len(p.chains))
		foldings := history * p.gap(exponents)
		enough := foldings > forgetting || history > mostHistory*p.o.Period() || p.Doubted
		startIsForgotten := foldings > longChain*float64(len(p.chains)) || pass > 1 && enough
		if pass == mostPasses || startIsForgotten || p.o.Raw.Dim > series.FewDimensions && !p.recurs() {
			return exponents, nil
		}
		p.starts = p.framesAtStarts(p.chains, p.r)
	}
	return nil, err
}

// recurs reports whether the record comes back near the start of each chain. On an attractor
// of many dimensions it does not, and further passes, which are dear there, bring the start no nearer.
func (p Pilot) recurs() bool {
	returns, near := p.lateReturns(), likeStates*math.Sqrt(float64(p.o.Geometry.Dim))
	return !slices.ContainsFunc(p.chains, func(g series.Segment) bool {
		return returns.Nearest(p.o.Geometry.State(g.From)).Distance > near
	})
}

// lateReturns searches the part of the chains where the modes have had most time to settle.
func (m *marcher) lateReturns() series.Returns {
	const late = 0.6
	return m.o.Geometry.NewReturns(series.Parts(m.chains, late, 1))
}

// marchAll marches the best member along the whole settled orbit, from the frames
// that a pilot has found.
func marchAll(ctx context.Context, o *orbit.Orbit, e Ensemble, s Settings) (*marcher, Pilot, error) {
	s.Progress(marchingStage, 0, marchingParts)
	defer s.Progress(marchingStage, marchingParts, marchingParts)
	pilot := NewPilot(o, e, s)
	exponents, err := pilot.Exponents(ctx, e.Best)
	if err != nil {
		return nil, pilot, err
	}
	m := &marcher{o: o, Ensemble: e, Settings: s, chains: pilot.allChains(), r: pilot.r}
	if _, needed := KaplanYorke(exponents); needed > 0 && !e.Discrete {
		m.r = min(m.r, max(s.Modes, needed)+1)
	}
	if !e.Discrete {
		m.keep = s.Modes
	}
	m.spacing = (slices.Max(exponents) - slices.Min(exponents)) / float64(max(len(exponents)-1, 1))
	m.starts = pilot.framesAtStarts(m.chains, m.r)
	paths, err := m.paths(ctx, e.Best)
	if err != nil {
		return nil, pilot, err
	}
	w := &watch{Settings: s, duration: o.Raw.Duration(m.chains)}
	for i := range paths {
		paths[i].Watch = w.step
	}
	s.Progress(marchingStage, 0, marchingParts) // the pace counts from here
	return m, pilot, m.run(ctx, paths)
}

// march marches a member along every chain from its start.
func (m *marcher) march(ctx context.Context, member Member) error {
	paths, err := m.paths(ctx, member)
	if err != nil {
		return err
	}
	return m.run(ctx, paths)
}

// genericFrame is in general position among the varying columns, in their units.
func (m *marcher) genericFrame() []float64 {
	d, c := m.o.Raw.Dim, m.o.Columns
	random := rand.New(rand.NewPCG(1, 2))
	frame := make([]float64, m.r*d)
	largest := slices.Max(c.Deviation)
	for k := range frame {
		size := c.Deviation[k%d] / largest
		if size == 0 && (m.Given || k/d >= len(c.Varying)) {
			size = 1
		}
		if size > 0 {
			frame[k] = size * math.Copysign(0.25+random.Float64(), random.Float64()-0.5)
		}
	}
	return frame
}

// allChains returns the settled part of the record as chains.
func (m *marcher) allChains() []series.Segment {
	bridge := m.o.Period() / bridgedGap
	if m.Discrete {
		bridge = 0
	}
	var chains []series.Segment
	runs := m.o.Settled
	for _, g := range m.o.Raw.Chains(bridge) {
		for len(runs) > 0 && runs[0].To <= g.From {
			runs = runs[1:]
		}
		if len(runs) == 0 {
			break
		}
		if g.From = max(g.From, runs[0].From); g.Len() > 1 {
			chains = append(chains, g)
		}
	}
	return chains
}

func (m *marcher) pilotChains() []series.Segment {
	work := m.work()
	budget := min(mostPilot, max(leastPilot, int(pilotWork/work)), max(leastPilot/4, int(mostPilotWork/work)))
	budget = max(budget, min(10*budget, int(pilotPeriods*m.o.Period()/m.o.Raw.Dt)))
	return m.lastChains(budget)
}

// work is the multiply-adds of a product of L with the modes.
func (m *marcher) work() float64 {
	if m.Best.Dynamics != nil {
		return m.Best.Dynamics.Work() * float64(m.r)
	}
	return float64(m.o.Raw.Dim * m.o.Raw.Dim * m.r)
}

// lastChains returns about that many snapshots from the end of the settled record.
func (m *marcher) lastChains(budget int) []series.Segment {
	chains := m.allChains()
	for i := len(chains) - 1; i >= 0; i-- {
		if budget -= chains[i].Len(); budget <= 1 {
			chains[i].From -= min(budget, 0)
			return chains[i:]
		}
	}
	return chains
}

// pilotModes includes, where that is cheap, the modes that only the self-check
// and the Kaplan–Yorke dimension need.
func (m *marcher) pilotModes() int {
	if m.Doubted && !m.Discrete {
		// Nothing is checked, and a next mode serves only to time the spin-up.
		if m.o.Transient != 0 {
			return m.Modes
		}
		return min(m.o.Raw.Dim, m.Modes+1)
	}
	if m.o.Raw.Dim <= series.FewDimensions || m.Discrete {
		return m.o.Raw.Dim
	}
	return min(m.o.Raw.Dim, m.Modes+2)
}

// byLaw reports whether the member is marched by its law's tangent.
func (m Member) byLaw() bool {
	return m.Jacobian == nil && m.Recorded == nil && m.Dynamics.ModeDim > series.FewDimensions && m.Dynamics.HasTangent()
}

// cheap reports whether the member's L is made on the way about as fast as it is read.
func (m Member) cheap() bool {
	return m.Dynamics.ModeDim > series.FewDimensions && (m.Dynamics.HasTangent() || m.Dynamics.Batches())
}

// paths returns a member's L along each chain.
func (m *marcher) paths(ctx context.Context, member Member) ([]path, error) {
	if len(m.chains) == 0 {
		return nil, input.Errorf("no two usable snapshots are consecutive: give a record with fewer gaps")
	}
	d, rows := m.o.Raw.Dim, len(series.Rows(m.chains...))
	var held []float64
	if member.Jacobian == nil && member.Recorded == nil && rows*d*d <= heldValues && !member.cheap() {
		var states []float64
		for _, g := range m.chains {
			states = append(states, m.o.States(g)...)
		}
		held = make([]float64, rows*d*d)
		if err := m.Sample(ctx, member.Dynamics, states, nil, held); err != nil {
			return nil, err
		}
	}
	paths := make([]path, len(m.chains))
	for i, g := range m.chains {
		p := march.Path{Dim: d, Times: m.o.Raw.Times[g.From:g.To], Discrete: m.Discrete, Threads: m.Threads, Keep: m.keep}
		p.Gap, p.Rough = m.spacing, m.spacing == 0
		if len(m.chains) == 1 { // several would call the team at once
			p.Team = m.Team
		}
		switch {
		case member.Jacobian != nil:
			p.Jacobian = member.Jacobian[g.From*d*d : g.To*d*d]
		case member.Recorded != nil:
			p.Read = func(dst []float64, first int) error {
				return member.Recorded.Read(ctx, dst, m.o.Raw.Index[g.From+first:][:len(dst)/(d*d)])
			}
		case held != nil:
			p.Jacobian, held = held[:g.Len()*d*d], held[g.Len()*d*d:]
		default:
			p.Dynamics, p.States = member.Dynamics, m.o.States(g)
		}
		paths[i] = m.cut(p, member, g)
	}
	return paths, nil
}

// run marches every chain from its start.
func (m *marcher) run(ctx context.Context, paths []path) error {
	failures := make([]error, len(paths))
	m.results = make([]march.Result, len(paths))
	err := parallel.For(ctx, m.Threads, len(paths), 1, func() func(int, int) {
		return func(i, _ int) { m.results[i], failures[i] = paths[i].along(ctx, m.r, m.starts[i]) }
	})
	return cmp.Or(err, cmp.Or(failures...))
}

// gap returns the rate at which the slowest of the modes asked for settles.
func (m *marcher) gap(exponents []float64) float64 {
	gap := math.Inf(1)
	for i := 1; i < len(exponents) && i <= m.Modes; i++ {
		gap = min(gap, math.Abs(exponents[i-1]-exponents[i]))
	}
	return gap
}

// framesAtStarts returns, for the start of each of chains, the first r modes that
// m found where the late parts of its own chains pass nearest.
func (m *marcher) framesAtStarts(chains []series.Segment, r int) [][]float64 {
	const aligned = 0.9 // frames that differ by more than this cosine are not blended
	d := m.o.Raw.Dim
	returns := m.lateReturns()
	starts := make([][]float64, len(chains))
	for i, g := range chains {
		pass := returns.Nearest(m.o.Geometry.State(g.From))
		at, toward := m.frameAt(pass.At), m.frameAt(pass.Toward)
		starts[i] = slices.Clone(at[:r*d])
		for k := 0; k < r*d && !m.Discrete; k += d {
			if dense.Dot(at[k:k+d], toward[k:]) > aligned {
				dense.Axpy(starts[i][k:], pass.Fraction/(1-pass.Fraction), toward[k:k+d])
			}
		}
	}
	return starts
}

// frameAt returns the modes at snapshot n, or at the nearest one that was marched.
func (m *marcher) frameAt(n int) []float64 {
	i, _ := slices.BinarySearchFunc(m.chains, n, func(g series.Segment, n int) int { return g.To - 1 - n })
	i = min(i, len(m.chains)-1)
	g := m.chains[i]
	return dense.Row(m.results[i].Modes, min(max(n, g.From), g.To-1)-g.From, m.r*m.o.Raw.Dim)
}

// afterSpinUp returns the chains without the start of each, where the modes still
// depend on the frame that they began from.
func (m *marcher) afterSpinUp() []series.Segment {
	if m.o.Transient != 0 {
		return m.chains
	}
	kept, span := slices.Clone(m.chains), spinUp/m.gap(m.exponents())
	for i, g := range kept {
		kept[i].From = min(m.o.Raw.After(g, g.From, span), g.From+int(mostSpinUp*float64(g.Len())))
	}
	return kept
}

// modesAlong gathers the modes asked for along kept, which are ends of m's chains.
func (m *marcher) modesAlong(kept []series.Segment) []float64 {
	d, total := m.o.Raw.Dim, 0
	for _, g := range kept {
		total += g.Len()
	}
	r := cmp.Or(m.keep, m.r)
	if len(kept) == 1 && r == m.Modes {
		return m.results[0].Modes[(kept[0].From-m.chains[0].From)*r*d:]
	}
	out := make([]float64, 0, total*m.Modes*d)
	for i, g := range kept {
		for n := g.From; n < g.To; n++ {
			out = append(out, dense.Row(m.results[i].Modes, n-m.chains[i].From, r*d)[:m.Modes*d]...)
		}
	}
	return out
}
