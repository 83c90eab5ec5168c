package train

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Result is a model, and what it gives at the snapshots of Operators.
type Result struct {
	Model *Model
	// Operators are those trained or evaluated on; after FitStore, only their outline.
	Operators *data.Operators
	Settings  Settings // with every default filled in
	Curves    []Curve

	Prediction           // at each snapshot
	Growth     []float64 // [Len][Modes]: the local growth rate ⟨u, Lu⟩
	Residual   []float64 // [Len][Modes]: the squared norm of the OTD residual
	Distance   []float64 // [Len][Modes]: 1 − |⟨u, marched u⟩|, or nil without marched modes
	// MarchedGrowth, [Len][Modes], is Growth for the marched modes, or nil without them.
	MarchedGrowth []float64

	Notes    []string // what was chosen, in preparation and in training
	Warnings []string // why the result may not be trusted
}

// Scores holds a Score for each mode, on each set that has snapshots.
type Scores struct {
	Train      []Score `json:"train,omitempty"`
	Validation []Score `json:"validation,omitempty"`
	Test       []Score `json:"test,omitempty"`
}

// Score sums up one mode on one set of snapshots.
type Score struct {
	Snapshots int `json:"snapshots"`
	// Residual is the mean squared norm of the OTD residual, the paper's PDE loss.
	Residual float64 `json:"residual"`
	// Distance is nil if there are no modes to compare with.
	Distance *Spread `json:"distance,omitempty"`
}

// Spread describes the distances 1 − |⟨u, reference⟩|. A few states carry most of
// their mean, which is the paper's d̄.
type Spread struct {
	Mean   float64 `json:"mean"`
	Median float64 `json:"median"`
	P90    float64 `json:"p90"`
}

// Evaluate applies a model to operators in the coordinates that it was trained in.
func Evaluate(ctx context.Context, m *Model, ops *data.Operators) (*Result, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	src, err := inMemory(ops)
	if err != nil {
		return nil, err
	}
	if err := m.checkFrame(ops.Frame); err != nil {
		return nil, err
	}
	if n := m.Network; ops.StateDim != n.StateDim || ops.ModeDim != n.ModeDim || ops.Modes != m.Modes {
		return nil, input.Errorf("the model has %d modes of %d values at states of %d, but the data has %d of %d at states of %d: prepare it as the model's was",
			m.Modes, n.ModeDim, n.StateDim, ops.Modes, ops.ModeDim, ops.StateDim)
	}
	if err := checkSplit(ops); err != nil {
		return nil, err
	}
	return evaluate(ctx, m, src, Settings{Data: ops.Settings, Device: "cpu"})
}

// evaluation is the recipe of all that is judged of the networks, at snapshots like those of rows.
func (m *Model) evaluation(rows *data.Operators) graph.Prediction {
	if rows.Jacobian == nil && rows.Dynamics != nil {
		return graph.Prediction{Network: m.Network, Modes: m.Modes, Rates: true, Agreement: true}
	}
	return graph.Prediction{Network: m.Network, Modes: m.Modes, Growth: true, Residuals: true, Agreement: true, Rotation: rows.Rotation != nil}
}

func evaluate(ctx context.Context, m *Model, src *store.Store, s Settings) (*Result, error) {
	ops := src.Outline()
	src = withoutWideL(src)
	first, err := src.Rows([]int{0})
	if err != nil {
		return nil, err
	}
	p, err := newPredictor(m, m.evaluation(first), s.Threads)
	if err != nil {
		return nil, err
	}
	defer p.Close()
	r := &Result{Model: m, Operators: ops, Settings: s, Notes: slices.Clone(ops.Notes), Warnings: slices.Clone(ops.Warnings)}
	var tangent dynamics.Tangent
	size := formedRows(ops.ModeDim)
	if first.Jacobian == nil {
		tangent, size = ops.Dynamics.Tangent(), appliedRows
	}
	err = inBlocks(ctx, src, size, func(first int, rows *data.Operators) error {
		out, err := p.run(rows)
		if err != nil {
			return err
		}
		if !finite(out.values) {
			return fmt.Errorf("%w: the networks give modes that are not finite; lower the rate, or train in f64", ErrDiverged)
		}
		r.add(rows, out)
		s.progress("evaluate", first+rows.Len, ops.Len)
		if tangent != nil {
			return r.addApplied(ctx, rows, out, tangent)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	floats.Scale(1/m.Scaling.Time, r.Growth)
	floats.Scale(1/m.Scaling.Time/m.Scaling.Time, r.Residual)
	r.warn()
	return r, nil
}

func (r *Result) add(rows *data.Operators, out outputs) {
	r.Model.extend(&r.Prediction, rows.State, out)
	r.Growth = append(r.Growth, out.ofAllModes(graph.OutputGrowth)...)
	r.Residual = append(r.Residual, out.ofAllModes(graph.OutputResidual)...)
	if rows.Marched != nil {
		r.Distance = append(r.Distance, distances(out.ofAllModes(graph.OutputMode), rows.Marched, rows.ModeDim)...)
		d, image := rows.ModeDim, make([]float64, rows.ModeDim)
		for k := 0; rows.Jacobian != nil && k < rows.Len*rows.Modes; k++ {
			dense.Product(image, row(rows.Jacobian, k/rows.Modes, d*d), row(rows.Marched, k, d))
			r.MarchedGrowth = append(r.MarchedGrowth, floats.Dot(image, row(rows.Marched, k, d)))
		}
	}
}

// distances returns 1 − |⟨u, w⟩| for each pair of unit vectors.
func distances(us, ws []float64, dim int) []float64 {
	all := make([]float64, len(us)/dim)
	for i := range all {
		all[i] = clamp01(1 - math.Abs(floats.Dot(row(us, i, dim), row(ws, i, dim))))
	}
	return all
}

// warn adds what the user should know before relying on the networks.
func (r *Result) warn() {
	// Beyond this mean distance, a mode is typically over 35° out.
	const poor = 0.2
	if r.Distance == nil {
		r.Warnings = append(r.Warnings, "The snapshots are in no order, so the modes and exponents could not be checked by marching. "+
			"The OTD residual has other zeros than the stable modes: repeat with other seeds and keep the largest exponents.")
		return
	}
	scores := r.Scores().HeldOut()
	if r.Model.NeedsSolver() {
		if slices.ContainsFunc(scores, func(s Score) bool { return s.Distance.Mean > poor }) {
			r.Warnings = append(r.Warnings, networksMissSolver)
		}
		return
	}
	if r.NeedsTracking() {
		r.Warnings = append(r.Warnings, fmt.Sprintf("The networks cannot give the modes from one state: the first is on average %.2f from the marched mode (0 is equal, 1 orthogonal), "+
			"as is usual on an attractor of many dimensions. The exponents and the marched modes do not depend on them. For new states, track the modes with predict --refine.", scores[0].Distance.Mean))
		return
	}
	for i, score := range scores {
		if score.Distance.Mean > poor {
			r.Warnings = append(r.Warnings, fmt.Sprintf("The network of mode %d is on average %.2f from the marched mode (0 is equal, 1 orthogonal). "+
				"Trust it only where its confidence is high; more data or more steps may help, and predict --refine tracks it along consecutive states.", i+1, score.Distance.Mean))
		}
	}
}

// NeedsTracking reports whether the networks are so far from the marched modes that only a Tracker can give them.
func (r *Result) NeedsTracking() bool {
	scores := r.Scores().HeldOut()
	return len(scores) > 0 && scores[0].Distance != nil && scores[0].Distance.Mean > hopeless
}

// HeldOut returns the scores of the set that the networks have seen least. The fit
// and the POD, and so the marched modes, have seen all sets.
func (s Scores) HeldOut() []Score {
	switch {
	case s.Test != nil:
		return s.Test
	case s.Validation != nil:
		return s.Validation
	}
	return s.Train
}

// Scores compares the networks with the modes marched along the record.
func (r *Result) Scores() Scores {
	if r.Residual == nil {
		return Scores{}
	}
	return r.scores(r.Distance, func(int) bool { return true })
}

// Compare scores the networks against other modes, such as those of the exact
// equations. It pairs snapshots by Index and passes over those without a partner.
func (r *Result) Compare(reference *data.Operators) (Scores, error) {
	modes, d := r.Model.Modes, r.Model.Network.ModeDim
	if reference.ModeDim != d || reference.Modes < modes || len(reference.Marched) != len(reference.Index)*reference.Modes*d {
		return Scores{}, input.Errorf("the reference does not have %d marched modes of %d values: prepare it as the model's data was", modes, d)
	}
	partners := map[int]int{}
	for position, index := range reference.Index {
		partners[index] = position
	}
	distance, paired := make([]float64, len(r.Growth)), make([]bool, r.Operators.Len)
	for position, index := range r.Operators.Index {
		if partner, ok := partners[index]; ok {
			paired[position] = true
			copy(row(distance, position, modes), distances(row(r.Modes, position, modes*d), row(reference.Marched, partner, reference.Modes*d), d))
		}
	}
	return r.scores(distance, func(position int) bool { return paired[position] }), nil
}

func (r *Result) scores(distance []float64, counts func(position int) bool) Scores {
	modes := r.Model.Modes
	on := func(set []int) (scores []Score) {
		set = slices.DeleteFunc(slices.Clone(set), func(position int) bool { return !counts(position) })
		for i := 0; i < modes && len(set) > 0; i++ {
			of := func(values []float64) []float64 { return columns(gather(values, modes, set), modes, i, 1) }
			score := Score{Snapshots: len(set), Residual: stat.Mean(of(r.Residual), nil)}
			if distance != nil {
				score.Distance = spreadOf(of(distance))
			}
			scores = append(scores, score)
		}
		return scores
	}
	split := r.Operators.Split
	return Scores{on(split.Train), on(split.Validation), on(split.Test)}
}

func spreadOf(values []float64) *Spread {
	slices.Sort(values)
	quantile := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, values, nil) }
	return &Spread{stat.Mean(values, nil), quantile(0.5), quantile(0.9)}
}
