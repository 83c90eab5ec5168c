package periodic

import (
	"cmp"
	"slices"
)

// term is a product of two factors, numbered as in Law.
type term = [2]int32

// alphabet holds what is known of the factors of some leading modes.
type alphabet struct {
	grid   *grid
	modes  []mode
	byWave map[int][]int32
	one    int32
}

func newAlphabet(g *grid, modes []mode) *alphabet {
	a := &alphabet{grid: g, modes: modes, byWave: map[int][]int32{}, one: int32(2 * len(modes))}
	for m, mode := range modes {
		for f := int32(2 * m); f < int32(2*m+mode.parts); f++ {
			a.byWave[a.wave(f)] = append(a.byWave[a.wave(f)], f)
		}
	}
	return a
}

func (a *alphabet) wave(factor int32) int {
	if factor%2 == 1 {
		return a.grid.opposite(a.modes[factor/2].wave)
	}
	return a.modes[factor/2].wave
}

// waves lists those that have equations, the most energetic first.
func (a *alphabet) waves() (waves []int) {
	for m, mode := range a.modes {
		if a.byWave[mode.wave][0] == int32(2*m) {
			waves = append(waves, mode.wave)
		}
	}
	return waves
}

// equations lists the modes of a wave.
func (a *alphabet) equations(wave int) (modes []int) {
	for _, f := range a.byWave[wave] {
		modes = append(modes, int(f/2))
	}
	return modes
}

func (a *alphabet) size(t term) float64 { return a.modes[t[0]/2].energy * a.modes[t[1]/2].energy }

// linearTerms lists those of a wave's equations, after the constant.
func (a *alphabet) linearTerms(wave int) []term {
	terms := []term{{a.one, a.one}}
	for _, f := range a.byWave[wave] {
		terms = append(terms, term{f, a.one})
	}
	return terms
}

// products lists at most that many of those that add up to a wave, the largest first.
func (a *alphabet) products(wave, most int) []term {
	var products []term
	total := 0.0
	for m, mode := range a.modes {
		for p := int32(2 * m); p < int32(2*m+mode.parts); p++ {
			for _, q := range a.byWave[a.grid.difference(wave, a.wave(p))] {
				if p <= q {
					products, total = append(products, term{p, q}), total+a.size(term{p, q})
				}
			}
		}
	}
	slices.SortStableFunc(products, func(s, t term) int { return cmp.Compare(a.size(t), a.size(s)) })
	for left := faintProducts * total; len(products) > 0; products = products[:len(products)-1] {
		if left -= a.size(products[len(products)-1]); left < 0 {
			break
		}
	}
	return slices.Clone(products[:min(most, len(products))])
}

// slope2 is the mean of Σⱼ|∂ⱼt|² over the coordinates.
func (a *alphabet) slope2(t term) float64 {
	if t[0] == a.one {
		return 0
	}
	p := a.modes[t[0]/2]
	if t[1] >= a.one {
		return float64(p.parts)
	}
	q := a.modes[t[1]/2]
	if t[0] == t[1] {
		return 4 * float64(p.parts) * p.energy
	}
	return float64(p.parts)*q.energy + float64(q.parts)*p.energy
}
