package train

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/train/internal/stability"
)

const (
	// The law's skill is that of skillTrials forecasts, each until the record has moved
	// by its spread, or for skillSteps.
	skillTrials, skillSteps = 15, 256
	// typicalStates landmarks show the usual size of L.
	typicalStates = 8
)

// system returns law with the model's measures of distance and time.
func (m *Model) system(law *dynamics.Dynamics) stability.System {
	region := m.coverage.region
	scale := region.Scale[:m.freeDim()]
	spread := cmp.Or(rootMeanSquare(columns(region.Points, len(region.Scale), 0, len(scale)))*math.Sqrt(float64(len(scale))), 1)
	s := stability.System{Dynamics: law, Units: floats.ScaleTo(slices.Clone(scale), spread, scale), Dt: cmp.Or(law.Step, m.Dt), Skill: m.skill}
	if s.Dt == 0 { // the snapshots were in no order
		jacobian := make([]float64, law.ModeDim*law.ModeDim)
		law.NewProbe().Jacobian(jacobian, m.typical(law)[:law.StateDim])
		s.Dt = 1 / (4 * cmp.Or(rootMeanSquare(jacobian)*math.Sqrt(float64(law.ModeDim)), 1))
	}
	return s
}

// typical returns a few states of law, far apart on the attractor.
func (m *Model) typical(law *dynamics.Dynamics) []float64 {
	region, d := m.coverage.region, m.Network.StateDim
	states := slices.Clone(region.Points[:min(len(region.Points), typicalStates*d)])
	for i := range states {
		states[i] = region.Mean[i%d] + region.Scale[i%d]*states[i]
	}
	return m.resized(states, d, law.StateDim)
}

// forecasts reports whether the model knows F. One from a file of version 1 knows only L.
func (m *Model) forecasts() bool {
	law, interpolated := m.Dynamics.Law.Law.(*dynamics.Interpolation)
	return !interpolated || law.Field != nil
}

// measureSkill compares the law's forecasts with the record.
func (m *Model) measureSkill(src *store.Store) error {
	ops, d := src.Outline(), m.Network.StateDim
	if ops.Spectrum.Exponents == nil {
		return nil // no snapshot follows another
	}
	if m.NeedsSolver() {
		return nil
	}
	f := m.system(m.Dynamics).NewForecaster()
	var misses, times []float64
	for _, at := range draw(count(0, ops.Len), skillTrials) {
		start, err := withoutWideL(src).Rows([]int{at})
		if err != nil {
			return err
		}
		record, err := src.Labels().Rows(count(at, min(at+skillSteps+1, ops.Len)))
		if err != nil {
			return err
		}
		x, i, moved, known := start.Coordinates, 0, 0.0, true
		if x == nil {
			x = m.resized(start.State, d, m.Dynamics.StateDim)
		}
		f.Follow(m.knownInputs(), func(dst []float64, _ float64) bool {
			copy(dst, row(record.State, i+1, d)[m.freeDim():])
			return true
		})
		for ; known && moved < 1 && i+1 < record.Len; i++ {
			h := record.Time[i+1] - record.Time[i]
			if record.Index[i+1] != record.Index[i]+1 || h <= 0 || f.Steps(h) > 1 {
				break
			}
			known, moved = f.Advance(x, h), moved+f.Distance(row(record.State, i, d), row(record.State, i+1, d))
		}
		if miss := f.Distance(x, row(record.State, i, d)); i > 0 {
			if !known || !(miss < 1) {
				miss = 1
			}
			misses, times = append(misses, miss), append(times, record.Time[i]-record.Time[0])
		}
	}
	if misses != nil {
		m.skill = stability.Skill{Time: median(times), Miss: median(misses)}
	}
	return nil
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
