package stencil

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A wall lies on a grid's last points, half a spacing beyond them as with finite volumes, or a whole one.
var gaps = [...]float64{0, 0.5, 1}

const (
	// A boundary is open, or unlike the others, only if that predicts the values beside it so many times better, in mean square.
	decisive = 4
	// Misses below this mean square, in units of a variable's spread, are round-off.
	leastMiss = 1e-14
	// A line of fewer sites tells nothing of its ends.
	leastTelling = 4
)

// findWalls chooses for each variable and each part of a grid's boundary the condition that best
// predicts the last values from those before. The variables share the wall's place.
func (s *survey) findWalls() {
	ends := make([][]line, s.gridParts())
	for axis := range s.Axes {
		for _, l := range s.lines(axis) {
			if !l.ring && len(l.sites) >= leastTelling {
				ends[l.parts[0]] = append(ends[l.parts[0]], l)
				ends[l.parts[1]] = append(ends[l.parts[1]], l)
			}
		}
	}
	walls := make([][len(gaps)][]Wall, len(ends))
	scores := make([][len(gaps)]float64, len(ends))
	var pooled [len(gaps)]float64
	for part, lines := range ends {
		for g, gap := range gaps {
			for v := range s.Variables {
				wall, miss := s.bestWall(v, lines, part%2, gap)
				walls[part][g] = append(walls[part][g], wall)
				scores[part][g] += math.Log(miss) / float64(len(s.Variables))
			}
			pooled[g] += scores[part][g]
		}
	}
	usual := floats.MinIdx(pooled[:])
	for part := range ends {
		scores[part][usual] -= math.Log(decisive)
		for v, wall := range walls[part][floats.MinIdx(scores[part][:])] {
			s.Variables[v].Walls = append(s.Variables[v].Walls, wall)
		}
	}
}

// bestWall returns the condition that a variable obeys best at one side of some lines, and its mean square miss.
func (s *survey) bestWall(variable int, lines []line, side int, gap float64) (Wall, float64) {
	if lines == nil {
		return Wall{Condition: Open}, 1
	}
	// A wall of no flux a whole spacing away is one whose value copies the last: that is half a spacing away.
	candidates := []Wall{{Zero, gap}, {ZeroFlux, min(gap, 0.5)}, {Condition: Open}}
	misses := make([]float64, len(candidates))
	for i, wall := range candidates {
		for _, l := range lines {
			misses[i] += s.squares(variable, l.miss(side, wall))
		}
		misses[i] = max(leastMiss, misses[i]/float64(len(lines)*len(s.fluctuations[variable])/s.Sites))
	}
	misses[len(misses)-1] *= decisive
	return candidates[floats.MinIdx(misses)], slices.Min(misses)
}

// miss returns the last value of a line, less what a parabola through the next ones and the wall predicts.
func (l line) miss(side int, wall Wall) []entry {
	at := l.wallAt(side, wall.Gap)
	nodes := make([]node, leastTelling)
	for k := range nodes {
		i := l.inwards(side, k)
		nodes[k] = node{l.x[i] - at, l.sites[i], 1}
		if wall.Condition == ZeroFlux {
			nodes[k].x *= nodes[k].x // an even parabola is a straight line in the square
		}
	}
	last, known := nodes[0], nodes[1:]
	switch wall.Condition {
	case Zero:
		known[2] = node{}
	case ZeroFlux:
		known = known[:2]
	}
	miss := []entry{{last.site, 1}}
	for j, n := range known {
		miss = append(miss, entry{n.site, -n.factor * lagrange(last.x, known, j)[0]})
	}
	return miss
}
