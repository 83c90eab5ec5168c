// Package job holds what the user asked for, in the form that the stages share.
// The exported twins, data.Settings and reduce.Settings, explain each field.
package job

import (
	"cmp"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/spectrum"
	"github.com/deep-otd/dotd/data/systems"
)

// The values of Settings.Fit and Settings.Dynamics that more than one stage must know.
const (
	Auto         = "auto"
	FitPaper     = "paper"
	FitOperators = "operators"
	FitPDE       = "pde"
	FitExact     = "exact"
	Flow, Map    = "flow", "map"
)

const defaultModes = 3

// Settings is data.Settings. Each is copied into the other, so they must have the same fields.
type Settings struct {
	Dt         float64
	Modes      int
	Seed       uint64
	Threads    int
	Device     string
	Fit        string
	Dynamics   string
	Neighbours int
	Spread     int
	Smoothing  int
	Directions int
	Embed      int
	Delay      int
	Angles     []string
	Inputs     []string
	Period     float64
	Parameter  string
	At         []float64
	Transient  float64
	Validation float64
	Test       float64
	ROM        []string
	Lean       bool
	Stream     bool
	System     systems.System
	Solver     *dynamics.Solver
	Team       parallel.Team
	Progress   func(stage string, done, total int)
	Leading    func(exponent float64)
}

// Report tells how far a stage has come.
func (s Settings) Report(stage string, done, total int) {
	if s.Progress != nil {
		s.Progress(stage, done, total)
	}
}

// Marching returns what the marcher needs of s.
func (s Settings) Marching() spectrum.Settings {
	return spectrum.Settings{Modes: s.Modes, Threads: s.Threads, Team: s.Team, Progress: s.Report, Leading: s.Leading}
}

// ModesIn returns the number of modes to find in that many dimensions.
func (s Settings) ModesIn(dim int) (int, error) {
	if s.Modes > dim {
		return 0, input.Errorf("%d modes were asked of %d dimensions: ask for at most %[2]d", s.Modes, dim)
	}
	return cmp.Or(s.Modes, min(defaultModes, dim)), nil
}

// SuitsOneLaw reports whether the settings allow one law of a flow in many coordinates:
// they ask for no map, and set nothing that only the fits for small systems have.
func (s Settings) SuitsOneLaw() bool {
	tunesSmallFits := s.Neighbours != 0 || s.Spread != 0 || s.Directions != 0 || s.Smoothing > 0
	return s.Dynamics != Map && !tunesSmallFits
}

// DeniesForcing reports whether the user says that there are no inputs, and no period to look for.
func (s Settings) DeniesForcing() bool { return len(s.Inputs) == 1 && s.Inputs[0] == None }

// FitsItsOwnLaw reports whether a law is to be fitted that can take any forcing that is found.
func (s Settings) FitsItsOwnLaw() bool {
	return s.System == nil && s.Solver == nil && len(s.ROM) == 0 && s.Fit != FitPaper && s.Fit != FitExact
}

// NamesForcing reports whether the user has given inputs, a period or a parameter.
func (s Settings) NamesForcing() bool {
	return len(s.Inputs) > 0 && !s.DeniesForcing() || s.Period > 0 || s.Parameter != "" && s.Parameter != None || len(s.At) > 0
}
