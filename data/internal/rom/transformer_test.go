package rom

import (
	"errors"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/kernels/linalg"
)

func vector(name string, values ...float64) formats.Array {
	return formats.Array{Name: name, Shape: []int{len(values)}, Data: values}
}

func saved(t *testing.T, arrays ...formats.Array) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "saved.npz")
	if err := formats.WriteNPZ(path, arrays...); err != nil {
		t.Fatal(err)
	}
	return path
}

// The names are those of opinf's files, which .ci/parts/rom.sh reads as opinf writes them.
func TestTransformersAreUndone(t *testing.T) {
	mean, scale, shift := []float64{300, -2, 7}, []float64{0.01, 5, -2}, 0.5
	field, transformed := []float64{350, 1, 4}, []float64{1, 15.5, 6.5}
	whole := saved(t, vector("transformation/mean_", mean...), vector("transformation/scale_", scale...), vector("transformation/shift_", shift))
	pipeline := saved(t, vector("transformer_00/reference_snapshot", mean...), vector("transformer_01/scaler", scale...))
	variables := saved(t, vector("variable0/reference_snapshot", -shift), vector("variable1/reference_snapshot", -shift, -shift))
	plane := saved(t, formats.Array{Name: "V", Shape: []int{3, 2}, Data: []float64{0.6, 0, 0.8, 0, 0, 1}})
	for name, c := range map[string]struct {
		paths []string
		want  []float64
	}{
		"no basis": {[]string{whole}, transformed},
		"a basis":  {[]string{plane, whole}, []float64{0.6*1 + 0.8*15.5, 6.5}},
		"in turn":  {[]string{pipeline, variables}, transformed},
	} {
		b, err := ReadBasis(t.Context(), linalg.Device{}, c.paths, len(c.want), 3, nil)
		if err != nil {
			t.Fatal(name, err)
		}
		departure := floats.SubTo(make([]float64, 3), field, b.Mean)
		for k, want := range c.want {
			row := b.Analysis()[3*k:][:3]
			got, norm := floats.Dot(row, departure), floats.Dot(row, b.Modes[3*k:][:3])
			if math.Abs(got-want) > 1e-12 || math.Abs(norm-1) > 1e-12 {
				t.Errorf("%s: coordinate %d is %v, want %v; its mode has the norm %v", name, k+1, got, want, norm)
			}
		}
	}
	for phrase, array := range map[string]formats.Array{
		"scaler has 2 values": vector("scaler", 1, 2),
		"a scale of 0":        vector("scaler", 1, 0, 2),
		"do not add up":       vector("variable0/reference_snapshot", 1, 2),
	} {
		_, err := ReadBasis(t.Context(), linalg.Device{}, []string{saved(t, array)}, 3, 3, nil)
		if !errors.Is(err, input.Err) || !strings.Contains(err.Error(), phrase) {
			t.Errorf("got %v, want a refusal with %q", err, phrase)
		}
	}
}
