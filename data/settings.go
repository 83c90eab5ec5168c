package data

import (
	"cmp"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/driver"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/device"
)

// The reconstructions that Settings.Fit can name.
const (
	FitAuto      = "auto"      // the first that suits the record
	FitPaper     = "paper"     // forward differences and a linear fit to the nearest neighbours
	FitLinear    = "linear"    // local linear, with neighbours spread over passes
	FitQuadratic = "quadratic" // local quadratic, with neighbours spread over passes
	FitGlobal    = "global"    // one smooth function for the whole record
	FitNeural    = "neural"    // a network, trained on Settings.Device
	FitOperators = "operators" // one quadratic law of many coordinates, with its rank chosen by the exponents
	FitPDE       = "pde"       // one differential equation at every point of a field, projected on POD modes
	FitExact     = "exact"     // F and L from Settings.System, Settings.ROM or from the records
)

// The kinds of dynamics that Settings.Dynamics can name.
const (
	DynamicsAuto = "auto" // a flow, unless the sampling is coarse and a map fits better
	DynamicsFlow = "flow" // fit the time derivative
	DynamicsMap  = "map"  // fit the step from each snapshot to the next
)

// Settings steers Prepare. The zero value chooses everything from the data. Where
// zero means "choose", a negative value means "none".
type Settings struct {
	// Dt is the time between snapshots. It overrides a record's own step; a
	// record's times are stretched to fit it, and keep their gaps.
	Dt float64 `json:"dt" toml:"dt"`
	// Modes is the number of modes; 0 means 3, or the dimension if that is less.
	Modes int `json:"modes" toml:"modes"`
	// Seed picks the blocks that are held out from the networks. The operators do not depend on it.
	Seed uint64 `json:"seed" toml:"seed"`
	// Threads bounds the threads used; 0 means all. No result depends on it.
	Threads int `json:"threads" toml:"threads"`

	// Device is where a neural fit is trained: auto, cpu or cuda. "" means the one that
	// the context has, or else the CPU.
	Device string `json:"-" toml:"-"`

	// Fit names the reconstruction; "" means FitAuto.
	Fit string `json:"fit" toml:"fit"`
	// Dynamics names what is fitted; "" means DynamicsAuto.
	Dynamics string `json:"dynamics" toml:"dynamics"`
	// Neighbours is the size of a local fit's neighbourhood.
	Neighbours int `json:"neighbours" toml:"neighbours"`
	// Spread is the least number of snapshots between two neighbours of a local fit.
	Spread int `json:"spread" toml:"spread"`
	// Smoothing is the half-width, in snapshots, of the filter applied to states
	// and derivatives.
	Smoothing int `json:"smoothing" toml:"smoothing"`
	// Directions is the number of tangent directions that the data samples.
	Directions int `json:"directions" toml:"directions"`

	// Embed is the number of delayed copies that make a state. By default one
	// observable is embedded, and several only if they do not determine their own motion;
	// 1 turns embedding off.
	Embed int `json:"embed" toml:"embed"`
	// Delay is the number of snapshots between those copies.
	Delay int `json:"delay" toml:"delay"`

	// Angles names the columns that are angles in radians, or numbers them among the
	// state's values, from 1. By default those that turn without bound are found; "none"
	// turns that off.
	Angles []string `json:"angles,omitempty" toml:"angles,omitempty"`

	// Inputs names known forcing, which acts on the state and is not perturbed: columns, by
	// name or by place among the values read, variables of the records' files, or files with
	// times of their own. By default a column on which the others do not act is found, and
	// so is a period; "none" turns both off.
	Inputs []string `json:"inputs,omitempty" toml:"inputs,omitempty"`
	// Period is the time after which the law repeats. Its phase is zero at the time zero.
	Period float64 `json:"period,omitempty" toml:"period,omitzero"`
	// Parameter names a column or a variable that is constant in each run, or gives a value
	// for each record, as in "Re=40,50,60". By default such a column is found; "none" turns that off.
	Parameter string `json:"parameter,omitempty" toml:"parameter,omitempty"`
	// At lists further values of the parameter, at which the law is simulated.
	At []float64 `json:"at,omitempty" toml:"at,omitempty"`

	// Transient is the time dropped from the start of each record. When it is
	// chosen, the time that the modes take to settle is dropped too; when it is
	// negative, every snapshot that has operators is kept.
	Transient float64 `json:"transient" toml:"transient"`
	// Validation and Test are the shares of snapshots held out from the networks,
	// though not from the fit or the POD; 0 means 0.1.
	Validation float64 `json:"validation" toml:"validation"`
	Test       float64 `json:"test" toml:"test"`

	// ROM names files that hold a reduced-order model F(a) = c + Aa + H(a ⊗ a), which gives
	// F and L exactly. The records hold a; reduce.Prepare also takes fields on its basis.
	ROM []string `json:"rom,omitempty" toml:"rom,omitempty"`

	// Lean leaves Operators.Jacobian nil where it is large and Operators.Dynamics gives it.
	Lean bool `json:"-" toml:"-"`
	// Stream leaves the Jacobians that the records give where they are, for store.Write to copy.
	Stream bool `json:"-" toml:"-"`

	// System, if not nil, gives F and L exactly.
	System systems.System `json:"-" toml:"-"`
	// Solver, if not nil, is marched through in all values of a snapshot, and nothing is fitted.
	Solver *dynamics.Solver `json:"-" toml:"-"`
	// Team, if not nil, shares the fits among its processes. Each gets the whole result.
	Team Team `json:"-" toml:"-"`
	// Progress, if not nil, is told of each stage, by one goroutine at a time.
	Progress func(stage string, done, total int) `json:"-" toml:"-"`
	// Leading, if not nil, is told the first exponent as far as the stage under way has
	// found it, before Progress is. That is no result: it has not been judged.
	Leading func(exponent float64) `json:"-" toml:"-"`
}

// Fits lists the values of Settings.Fit.
func Fits() []string {
	return driver.Fits()
}

// withDefaults checks s and fills in what does not depend on the data.
func (s Settings) withDefaults() (Settings, error) {
	s.Fit, s.Dynamics = cmp.Or(s.Fit, FitAuto), cmp.Or(s.Dynamics, DynamicsAuto)
	for _, share := range []*float64{&s.Validation, &s.Test} {
		if *share == 0 {
			*share = 0.1
		}
	}
	fits := Fits()
	switch {
	case !slices.Contains(fits, s.Fit):
		return s, input.Errorf("unknown fit %q: choose from %s", s.Fit, strings.Join(fits, ", "))
	case !slices.Contains([]string{DynamicsAuto, DynamicsFlow, DynamicsMap}, s.Dynamics):
		return s, input.Errorf("unknown dynamics %q: choose from auto, flow, map", s.Dynamics)
	case len(s.ROM) > 0 && (s.System != nil || s.Fit != FitAuto && s.Fit != FitExact):
		return s, input.Errorf("a reduced-order model gives F and L by itself: leave out the fit and any other equations")
	case !slices.Contains([]string{"", device.Auto, device.CPU, device.CUDA, device.Tape}, s.Device):
		return s, input.Errorf("unknown device %q: choose from auto, cpu, cuda", s.Device)
	case !(s.Dt >= 0) || math.IsInf(s.Dt, 0):
		return s, input.Errorf("dt is %v: give the positive time between snapshots", s.Dt)
	case s.Modes < 0 || s.Neighbours < 0 || s.Directions < 0 || s.Embed < 0 || s.Delay < 0:
		return s, input.Errorf("modes, neighbours, directions, embed and delay cannot be negative: give a count, or 0 to have it chosen")
	case !(s.Period >= 0) || math.IsInf(s.Period, 0):
		return s, input.Errorf("the period is %v: give the positive time after which the forcing repeats", s.Period)
	case !dense.Finite(s.At):
		return s, input.Errorf("the values %v are not all finite: give numbers at which to simulate the law", s.At)
	case math.IsNaN(s.Transient):
		return s, input.Errorf("the transient is not a number: give the time to drop, or 0 to have it found")
	case !(max(s.Validation, 0)+max(s.Test, 0) <= 0.9):
		return s, input.Errorf("validation share %v and test share %v leave too little to train on: keep their sum to 0.9", s.Validation, s.Test)
	}
	return s, nil
}

// twin copies between Settings and the stages' own job.Settings, which have the same
// fields. Go cannot convert them, since each names the interface Team in its own package.
func twin[To any](from any) (to To) {
	source, target := reflect.ValueOf(from), reflect.ValueOf(&to).Elem()
	for i := range source.NumField() {
		target.FieldByName(source.Type().Field(i).Name).Set(source.Field(i))
	}
	return to
}
