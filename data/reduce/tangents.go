package reduce

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
	"github.com/deep-otd/dotd/data/reduce/internal/local"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

const (
	// The modes' basis misses at most this share of the tangent directions, unless
	// that would take more than mostBundle fields.
	bundleLoss, mostBundle = 2e-5, 48
	// Snapshots are passed over, to keep to this many, while the flow turns by
	// less than coarsestPhase radians between those that are kept.
	usualAnchors, coarsestPhase = 10000, 0.15
)

// tangents is the local analysis of a record.
type tangents struct {
	anchors       []int // snapshots of the series
	every         int
	modes         int // asked for, or chosen
	first, second *local.Tangents
	basis         []float64 // [size][frame]: the POD of the tangent spaces
	size          int
	kept          []int // the anchors, by place, that the operators hold
}

// anchored returns tangents with the snapshots to work at: about most, if the sampling allows.
func (c *coordinates) anchored(most int) *tangents {
	every := max(1, min((c.series.Len()+most/2)/most, int(coarsestPhase/(c.survey.Rate()*c.series.Dt))))
	return &tangents{anchors: c.survey.Anchors(every), every: every, modes: c.data.Modes}
}

func (c *coordinates) findTangents(ctx context.Context, most int) (t *tangents, err error) {
	t = c.anchored(most)
	t.modes = cmp.Or(t.modes, min(3, cmp.Or(c.Tangents, c.survey.Directions)))
	if t.first, t.second, err = c.survey.Fit(ctx, t.anchors, cmp.Or(c.Tangents, max(c.survey.Directions, t.modes))); err != nil {
		return nil, err
	}
	c.progress("tangent spaces", 1, 1)
	t.basis = bundleOf(t.first)
	t.size = len(t.basis) / c.frame.width
	return t, nil
}

// bundleOf returns the POD of the resolved directions, those of the record's
// start aside, which may be far from the attractor.
func bundleOf(t *local.Tangents) []float64 {
	m := t.Dim
	var directions []float64
	for i := len(t.Strengths) / 10; i < len(t.Strengths); i++ {
		if t.Strengths[i] > local.Resolved || i%t.Directions == 0 {
			directions = append(directions, dense.Row(t.Bases, i, m)...)
		}
	}
	all := linalg.Of(directions, m)
	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(mat.NewSymDense(m, linalg.Threads(1).New(all.T(), all)), true)
	eigen.VectorsTo(&vectors)
	energies := eigen.Values(nil)
	slices.Reverse(energies)
	size := min(fewest(energies, (1-bundleLoss)*floats.Sum(energies)), mostBundle)
	var basis []float64
	for k := range min(m, max(size, t.Directions, 2)) {
		basis = append(basis, mat.Col(nil, m-1-k, &vectors)...)
	}
	return basis
}

// inBundle returns rows of the frame in the modes' basis.
func (t *tangents) inBundle(rows []float64) []float64 {
	return linalg.Threads(1).New(linalg.Of(rows, t.first.Dim), linalg.Of(t.basis, t.first.Dim).T())
}

// local fits L within the tangent spaces.
func (c *coordinates) local(ctx context.Context) (*data.Operators, *tangents, error) {
	t, err := c.findTangents(ctx, usualAnchors)
	if err != nil {
		return nil, nil, err
	}
	damping, found := c.survey.Damping(), &identify.Result{}
	alternative := func(change spectrum.Change, fit *local.Tangents, damping float64) spectrum.Alternative {
		return spectrum.Alternative{Change: change, Member: func() spectrum.Member { return t.member(fit, damping) }}
	}
	found.Best, found.Decay, found.Directions = t.member(t.first, damping), damping, min(c.survey.Directions, t.first.Directions)
	found.SharedError = identify.SharedByFits
	found.Others = []spectrum.Alternative{alternative(spectrum.TwiceTheDamping, t.first, 2*damping), alternative(spectrum.WarierPasses, t.second, damping)}
	if found.Notes.Add(note.FromPasses, t.first.Directions, c.survey.Directions); !recurrent(c.survey) {
		found.Doubt = note.NotRecurrent.With()
		found.Notes.Add(note.FewReturns)
	}
	ops, kept, err := c.atAnchors(ctx, t, found)
	if err != nil {
		return nil, nil, err
	}
	ops.Frame.Tangents, t.kept = t.first.Directions, kept
	return ops, t, nil
}

// bundle projects the user's operator on the POD of the tangent spaces, or on
// the state's own modes where the record is too sparse to show them.
func (c *coordinates) bundle(ctx context.Context) (ops *data.Operators, err error) {
	// Each anchor costs an application of the operator for each field of the basis.
	const most, faintest = 2000, 1e-9
	var t *tangents
	if recurrent(c.survey) && c.survey.Directions >= c.data.Modes {
		if t, err = c.findTangents(ctx, most); err != nil {
			return nil, err
		}
	} else {
		t = c.anchored(most)
		t.size = max(min(fewest(c.frame.energies, (1-faintest)*c.frame.total), mostBundle), c.data.Modes)
		t.basis = firstAxes(t.size, c.frame.width)
	}
	found := &identify.Result{Notes: note.List{note.FromOperator.With()}}
	found.Directions = t.size
	if found.Best.Jacobian, err = c.project(ctx, t); err == nil {
		ops, _, err = c.atAnchors(ctx, t, found)
	}
	return ops, err
}

// atAnchors marches and judges dynamics that are known at the anchors, in the modes'
// basis. It also returns the place among the anchors of each snapshot kept.
func (c *coordinates) atAnchors(ctx context.Context, t *tangents, found *identify.Result) (*data.Operators, []int, error) {
	m, k, s := c.frame.width, t.size, c.series
	states, speeds := series.Gather(s.States, m, t.anchors), make([]float64, 0, len(t.anchors)*m)
	for _, n := range t.anchors {
		speeds = append(speeds, c.survey.Velocity(n)...)
	}
	// An orbit weighs all columns alike when it looks for the transient. Mixed, each
	// has its share of the energy, and a faint one cannot hold it up.
	mix := linalg.Of(cosineMix(k, m), k)
	mixed := &series.Series{
		Dim: k, States: linalg.Threads(1).New(linalg.Of(states, m), mix), Field: linalg.Threads(1).New(linalg.Of(speeds, m), mix),
		Times: series.Gather(s.Times, 1, t.anchors), Index: series.Rows(series.Segment{To: len(t.anchors)}),
		Segments: stretches(t.anchors, t.every), Dt: float64(t.every) * s.Dt, Notes: s.Notes,
	}
	if _, follows := mixed.Follows(mixed.Field); !follows {
		return nil, nil, input.Errorf("the snapshots are too far apart in time to follow the flow: sample more often, or use the global route")
	}
	settings := c.data
	settings.Modes, found.Given, found.Field = t.modes, true, mixed.Field
	ops, err := data.FromStates(ctx, identify.States{Series: mixed, Known: found}, settings)
	if err != nil {
		return nil, nil, err
	}
	kept := ops.Index
	ops.State, ops.Field = series.Gather(states, m, kept), series.Gather(speeds, m, kept)
	ops.Index, ops.Dt = series.Gather(s.Index, 1, series.Gather(t.anchors, 1, kept)), s.Dt
	ops.Settings = c.data
	ops.Settings.Modes, ops.Settings.Progress, ops.Settings.Team = ops.Modes, nil, nil
	var notes note.List
	if t.every > 1 {
		notes.Add(note.Thinned, t.every)
	}
	return c.finish(ops, m, t.basis, notes), kept, nil
}

// cosineMix is [m][k]: orthogonal on the first k rows, and zero on the others.
func cosineMix(k, m int) []float64 {
	mix := make([]float64, m*k)
	for i := range k * k {
		mix[i] = math.Sqrt(2/float64(k)) * math.Cos(math.Pi*(float64(i/k)+0.5)*(float64(i%k)+0.5)/float64(k))
	}
	return mix
}

// stretches cuts a list of rows into runs wherever they are more than every apart.
func stretches(rows []int, every int) (parts []series.Segment) {
	for i := range rows {
		if i == 0 || rows[i]-rows[i-1] > every {
			parts = append(parts, series.Segment{From: i, Run: len(parts), Even: true})
		}
		parts[len(parts)-1].To = i + 1
	}
	return parts
}

// project returns ΠᵀWLΠ at each anchor.
func (c *coordinates) project(ctx context.Context, t *tangents) ([]float64, error) {
	f, k := c.frame, t.size
	basis := f.threads.New(linalg.Of(t.basis, f.width), linalg.Of(f.modes, f.dim))
	tests := linalg.Of(weighted(basis, f.weights), f.dim)
	snapshot, images := make([]float64, f.dim), make([]float64, k*f.dim)
	jacobians := make([]float64, 0, len(t.anchors)*k*k)
	for i, row := range series.Gather(c.series.Index, 1, t.anchors) {
		if err := cmp.Or(ctx.Err(), c.fields.read(snapshot, row)); err != nil {
			return nil, err
		}
		for b := range k {
			c.Operator.Linearised(dense.Row(images, b, f.dim), snapshot, dense.Row(basis, b, f.dim))
		}
		blank(images, f.weights)
		jacobians = append(jacobians, f.threads.New(tests, linalg.Of(images, f.dim).T())...)
		c.progress("projecting L", i+1, len(t.anchors))
	}
	if !dense.Finite(jacobians) {
		return nil, input.Errorf("the linearised operator gives a NaN or an infinity: check it at the snapshots")
	}
	return jacobians, nil
}
