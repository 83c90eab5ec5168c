package series

import "slices"

// A state has frozen, and not come to rest, if its last step is above frozenFromSpeed of the usual
// one, and above frozenFromQuanta times the least, by which rounded values creep.
const frozenFromSpeed, frozenFromQuanta = 0.1, 3

// thaw cuts from each piece an end at which the state stands exactly still, as in an array that
// a crash left unfilled, or behind a sensor that stuck. It may leave a piece empty, and counts the rows cut.
func (s *Series) thaw(pieces []Segment, speed []float64) (thawed []Segment, frozen int) {
	moves := slices.DeleteFunc(slices.Clone(Thin(speed, 10001)), func(v float64) bool { return v == 0 })
	if len(moves) == 0 {
		return pieces, 0
	}
	abrupt := max(frozenFromSpeed*Quantile(moves, 0.5), frozenFromQuanta*slices.Min(moves))
	for _, g := range pieces {
		from, to := g.From, g.To
		for to-1 > from && speed[to-1] == 0 {
			to--
		}
		for from+1 < to && speed[from+1] == 0 {
			from++
		}
		whole := g.Len()
		if to-from < 2 && whole >= briefPiece {
			if !slices.Contains(s.Segments, g) { // else it is a run of its own, at a fixed point
				g.To = g.From
			}
		} else {
			g = withoutAbruptEnds(g, from, to, speed, abrupt)
		}
		frozen += whole - g.Len()
		thawed = append(thawed, g)
	}
	if frozen == s.Len() {
		return pieces, 0
	}
	return thawed, frozen
}

// withoutAbruptEnds narrows g to the snapshots [from, to) in which it moves, at each end that is long and abrupt.
func withoutAbruptEnds(g Segment, from, to int, speed []float64, abrupt float64) Segment {
	if g.To-to >= briefPiece && speed[to-1] > abrupt {
		g.To = to
	}
	if from-g.From >= briefPiece && speed[from+1] > abrupt {
		g.From = from + 1
	}
	return g
}
