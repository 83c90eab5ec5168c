package data

import (
	"context"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/record"
)

// Operators is what training needs to know of each usable snapshot. Arrays are
// row-major with the snapshot first, in the user's units of state and time.
type Operators struct {
	Len      int // snapshots kept
	StateDim int // width of the network's input
	ModeDim  int // length of a mode; StateDim unless a tangent basis reduces it
	Modes    int // modes asked for

	Index    []int     // row of the input, counted through all records
	Time     []float64 // [Len]
	State    []float64 // [Len][StateDim]
	Field    []float64 // [Len][StateDim]: F
	Jacobian []float64 // [Len][ModeDim][ModeDim]: L; Settings.Lean may leave it nil
	Rotation []float64 // [Len][ModeDim][ModeDim]: ΨᵀΨ̇, or nil in a fixed basis
	Marched  []float64 // [Len][Modes][ModeDim], or nil for snapshots in no order

	// Dynamics gave F and L. It is nil where they are known only at the snapshots.
	// For reduced fields it may take more POD coefficients than State holds.
	Dynamics *dynamics.Dynamics `json:",omitempty"`
	// Coordinates, [Len][Dynamics.StateDim], are the states at which it gives a
	// Jacobian that was left nil. They are nil if they are State.
	Coordinates []float64 `json:",omitempty"`

	// ReadJacobian, which only Settings.Stream sets, stands in for Jacobian. It fills
	// dst with L at consecutive positions, while the files are open and the context lasts.
	ReadJacobian func(dst []float64, first int) error `json:"-"`

	// FromSolver says that Settings.Solver gave the modes. L is then known only on them.
	FromSolver bool `json:",omitempty"`
	// ReadMarched, if not nil, fills dst with the modes at a position as whole fields, [Modes][Frame.Dim],
	// since the Frame's basis does not hold all that was marched. No store keeps it.
	ReadMarched func(dst []float64, position int) error `json:"-"`

	Split    Split
	Spectrum Spectrum // zero when Marched is nil
	Sweep    *Sweep   `json:",omitempty"` // nil without a parameter
	Dt       float64
	TimeUnit string   `json:",omitempty"` // of all times and rates, if the records name one
	Notes    []string // what was chosen, one sentence each
	Warnings []string // why the result may not be trusted

	// Equation is the law in words, a line for each variable, if it is a differential equation of fields.
	Equation string `json:",omitempty"`

	Frame *Frame // how fields were reduced, or nil if they were not

	Forcing *Forcing `json:",omitempty"` // the values that end each state, or nil

	Snapshots int       // rows read, through all records
	Embedding Embedding // how rows become states; the zero value leaves them as they are
	Settings  Settings  // as given, with defaults and choices filled in
}

// FillJacobian makes a Jacobian that Settings.Lean has left nil.
func (o *Operators) FillJacobian(ctx context.Context) error {
	if o.Jacobian != nil || o.Dynamics == nil {
		return nil
	}
	if record.CheckSize(o.Len, float64(o.ModeDim)) != nil {
		return input.Errorf("the Jacobians of %d snapshots in %d dimensions are too large to hold: "+
			"keep the operators lean, as store.ReadLean and store.Open do", o.Len, o.ModeDim)
	}
	states, jacobian := o.Coordinates, make([]float64, o.Len*o.ModeDim*o.ModeDim)
	if states == nil {
		states = o.State
	}
	if len(states) != o.Len*o.Dynamics.StateDim || o.Dynamics.ModeDim != o.ModeDim {
		return input.Errorf("the operators do not match their dynamics: take them as Prepare gave them")
	}
	err := o.Dynamics.Sample(ctx, o.Settings.Threads, states, nil, jacobian)
	if err == nil {
		o.Jacobian = jacobian
	}
	return err
}

// Split holds three disjoint sets of positions in Operators. Validation and Test
// are held out from the networks; the fit and the POD have seen them.
type Split struct {
	Train, Validation, Test []int
}

// Spectrum holds the Lyapunov exponents of the modes marched along the record.
type Spectrum struct {
	Exponents  []float64 // per unit time, largest first
	Errors     []float64 // one standard uncertainty each
	Determined []bool    // whether the data can tell the exponent at all
	Reasons    []string  // why not, or "" where it can

	// KaplanYorke is the attractor's dimension by the Kaplan–Yorke formula, or 0
	// when the exponents that it needs are not determined.
	KaplanYorke float64
}
