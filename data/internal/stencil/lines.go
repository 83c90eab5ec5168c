package stencil

import "math"

// A grid's boundary has four parts for each axis: its two ends, and the two sides of masks.
const partsPerAxis = 4

func (d *Domain) gridParts() int { return partsPerAxis * d.Dim() }

// line is sites that follow one another along an axis, between two parts of the boundary or in a ring.
type line struct {
	sites []int32
	x     []float64
	parts [2]int // before the first site and after the last
	ring  bool
}

func (d *Domain) stride(axis int) int {
	stride := 1
	for _, later := range d.Axes[axis+1:] {
		stride *= len(later.Coordinates)
	}
	return stride
}

// distinct returns the number of an axis's points, not counting one that repeats the first.
func (a Axis) distinct() int {
	if a.Repeats {
		return len(a.Coordinates) - 1
	}
	return len(a.Coordinates)
}

// period returns the length of a periodic axis, negative if its coordinates fall.
func (a Axis) period() float64 {
	x := a.Coordinates
	last := len(x) - 1
	if a.Repeats {
		return x[last] - x[0]
	}
	return x[last] - x[0] + (x[1]-x[0]+x[last]-x[last-1])/2
}

// lines cuts the grid along an axis. Masked sites, and those that repeat another, lie on none.
func (d *Domain) lines(axis int) (lines []line) {
	a, stride, masked := d.Axes[axis], d.stride(axis), d.maskedSites()
	length, n := len(a.Coordinates), a.distinct()
	for row := range d.Sites / length {
		origin := row/stride*stride*length + row%stride
		start := 0
		for a.Periodic && start < n && !masked[origin+start*stride] {
			start++ // so that a line can pass the seam
		}
		ring := start == n
		start %= n
		var l line
		for i := start; i <= start+n; i++ {
			site := origin + i%n*stride
			if i < start+n && !masked[site] {
				l.sites = append(l.sites, int32(site))
				l.x = append(l.x, a.Coordinates[i%n]+float64(i/n)*a.period())
				continue
			}
			if l.sites == nil {
				continue
			}
			l.ring = ring
			atEnd := [2]bool{i == len(l.sites), i == n}
			for side := range l.parts {
				l.parts[side] = partsPerAxis*axis + side
				if a.Periodic || !atEnd[side] {
					l.parts[side] += 2
				}
			}
			lines = append(lines, l)
			l = line{}
		}
	}
	return lines
}

// inwards returns the place on the line of the k-th site from one of its ends.
func (l line) inwards(side, k int) int {
	if side == 0 {
		return k
	}
	return len(l.sites) - 1 - k
}

// wallAt returns where a wall lies, so many spacings beyond an end. The spacing goes on changing as it did.
func (l line) wallAt(side int, gap float64) float64 {
	end, next := l.x[l.inwards(side, 0)], l.x[l.inwards(side, 1)]
	spacing := end - next
	if len(l.x) > 2 {
		spacing *= math.Abs(spacing / (next - l.x[l.inwards(side, 2)]))
	}
	return end + gap*spacing
}

func (d *Domain) sizeOnGrid(axis int) []float64 {
	x, stride := d.Axes[axis].Coordinates, d.stride(axis)
	sizes := make([]float64, d.Sites)
	for site := range sizes {
		i := site / stride % len(x)
		before, after := max(i-1, 0), min(i+1, len(x)-1)
		sizes[site] = math.Abs(x[after]-x[before]) / float64(after-before)
	}
	return sizes
}
