package data_test

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
)

func TestUncertaintiesMatchTheScatterOfIndependentRecords(t *testing.T) {
	const records, length = 24, 4000
	_, long := builtin(t, "lorenz", records*length)
	var z [3][]float64
	for i := range records {
		s := prepare(t, data.Settings{}, stretch(long, i*length, (i+1)*length)).Spectrum
		for k, want := range []float64{0.9056, 0, -14.5723} {
			miss := (s.Exponents[k] - want) / s.Errors[k]
			z[k] = append(z[k], miss*miss)
		}
	}
	for k := range z {
		if rms := math.Sqrt(stat.Mean(z[k], nil)); rms < 0.45 || rms > 1.5 {
			t.Errorf("exponent %d errs by %.2g uncertainties in the mean square", k+1, rms)
		}
	}
}

// The reasons that concern the whole record are in TestWarnings.
func TestEachVerdictOnOneExponentHasACaseThatNeedsIt(t *testing.T) {
	_, lorenz := builtin(t, "lorenz", 4000)
	for _, c := range []struct {
		reason   string
		settings data.Settings
		rec      formats.Record
		from     int
	}{
		{"does not sample", data.Settings{Embed: 3, Delay: 10}, observe(lorenz, func(_ int, x []float64) []float64 { return x[:1] }), 2},
		{"biased", data.Settings{Fit: data.FitPaper}, lorenz, 0},
	} {
		s := prepare(t, c.settings, c.rec).Spectrum
		if c.from > 0 && !s.Determined[c.from-1] || !strings.Contains(s.Reasons[c.from], c.reason) {
			t.Errorf("want %q from exponent %d on, got %q", c.reason, c.from+1, s.Reasons)
		}
	}
}
