package identify

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
	"github.com/deep-otd/dotd/data/march"
	"github.com/deep-otd/dotd/data/tangent"
	"github.com/deep-otd/dotd/kernels/dense"
)

// A global fit to a delay embedding must also say what happens off the attractor, where
// the data is silent, and often invents growth there. The offsets of close passes lie
// along the attractor, so a linear fit to them is a second opinion of another kind
// (Sano & Sawada 1985; Eckmann et al. 1986).

// passEmbeddings are those in which passes are compared: the delay as a share of the
// usual one, and the number of copies.
var passEmbeddings = []struct {
	delay  float64
	copies int
}{{0.6, 10}, {1, 6}, {0.8, 8}}

const (
	// The nearest closePasses are found among passCandidates states, passSpacing apart.
	closePasses, passCandidates, passSpacing = 12, 56, 0.04
	// A direction counts if the passes reach into it by this share of the nearest's distance.
	passThickness = 0.05
	flowWeight    = 30 // of the offset along the flow, which is known exactly
	// Passes say nothing unless the nearest lies this many times the noise away, and a
	// snapshot turns by less than smoothStep radians.
	aboveNoise, smoothStep = 4, 0.5
	longestDelay           = 1.1    // in radians of a typical oscillation
	mostPassRows           = 100000 // of the record's end
	mostPassSteps          = 6000
	passSpinUp             = 50 // steps
)

// passSpectra returns the leading exponents that close passes show in each of a few delay
// embeddings of o's observables, or nil if the record is too rough for that.
func passSpectra(ctx context.Context, o *orbit.Orbit, s spectrum.Settings) (spectra [][]float64, err error) {
	width := o.Smooth.Dim / o.Copies
	run := slices.MaxFunc(o.Raw.Segments, func(a, b series.Segment) int { return a.Len() - b.Len() })
	if i := slices.IndexFunc(o.Settled, func(g series.Segment) bool { return g.Run == run.Run }); i >= 0 {
		run.From = max(run.From, o.Settled[i].From, run.To-mostPassRows)
	}
	turn := o.Rate * o.Raw.Dt
	if !run.Even || turn > smoothStep || width > 3 || o.Raw.Angles != nil || run.Len() < o.Raw.Len()/4 {
		return nil, nil
	}
	y := series.Columns(o.Smooth.States[run.From*o.Smooth.Dim:run.To*o.Smooth.Dim], o.Smooth.Dim, series.Rows(series.Segment{To: width}))
	usual, noise := min(float64(o.Smooth.ChooseDelay()), longestDelay/turn), 0.0
	if o.Smoothing > 0 {
		noise = math.Sqrt(slices.Max(o.Standard.Noise()) * 2 / float64(o.Smoothing))
	}
	for _, e := range passEmbeddings {
		p := &passes{y: y, width: width, copies: e.copies, delay: max(1, int(math.Round(e.delay*usual)))}
		exponents, nearest, err := p.exponents(ctx, min(max(s.Modes, 3), width*e.copies), s.Threads)
		if err != nil || exponents == nil || nearest < aboveNoise*noise {
			return nil, err
		}
		dense.Scale(exponents, 1/(float64(p.delay)*o.Raw.Dt))
		slices.Sort(exponents)
		slices.Reverse(exponents)
		spectra = append(spectra, exponents)
	}
	return spectra, nil
}

// passes fits the step of one delay, (y(t), y(t − τ), …) ↦ y(t + τ), about each state.
type passes struct {
	y                    []float64 // [n][width]
	width, copies, delay int

	first, last int       // the snapshots that have a past and a future, with room to interpolate
	states      []float64 // at every snapshot from first to last
	rows        []int     // those in the tree
	tree        *tangent.Tree
}

func (p *passes) state(n int) []float64 { return dense.Row(p.states, n-p.first, p.width*p.copies) }

// exponents returns r exponents per delay, and the usual distance of the nearest pass in one copy.
func (p *passes) exponents(ctx context.Context, r, threads int) (exponents []float64, nearest float64, err error) {
	d := p.width * p.copies
	p.first, p.last = (p.copies-1)*p.delay+3, len(p.y)/p.width-p.delay-4
	steps := min(mostPassSteps, (p.last-p.first)/p.delay)
	if steps < 4*passSpinUp {
		return nil, 0, nil
	}
	var library []float64
	for n := p.first; n <= p.last; n++ {
		for c := range p.copies {
			p.states = append(p.states, dense.Row(p.y, n-c*p.delay, p.width)...)
		}
		// Spaced along the path, a slow pass does not crowd out the others.
		if n == p.first || dense.Distance2(p.state(n), library[len(library)-d:]) > passSpacing*passSpacing*float64(d) {
			p.rows, library = append(p.rows, n), append(library, p.state(n)...)
		}
	}
	p.tree = tangent.NewTree(library, d)
	path := march.Path{Dim: d, Times: make([]float64, steps), Jacobian: make([]float64, steps*d*d), Discrete: true}
	distances := make([]float64, steps)
	err = parallel.For(ctx, threads, steps, 64, func() func(int, int) {
		f := &passFit{passes: p, offset: make([]float64, d+p.width), gram: make([]float64, d*d)}
		return func(from, to int) {
			for i := from; i < to; i++ {
				path.Times[i], distances[i] = float64(i), f.step(dense.Row(path.Jacobian, i, d*d), p.last-(steps-i)*p.delay)
			}
		}
	})
	if err != nil {
		return nil, 0, err
	}
	res, err := march.Along(ctx, path, r, nil)
	return res.Exponents(passSpinUp), series.Quantile(distances, 0.5) / math.Sqrt(float64(d)), err
}

// passFit holds one goroutine's room.
type passFit struct {
	*passes
	near         []tangent.Neighbour
	found        []closest
	offset, gram []float64
}

// closest is where a pass comes nearest to a state.
type closest struct {
	snapshot            int
	fraction, distance2 float64
}

// find lists the other passes by snapshot n, nearest first.
func (f *passFit) find(n int) []closest {
	x := f.state(n)
	f.near, f.found = f.tree.Nearest(f.near, x, min(passCandidates, len(f.rows))), f.found[:0]
	for _, near := range f.near {
		m, middle := f.rows[near.Index], near.Distance2
		if m == f.first || m == f.last {
			continue
		}
		before, after := dense.Distance2(x, f.state(m-1)), dense.Distance2(x, f.state(m+1))
		for before < middle && m > f.first+1 {
			m--
			before, middle, after = dense.Distance2(x, f.state(m-1)), before, middle
		}
		for after < middle && m < f.last-1 {
			m++
			before, middle, after = middle, after, dense.Distance2(x, f.state(m+1))
		}
		bend, slope := (before+after)/2-middle, (after-before)/2
		if m != n && math.Abs(slope) < 2*bend && !slices.ContainsFunc(f.found, func(c closest) bool { return c.snapshot == m }) {
			f.found = append(f.found, closest{m, -slope / (2 * bend), middle - slope*slope/(4*bend)})
		}
	}
	slices.SortFunc(f.found, func(a, b closest) int { return cmp.Compare(a.distance2, b.distance2) })
	return f.found[:min(closePasses, len(f.found))]
}

// combine sets f.offset to a weighted sum of the snapshots from from on: at each copy, then a delay ahead.
func (f *passFit) combine(from int, weights ...float64) (past, future []float64) {
	clear(f.offset)
	for c := range f.copies + 1 {
		back := (c+1)%(f.copies+1) - 1
		for k, w := range weights {
			dense.Axpy(f.offset[c*f.width:], w, dense.Row(f.y, from+k-back*f.delay, f.width))
		}
	}
	return f.offset[:f.copies*f.width], f.offset[f.copies*f.width:]
}

// step writes M − I for the step from snapshot n, and returns the distance of the nearest pass.
func (f *passFit) step(jacobian []float64, n int) (nearest float64) {
	d := f.width * f.copies
	clear(f.gram)
	add := func(weight float64, past, future []float64) {
		for a, v := range past {
			dense.Axpy(f.gram[a*d:], weight*v, past[:a+1])
		}
		for i, v := range future {
			dense.Axpy(jacobian[i*d:], weight*v, past)
		}
	}
	past, future := f.combine(n-2, 1, -8, 0, 8, -1)
	add(flowWeight*flowWeight/(dense.Dot(past, past)+1e-100), past, future)
	for k, pass := range f.find(n) {
		shift := math.Floor(pass.fraction)
		u := pass.fraction - shift
		past, future = f.combine(pass.snapshot+int(shift)-1, -u*(u-1)*(u-2)/6, (u+1)*(u-1)*(u-2)/2, -(u+1)*u*(u-2)/2, (u+1)*u*(u-1)/6)
		dense.Axpy(past, -1, f.state(n))
		dense.Axpy(future, -1, dense.Row(f.y, n+f.delay, f.width))
		distance2 := dense.Dot(past, past) + 1e-14
		if k == 0 {
			nearest = math.Sqrt(distance2)
		}
		// Curvature makes a pass err by the square of its distance.
		add(nearest*nearest/(distance2*distance2), past, future)
	}
	for a := range d {
		f.gram[a*d+a] += passThickness * passThickness
	}
	dense.Cholesky(f.gram, d) // the diagonal makes it positive
	for i := range d {
		if i < f.width {
			dense.CholeskySolve(f.gram, dense.Row(jacobian, i, d))
		} else {
			jacobian[i*d+i-f.width] = 1
		}
		jacobian[i*d+i]--
	}
	return nearest
}
