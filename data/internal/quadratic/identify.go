package quadratic

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/identify"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/orbit"
	"github.com/deep-otd/dotd/data/internal/plateau"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/spectrum"
	"github.com/deep-otd/dotd/data/internal/weak"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

const (
	// A law has at most mostTerms, whose Gram matrix takes 250 MB, and no more than leave it windowsPerTerm for each.
	mostTerms, windowsPerTerm = 5400, 1.5
	// A coordinate is of use if it has faintest of the energy, and aboveNoise times its own noise.
	faintest, aboveNoise = 1e-9, 2
	// Windows are widened while they keep keptSpeed of ȧ, and outnumber the terms that a
	// law could have by ampleWindows; or for noise, down to noisySpeed, until it is quietNoise of ȧ.
	keptSpeed, ampleWindows, noisySpeed, quietNoise = 0.97, 2, 0.85, 0.01
	fewestWindows                                   = 200
	blocks                                          = 40 // of which every fourth is left out to check the law
)

const (
	// FewCoordinates are better served by the fits of package identify, which try many forms.
	FewCoordinates = 12
	// MostMissed is the share of the motion beyond which a law gives way to those fits.
	MostMissed = 0.1
)

// Suits reports whether a law may be fitted to o. On a cycle or a torus the coordinates
// are functions of a few, and a law of all invents growth.
func Suits(o *orbit.Orbit) bool { return !o.Regular && !o.Closed() }

// Settings steers Identify.
type Settings struct {
	spectrum.Settings
	Rank int // if not 0, the number of coordinates
}

// Useful counts the leading coordinates of s, of the given mean squares, that stand above rounding and noise.
func Useful(s *series.Series, energies []float64) int {
	for k, noise := range weak.Even(s).Noise() {
		if !(energies[k] > max(faintest*floats.Sum(energies), aboveNoise*noise)) {
			return k
		}
	}
	return s.Dim
}

// Identify fits a law to as many leading coordinates of s as its exponents need. They
// must be uncorrelated, with zero means and the given falling mean squares. The result
// is nil if the record has too few consecutive snapshots.
func Identify(ctx context.Context, s *series.Series, energies []float64, o Settings) (rank int, _ *identify.Result, err error) {
	s = weak.Even(s)
	least, first, last := min(o.Modes+1, s.Dim), o.Rank, o.Rank
	if last == 0 {
		for last = Useful(s, energies); first < last && floats.Sum(energies[:first]) < plateau.FirstShare*floats.Sum(energies); {
			first++
		}
	}
	last = max(least, last)
	windows, rate := chooseWindows(s, last, floats.Sum(energies[:last]))
	if windows == nil {
		return 0, nil, nil
	}
	// What is least rough is noise alone, and no motion.
	noise := slices.Min(s.Noise()) * floats.Dot(windows.Value, windows.Value)
	var p *problem // only the last is kept, for its size
	sum := func(rank int) error {
		if p != nil && len(p.terms) == rank {
			return nil
		}
		terms := strongest(energies[:rank], min(mostTerms, int(float64(len(windows.Starts))/windowsPerTerm)))
		p = &problem{series: s, windows: windows, energies: energies, noise: noise, terms: terms, device: linalg.Shared{Device: linalg.Device{Threads: o.Threads}, Team: o.Team}}
		return p.add(ctx, windows.Starts, 1)
	}
	size, damping := math.Sqrt(floats.Sum(energies)), plateau.DampingRate*rate
	ranks := plateau.Ranks(least, first, last, func(rank int) int { return rank })
	choice, err := plateau.Ladder{
		Ranks: ranks, Penalties: plateau.Penalties(math.Sqrt(noise) / size), Series: s, Rate: rate, Modes: o.Modes, Threads: o.Threads,
		Progress: func(rung int) { o.Progress("raising the rank", rung, len(ranks)) },
		Fit: func(ctx context.Context, rank int, penalties []float64) (laws []dynamics.Law, err error) {
			err = sum(rank)
			for i := 0; i < len(penalties) && err == nil; i++ {
				var pair []*Law
				if pair, err = p.solve(ctx, penalties[i]*size, damping, 2*damping); err == nil {
					laws, pair[0].damped = append(laws, pair[0]), pair[1]
				}
			}
			return laws, lostInRounding(err, laws != nil)
		},
	}.Climb(ctx)
	if err == nil {
		err = sum(choice.Rank)
	}
	if err != nil {
		return 0, nil, err
	}
	evidence := plateau.Evidence{Damping: damping, Damped: choice.Law.(*Law).damped, Useless: note.NotQuadratic}
	if choice.Below != nil {
		evidence.Below = choice.Below.Law.(*Law).widened(choice.Rank, damping)
	}
	if evidence.Partial, evidence.Missed, err = p.withoutAQuarter(ctx, choice.Penalty*size, damping); err != nil {
		return 0, nil, err
	}
	o.Progress("raising the rank", len(ranks), len(ranks))
	found := choice.Result(evidence)
	found.Notes = slices.Insert(found.Notes, 0, note.QuadraticFitted.With(choice.Rank, p.terms.count(), choice.Penalty, 100*evidence.Missed))
	return choice.Rank, found, nil
}

// lostInRounding passes over a penalty too small for double precision, if a larger one was solved.
func lostInRounding(err error, solved bool) error {
	switch {
	case !errors.Is(err, linalg.ErrNotPositive):
		return err
	case solved:
		return nil
	}
	return input.Errorf("the values are too large or too small to fit: bring their units closer to 1")
}

// withoutAQuarter takes blocks out of the sums, and returns the law of the rest with its error on them.
func (p *problem) withoutAQuarter(ctx context.Context, epsilon, damping float64) (dynamics.Law, float64, error) {
	const scored = 600 // windows
	var left []int
	for i, start := range p.windows.Starts {
		if i*blocks/len(p.windows.Starts)%4 == 2 {
			left = append(left, start)
		}
	}
	err := p.add(ctx, left, -1)
	laws, unsolved := p.solve(ctx, epsilon, damping)
	if err = cmp.Or(err, lostInRounding(unsolved, true)); err != nil || unsolved != nil {
		return nil, 1, err
	}
	missed, err := p.missed(ctx, laws[0], series.Thin(left, scored))
	return laws[0], missed, err
}

// widened returns the law in d coordinates, of which the new ones only decay.
func (l *Law) widened(d int, damping float64) *Law {
	own := len(l.Terms)
	wide := &Law{Terms: append(slices.Clone(l.Terms), make(terms, d-own)...)}
	wide.Weights = make([]float64, wide.Terms.count()*d)
	for place := range l.Terms.count() {
		row := place
		if place > own {
			row += d - own
		}
		copy(wide.Weights[row*d:], dense.Row(l.Weights, place, own))
	}
	for j := own; j < d; j++ {
		wide.Weights[(1+j)*d+j] = -damping
	}
	return wide
}

// chooseWindows returns windows for a law of the first d coordinates, of that total
// energy, and the typical rate: the root mean square of ȧ beside that of a.
func chooseWindows(s *series.Series, d int, total float64) (chosen *weak.Windows, rate float64) {
	noise, first, quiet := floats.Sum(s.Noise()[:d]), 0.0, false
	enough := ampleWindows * min(mostTerms, allTerms(d).count())
	// Two spreads apart, windows still take in every snapshot and hardly repeat each other.
	for stride := 1; ; stride += 1 + stride/3 {
		w := weak.New(s, max(1, float64(stride)/2), stride)
		if len(w.Starts) < fewestWindows || 2*stride*len(w.Starts) < s.Len() {
			return chosen, rate
		}
		starts, slope, all := series.Thin(w.Starts, 1000), make([]float64, d), 0.0
		for _, start := range starts {
			clear(slope)
			for k, weight := range w.Slope {
				floats.AddScaled(slope, weight, s.State(start + k)[:d])
			}
			all += floats.Dot(slope, slope) / float64(len(starts))
		}
		noisy := noise * floats.Dot(w.Slope, w.Slope)
		first = cmp.Or(first, all-noisy)
		kept := math.Sqrt((all - noisy) / math.Abs(first))
		if !(kept > keptSpeed && len(w.Starts) >= enough || kept > noisySpeed && !quiet && len(w.Starts) >= enough/ampleWindows || stride == 1 && kept > 0) {
			return chosen, rate
		}
		chosen, rate, quiet = w, math.Sqrt((all-noisy)/total), noisy < quietNoise*quietNoise*all
	}
}
