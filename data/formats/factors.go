package formats

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/internal/geometry"
)

// factor is an item such as T=0.01 of Options.Weights.
type factor struct {
	variable string
	value    float64
}

// splitWeights parts the factors in Options.Weights from what else it names.
func splitWeights(given string) (rest string, factors []factor, err error) {
	if _, err := os.Stat(given); err == nil || !strings.Contains(given, "=") {
		return given, nil, nil
	}
	var others []string
	for item := range strings.SplitSeq(given, ",") {
		name, number, isFactor := strings.Cut(item, "=")
		if !isFactor {
			others = append(others, item)
			continue
		}
		name = strings.TrimSpace(name)
		value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if err != nil || !(value > 0) || math.IsInf(value, 0) {
			return "", nil, fmt.Errorf("--weights %s: there is no such file, and %q is no positive number; give factors as in u=1,T=0.01", given, number)
		}
		if slices.ContainsFunc(factors, func(f factor) bool { return f.variable == name }) {
			return "", nil, fmt.Errorf("--weights %s: %s has two factors; give one", given, name)
		}
		factors = append(factors, factor{name, value})
	}
	return strings.Join(others, ","), factors, nil
}

// applyFactors multiplies the weights of whole arrays, or of their components.
func (r *Run) applyFactors(factors []factor) error {
	if factors == nil {
		return nil
	}
	spans := geometry.Spans(r.arrays())
	if g, err := r.geometry(); err == nil {
		spans = append(spans, g.Spans()...)
	}
	if r.Weights == nil {
		r.Weights = slices.Repeat([]float64{1}, r.Dim)
	}
	var told []string
	for _, f := range factors {
		i := slices.IndexFunc(spans, func(s geometry.Span) bool { return s.Name == f.variable })
		if i < 0 {
			return noSuchVariable(f.variable, spans)
		}
		for at := range spans[i].All {
			r.Weights[at] *= f.value
		}
		told = append(told, fmt.Sprintf("%s by %g", f.variable, f.value))
	}
	r.Notes = append(slices.Clip(r.Notes), "weighing "+strings.Join(told, ", "))
	r.balanced = true
	return nil
}

func noSuchVariable(name string, spans []geometry.Span) error {
	var names []string
	for _, s := range spans {
		if s.Name != "" && !slices.Contains(names, s.Name) {
			names = append(names, s.Name)
		}
	}
	if names == nil {
		return fmt.Errorf("--weights: the snapshots have no variables such as %q; give a file with a weight for each value", name)
	}
	return fmt.Errorf("--weights: the snapshots have no variable %q; choose from %s", name, nd.Listed(names))
}
