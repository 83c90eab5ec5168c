package pde

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/series"
)

const (
	// Phrases are added until they miss little more than all terms do, or are this many for each variable.
	nearlyAll, mostPhrases = 1.05, 10
	// A phrase is then struck out unless the law would miss telling times as much without it, and more than unseen.
	telling, unseen = 1.2, 0.003
	// Phrases are few, so their ridge only guards against rounding.
	phraseRidge = 1e-10
)

// phrase is a sum of candidates with one coefficient, as a person would write it: a
// Laplacian, or the transport of all variables by one velocity.
type phrase struct {
	weights []float64 // of the unknowns, for a coefficient of 1 in the record's units
	words   []string  // for each equation, or ""
	degree  int       // of its derivatives
	carries bool      // it is a transport
}

// wording is a law in the few phrases that carry nearly all of it.
type wording struct {
	*library
	phrases              []phrase
	coefficients, errors []float64
	missed               float64
}

// word finds the phrases of a law. Under a constraint many sums of terms act alike, so the
// law's own coefficients cannot be read one by one.
func (r *regression) word(missed float64) wording {
	all := r.phrases(r.whole.solve(ridge))
	var weights [][]float64
	for _, p := range all {
		weights = append(weights, p.weights)
	}
	whole := r.whole.combined(weights)
	chosen := whole.fewest(missed, mostPhrases*r.Variables)
	w := wording{library: r.library, phrases: series.Gather(all, 1, chosen), missed: whole.only(chosen).share()}
	w.coefficients = whole.only(chosen).solve(phraseRidge)
	// What the phrases miss may bias each by as much. The jackknife adds what is chance.
	w.errors = floats.ScaleTo(make([]float64, len(chosen)), w.missed, w.coefficients)
	for q := range quarters {
		for i, c := range r.without(q).combined(series.Gather(weights, 1, chosen)).solve(phraseRidge) {
			w.errors[i] = math.Hypot(w.errors[i], math.Sqrt((quarters-1.0)/quarters)*(c-w.coefficients[i]))
		}
	}
	return w
}

// share is that of ȧ which the least squares miss.
func (s sums) share() float64 { return math.Sqrt(s.residual(s.solve(phraseRidge)) / s.motion()) }

// fewest selects unknowns forwards, and then strikes out those that later ones have made needless.
func (s sums) fewest(missed float64, most int) (chosen []int) {
	share := 1.0
	for len(chosen) < most && share > nearlyAll*missed {
		best := -1
		for i := range s.Rows - 1 {
			if with := s.only(append(slices.Clone(chosen), i)).share(); with < share && !slices.Contains(chosen, i) {
				best, share = i, with
			}
		}
		if best < 0 {
			break
		}
		chosen = append(chosen, best)
	}
	for len(chosen) > 1 {
		shares := make([]float64, len(chosen))
		for k := range chosen {
			shares[k] = s.only(slices.Delete(slices.Clone(chosen), k, k+1)).share()
		}
		weakest := floats.MinIdx(shares)
		if shares[weakest] > max(telling*share, unseen) {
			break
		}
		chosen, share = slices.Delete(chosen, weakest, weakest+1), shares[weakest]
	}
	slices.Sort(chosen)
	return chosen
}

// phrases lists the transports, the Laplacians and each candidate alone. Where the law has a
// network, all its terms without derivatives are one phrase, in the proportions of coefficients.
func (l *library) phrases(coefficients []float64) (all []phrase) {
	for _, velocity := range arrangements(l.Variables, l.domain.Dim()) {
		all = append(all, l.transport(velocity, false), l.transport(velocity, true))
		if len(velocity) > 1 && slices.IsSorted(velocity) {
			viscosity := l.newPhrase()
			for _, v := range velocity {
				l.putLaplacian(&viscosity, v, v)
			}
			all = append(all, viscosity)
		}
	}
	for equation := range l.Variables {
		for v := 0; v < l.Variables && l.domain.Dim() > 1; v++ {
			p := l.newPhrase()
			l.putLaplacian(&p, equation, v)
			all = append(all, p)
		}
		network := l.newPhrase()
		for i, c := range l.candidates {
			if l.units != nil && c.degree == 0 {
				network.weights[l.unknown(equation, i)] = coefficients[l.unknown(equation, i)]
				continue
			}
			p := l.newPhrase()
			l.put(&p, equation, c.name)
			all = append(all, p)
		}
		if l.units != nil {
			network.words[equation] = fmt.Sprintf("network%d(%s)", equation+1, l.names())
			all = append(all, network)
		}
	}
	return all
}

func (l *library) newPhrase() phrase {
	return phrase{weights: make([]float64, l.unknowns()), words: make([]string, l.Variables)}
}

// put adds the candidates of those names to an equation's part of a phrase.
func (l *library) put(p *phrase, equation int, names ...string) {
	for _, name := range names {
		i := slices.IndexFunc(l.candidates, func(c candidate) bool { return c.name == name })
		p.weights[l.unknown(equation, i)] += 1 / (l.candidates[i].unit * l.variables[equation].scale)
		p.degree = l.candidates[i].degree
	}
	p.words[equation] = strings.Join(names, " + ")
	if len(names) > 1 {
		p.words[equation] = "(" + p.words[equation] + ")"
	}
}

func (l *library) putLaplacian(p *phrase, equation, v int) {
	var names []string
	for _, axis := range l.domain.Axes {
		names = append(names, derivativeName(l.variables[v].name, axis.Name, axis.Name))
	}
	l.put(p, equation, names...)
	p.words[equation] = "∇²" + l.variables[v].name
}

// transport is that of every variable by a velocity, which names a variable for each axis.
func (l *library) transport(velocity []int, asFlux bool) phrase {
	p := l.newPhrase()
	p.carries = true
	for equation := range l.Variables {
		var names []string
		for d, v := range velocity {
			name := l.values[v].name + " " + l.slopes[equation][d].name
			if asFlux {
				name = fluxName(l.values[min(v, equation)].name+" "+l.values[max(v, equation)].name, l.domain.Axes[d].Name)
			}
			names = append(names, name)
		}
		l.put(&p, equation, names...)
	}
	return p
}

// arrangements lists the ordered choices of k of n.
func arrangements(n, k int) (all [][]int) {
	if k == 0 {
		return [][]int{nil}
	}
	for _, first := range arrangements(n, k-1) {
		for last := range n {
			if !slices.Contains(first, last) {
				all = append(all, append(slices.Clone(first), last))
			}
		}
	}
	return all
}

// cell returns the length of a cell at which a velocity carries the fields at its own speed,
// or 0 if the record has its own lengths or the law has no transport.
func (w wording) cell() float64 {
	speed := 0.0
	for i, p := range w.phrases {
		if p.carries {
			speed -= w.coefficients[i]
		}
	}
	if w.domain.Scaled || w.domain.Dim() < 2 || speed <= 0 {
		return 0
	}
	return 1 / speed
}

// String gives a line for each variable, and one on how to read them.
func (w wording) String() string {
	var text strings.Builder
	cell := w.cell()
	for equation, v := range w.variables {
		fmt.Fprintf(&text, "%s_t =", v.name)
		for i, p := range w.phrases {
			if p.words[equation] == "" {
				continue
			}
			unit := 1.0
			if cell > 0 {
				unit = math.Pow(cell, float64(p.degree))
			}
			sign := "+"
			if w.coefficients[i] < 0 {
				sign = "−"
			}
			fmt.Fprintf(&text, " %s (%.4g ± %.1g) %s", sign, unit*math.Abs(w.coefficients[i]), unit*math.Abs(w.errors[i]), p.words[equation])
		}
		text.WriteString(" + …\n")
	}
	fmt.Fprintf(&text, "The dots stand for a constant field, for any pressure, and for small terms without which the law misses %.2g%% of the motion.", 100*w.missed)
	switch {
	case cell > 0:
		fmt.Fprintf(&text, " The record has no coordinates; a cell is taken to be %.3g long, so that the velocity carries the fields at its own speed.", cell)
	case !w.domain.Scaled:
		text.WriteString(" The record has no coordinates, so lengths are in cells.")
	}
	return strings.ReplaceAll(text.String(), "= + ", "= ")
}
