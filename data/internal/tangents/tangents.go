// Package tangents works in the tangent spaces that the passes of a record span. The
// modes live in one fixed basis, the POD of those spaces, so a model can give modes at
// fields that it has never seen. L is fitted to the passes, or is the user's operator.
package tangents

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/family"
	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/local"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/record"
	"github.com/deep-otd/dotd/data/internal/series"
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
	// Each anchor costs the user's operator an application for each field of the basis.
	operatorAnchors = 2000
	// Beyond mostStates, a coefficient only adds noise to the network's input.
	mostStates = 16
	stage      = "tangent spaces"
)

// Local are the coordinates in which L is fitted to passes.
var Local = coordinates.Coordinates[*Space]{Name: "tangent spaces", Of: localSpace}

// Bundle are those on which the user's operator is projected: the POD of the tangent
// spaces, or the state's own modes where the record is too sparse to show them.
var Bundle = coordinates.Coordinates[*Space]{Name: "the tangent bundle", Of: bundleSpace}

// Space is a record at some of its snapshots, the anchors, with a basis for the modes.
type Space struct {
	*coordinates.POD
	route   string
	survey  *local.Survey
	anchors []int // snapshots of the series
	every   int
	modes   int // asked for, or chosen

	first, second *local.Tangents
	basis         []float64 // [size][Basis.Width]
	size          int
	kept          []int // the anchors, by place, at which the modes are known
}

// anchored returns a Space with the snapshots to work at: about most, if the sampling allows.
func anchored(ctx context.Context, r *record.Record, route string, most int) (*Space, error) {
	survey, err := surveyOf(ctx, r)
	if err != nil {
		return nil, err
	}
	if survey == nil {
		return nil, input.Errorf("the %s route needs long stretches of evenly spaced snapshots: resample the record, or use the global route", route)
	}
	every := max(1, min((r.Series.Len()+most/2)/most, int(coarsestPhase/(survey.Rate()*r.Series.Dt))))
	return &Space{POD: coordinates.FirstPOD(r), route: route, survey: survey, anchors: survey.Anchors(every), every: every, modes: r.Settings.Modes}, nil
}

func localSpace(ctx context.Context, r *record.Record) (*Space, error) {
	t, err := anchored(ctx, r, job.RouteLocal, usualAnchors)
	if err != nil {
		return nil, err
	}
	return t, t.findTangents(ctx)
}

func bundleSpace(ctx context.Context, r *record.Record) (*Space, error) {
	const faintest = 1e-9 // a share of the energy
	t, err := anchored(ctx, r, job.RouteBundle, operatorAnchors)
	if err != nil {
		return nil, err
	}
	if recurrent(t.survey) && t.survey.Directions >= t.modes {
		return t, t.findTangents(ctx)
	}
	t.size = max(min(fields.Fewest(r.POD.Energies, (1-faintest)*r.POD.Total), mostBundle), t.modes)
	t.basis = fields.FirstAxes(t.size, r.POD.Width)
	return t, nil
}

func (t *Space) findTangents(ctx context.Context) (err error) {
	asked := t.Reduction.Tangents
	if t.modes == 0 {
		t.modes, _ = t.Settings.ModesIn(cmp.Or(asked, t.survey.Directions))
	}
	t.first, t.second, err = t.survey.Fit(ctx, t.anchors, cmp.Or(asked, max(t.survey.Directions, t.modes)))
	if err != nil {
		return err
	}
	t.Settings.Report(stage, 1, 1)
	t.basis = bundleOf(t.first)
	t.size = len(t.basis) / t.Basis.Width
	return nil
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
	size := min(fields.Fewest(energies, (1-bundleLoss)*floats.Sum(energies)), mostBundle)
	var basis []float64
	for k := range min(m, max(size, t.Directions, 2)) {
		basis = append(basis, mat.Col(nil, m-1-k, &vectors)...)
	}
	return basis
}

// inBundle returns rows of the frame in the modes' basis.
func (t *Space) inBundle(rows []float64) []float64 {
	return linalg.Threads(1).New(linalg.Of(rows, t.Basis.Width), linalg.Of(t.basis, t.Basis.Width).T())
}

// at returns the states and the velocities at some snapshots of the series.
func (t *Space) at(rows []int) (states, speeds []float64) {
	for _, n := range rows {
		speeds = append(speeds, t.survey.Velocity(n)...)
	}
	return series.Gather(t.Series.States, t.Basis.Width, rows), speeds
}

// Velocities returns F at each anchor, in the modes' basis.
func (t *Space) Velocities() []float64 {
	_, speeds := t.at(t.anchors)
	return t.inBundle(speeds)
}

// newFit returns a fit without its L. Its orbit has a snapshot for each anchor.
func (t *Space) newFit(ctx context.Context) (*family.Fit, error) {
	m, k, s := t.Basis.Width, t.size, t.Settings
	states, speeds := t.at(t.anchors)
	// An orbit weighs all columns alike when it looks for the transient. Mixed, each
	// has its share of the energy, and a faint one cannot hold it up.
	mix := linalg.Of(cosineMix(k, m), k)
	mixed := &series.Series{
		Dim:      k,
		States:   linalg.Threads(1).New(linalg.Of(states, m), mix),
		Field:    linalg.Threads(1).New(linalg.Of(speeds, m), mix),
		Times:    series.Gather(t.Series.Times, 1, t.anchors),
		Index:    series.Rows(series.Segment{To: len(t.anchors)}),
		Segments: stretches(t.anchors, t.every),
		Dt:       float64(t.every) * t.Series.Dt,
		Notes:    t.Series.Notes,
	}
	if _, follows := mixed.Follows(mixed.Field); !follows {
		return nil, input.Errorf("the snapshots are too far apart in time to follow the flow: sample more often, or use the global route")
	}
	s.Modes = t.modes
	modes, err := s.ModesIn(k)
	if err != nil {
		return nil, err
	}
	s.Modes = modes
	fit := &family.Fit{Field: mixed.Field, Settings: s}
	fit.Given = true // L is known at the anchors alone, and in all directions of the basis
	fit.Orbit, err = orbit.New(ctx, mixed, orbit.Settings{Smoothing: -1, Transient: s.Transient, Threads: s.Threads})
	return fit, err
}

// Describe implements coordinates.Space. The networks read POD coefficients.
func (t *Space) Describe(s coordinates.Snapshots) coordinates.Snapshots {
	t.kept = s.Index
	rows := series.Gather(t.anchors, 1, t.kept)
	described := coordinates.Snapshots{Dim: t.Basis.Width, Index: series.Gather(t.Series.Index, 1, rows), Time: s.Time, Dt: t.Series.Dt}
	described.State, described.Field = t.at(rows)
	described = t.Reduce(described, t.route, t.basis, mostStates)
	if t.route == job.RouteLocal {
		described.Frame.Tangents = t.first.Directions
	}
	if t.every > 1 {
		described.Notes.Add(note.Thinned, t.every)
	}
	return described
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
