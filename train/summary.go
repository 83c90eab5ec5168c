package train

import (
	"cmp"
	"encoding/json"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/reduce"
)

const summaryVersion = 1

// Summary is the content of summary.json.
type Summary struct {
	Version int `json:"version"`

	// Exponents is the best estimate, per unit time and largest first: from the
	// modes marched along the record, or else from the networks.
	Exponents      []float64 `json:"exponents"`
	ExponentErrors []float64 `json:"exponent_errors"` // one standard uncertainty each
	Determined     []bool    `json:"determined"`      // whether the data can tell the exponent at all
	Reasons        []string  `json:"reasons"`         // why not, or "" where it can
	// KaplanYorke is nil when the exponents that it needs are not determined.
	KaplanYorke *float64 `json:"kaplan_yorke_dimension"`
	// Equation is the law in words, if it is a differential equation of fields.
	Equation string `json:"equation,omitempty"`
	// TimeUnit is that of the exponents, if the records name one.
	TimeUnit string `json:"time_unit,omitempty"`
	// Forcing says what the law takes beside the state.
	Forcing *data.Forcing `json:"forcing,omitempty"`
	// Sweep, SignChanges and Onsets are those of data.Sweep, for runs with a parameter.
	Sweep       []data.SweepValue `json:"sweep,omitempty"`
	SignChanges []data.SignChange `json:"sign_changes,omitempty"`
	Onsets      []float64         `json:"onsets,omitempty"`
	// LearnedExponents is each network's own mean of ⟨u, Lu⟩, in the modes' order.
	LearnedExponents []float64 `json:"learned_exponents,omitempty"`
	Scores           Scores    `json:"scores,omitzero"`
	// ExactExponents and ExactScores come from the equations, if the caller has them.
	ExactExponents []float64 `json:"exact_exponents,omitempty"`
	ExactScores    *Scores   `json:"exact_scores,omitempty"`

	Warnings []string `json:"warnings"`
	Notes    []string `json:"notes"`

	Dt        float64 `json:"dt"`
	Snapshots int     `json:"snapshots"` // rows read
	Used      int     `json:"snapshots_used"`
	Dimension int     `json:"dimension"` // of a state, or of a field
	Device    string  `json:"device,omitempty"`
	// Reduction says what was kept of fields that were reduced.
	Reduction *data.Frame `json:"reduction,omitempty"`
	// Settings holds all that was given or chosen, under the names of the flags.
	Settings map[string]any `json:"settings"`
	// Inputs says what was read, if the caller knows.
	Inputs []string `json:"inputs,omitempty"`
	Curves []Curve  `json:"curves,omitempty"`
}

// Summarise returns the part of a Summary that exists before training, for operators
// that were prepared with the given reduction.
func Summarise(ops *data.Operators, reduction reduce.Settings) Summary {
	spectrum := ops.Spectrum
	s := Summary{
		Version:   summaryVersion,
		Exponents: spectrum.Exponents, ExponentErrors: spectrum.Errors, Determined: spectrum.Determined, Reasons: spectrum.Reasons,
		Equation: ops.Equation,
		Warnings: append([]string{}, ops.Warnings...), Notes: append([]string{}, ops.Notes...),
		Dt: ops.Dt, Snapshots: cmp.Or(ops.Snapshots, ops.Len), Used: ops.Len, Dimension: ops.StateDim, Settings: flatten(ops.Settings, reduction),
	}
	s.TimeUnit, s.Forcing = formats.TimeUnitName(ops.TimeUnit), ops.Forcing
	s.Dimension -= ops.Forcing.Dim()
	if sweep := ops.Sweep; sweep != nil {
		s.Sweep, s.SignChanges, s.Onsets = sweep.Values, sweep.Changes, sweep.Onsets
	}
	if s.Reduction = ops.Frame; ops.Frame != nil {
		s.Dimension = ops.Frame.Dim
	}
	if spectrum.KaplanYorke > 0 {
		s.KaplanYorke = &spectrum.KaplanYorke
	}
	return s
}

// PerTime names the unit of the exponents, as in "per day".
func (s Summary) PerTime() string {
	return "per " + cmp.Or(s.TimeUnit, "unit time")
}

// Summary sums up the result.
func (r *Result) Summary() Summary {
	ops := *r.Operators
	learned, errors := r.learnedExponents()
	if ops.Spectrum.Exponents == nil {
		ops.Spectrum = uncheckedSpectrum(learned, errors)
	}
	ops.Notes, ops.Warnings, ops.Settings = r.Notes, r.Warnings, r.Settings.Data
	s := Summarise(&ops, r.Settings.Reduce)
	s.LearnedExponents, s.Scores, s.Device, s.Curves = learned, r.Scores(), r.Settings.Device, r.Curves
	if r.Settings.Method != "" {
		maps.Copy(s.Settings, flatten(r.Settings))
	}
	return s
}

// learnedExponents returns the mean growth rates, with the standard errors that
// they would have for independent snapshots.
func (r *Result) learnedExponents() (means, errors []float64) {
	if r.Growth == nil {
		return nil, nil
	}
	for i := range r.Model.Modes {
		mean, spread := stat.PopMeanStdDev(columns(r.Growth, r.Model.Modes, i, 1), nil)
		means, errors = append(means, mean), append(errors, spread/math.Sqrt(float64(r.Operators.Len)))
	}
	return means, errors
}

func uncheckedSpectrum(learned, errors []float64) data.Spectrum {
	order := count(0, len(learned))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(learned[b], learned[a]) })
	return data.Spectrum{
		Exponents: gather(learned, 1, order), Errors: gather(errors, 1, order), Determined: make([]bool, len(learned)),
		Reasons: slices.Repeat([]string{"it is the network's own average, and snapshots in no order cannot check it"}, len(learned)),
	}
}

// Save writes the summary as JSON.
func (s Summary) Save(path string) error {
	return formats.WriteFile(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(s)
	})
}

// Save writes ModelFile, ModesFile and SummaryFile to a folder, which it makes
// if need be. It refuses to replace any of them.
func (r *Result) Save(dir string) error {
	for _, name := range []string{ModelFile, ModesFile, SummaryFile} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return input.Errorf("%s already holds %s: choose another folder, or remove the old result", dir, name)
		}
	}
	if err := makeFolder(dir); err != nil {
		return err
	}
	var err error
	if r.HasNetworks() {
		err = r.Model.Save(filepath.Join(dir, ModelFile))
	}
	if err == nil {
		err = r.SaveModes(filepath.Join(dir, ModesFile))
	}
	if err == nil {
		err = r.Summary().Save(filepath.Join(dir, SummaryFile))
	}
	if err != nil { // half a result would stand in the way of the next try
		_ = os.Remove(filepath.Join(dir, ModelFile))
		_ = os.Remove(filepath.Join(dir, ModesFile))
	}
	return err
}

// SaveModes writes what the result holds for each snapshot as a .npz file.
func (r *Result) SaveModes(path string) error {
	ops, modes := r.Operators, r.Model.Modes
	n := ops.Len
	index, split := make([]int64, n), slices.Repeat([]int64{-1}, n)
	for i, at := range ops.Index {
		index[i] = int64(at)
	}
	for number, set := range [][]int{ops.Split.Train, ops.Split.Validation, ops.Split.Test} {
		for _, position := range set {
			split[position] = int64(number)
		}
	}
	arrays := []formats.Array{tensor("t", ops.Time, n), {Name: "index", Shape: []int{n}, Data: index}}
	if r.HasNetworks() {
		arrays = append(arrays, tensor("modes", r.Modes, n, modes, ops.ModeDim), tensor("growth", r.Growth, n, modes),
			tensor("mode_confidence", r.Confidence, n, modes), formats.Array{Name: "split", Shape: []int{n}, Data: split})
	}
	if r.Distance != nil {
		arrays = append(arrays, tensor("distance", r.Distance, n, modes))
	}
	if r.MarchedGrowth != nil {
		arrays = append(arrays, tensor("marched_growth", r.MarchedGrowth, n, modes))
	}
	if ops.Marched != nil {
		arrays = append(arrays, marchedModes(ops))
	}
	return formats.WriteNPZ(path, r.Model.liftArrays(arrays)...)
}

func makeFolder(dir string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return input.Errorf("%w: choose a folder that you may write to", err)
	}
	return nil
}
