package periodic

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/weak"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// The modes are ranked on a sample of the snapshots, within these bounds.
	leastSample, mostSample, sampleBytes = 64, 2000, 128 << 20
	// A mode is kept if it has this many times the energy of its own noise.
	aboveNoise = 2
)

// Fields is a record of snapshots on a grid.
type Fields struct {
	Shape   []int
	Weights []float64 // nil means ones
	// Read fills dst with snapshots, from number first on. Several goroutines call it.
	Read func(dst []float64, first int) error
	// Series gives the times of the usable snapshots, and their numbers.
	Series *series.Series

	repeating []int // the axes whose last point is the first again
}

func (f Fields) dim() int {
	dim := 1
	for _, n := range f.Shape {
		dim *= n
	}
	return dim
}

func (f Fields) stride(axis int) int { return Fields{Shape: f.Shape[axis+1:]}.dim() }

func (f Fields) period(axis int) int {
	if slices.Contains(f.repeating, axis) {
		return f.Shape[axis] - 1
	}
	return f.Shape[axis]
}

// sample reads snapshots from all over the record, and learns from them which axes repeat.
func (f *Fields) sample() ([]float64, error) {
	dim := f.dim()
	rows := series.Thin(f.Series.Index, min(mostSample, max(leastSample, sampleBytes/(8*dim))))
	sample := make([]float64, len(rows)*dim)
	for i, n := range rows {
		if err := f.Read(dense.Row(sample, i, dim), n); err != nil {
			return nil, err
		}
	}
	for axis := range f.Shape {
		if f.repeats(axis, sample) {
			f.repeating = append(f.repeating, axis)
		}
	}
	return sample, nil
}

// Record is the snapshots in a Basis, without the modes that hold only noise.
type Record struct {
	*Basis
	Series *series.Series

	values [][]complex128 // [modes][snapshots]
	noise  float64        // the mean square of the white noise in a coordinate
	// The law is fitted to the values at even times, which are the same arrays if the record has such.
	even        *series.Series
	evenValues  [][]complex128
	drive       forcing.Affine // with no weights
	driveValues [][]complex128 // of its terms, at those times
	norms       []float64      // [snapshots]: squared, about the mean
	windows     *windows
	rate        float64 // the typical one: the root mean square of ż beside that of z
}

// newRecord reads all snapshots into the basis.
func newRecord(ctx context.Context, f Fields, b *Basis, threads int) (*Record, error) {
	const atOnce = 64
	rows, dim, d := f.Series.Len(), f.dim(), width(b.modes)
	values := make([][]complex128, len(b.modes))
	for m := range values {
		values[m] = make([]complex128, rows)
	}
	norms := make([]float64, rows)
	var failed error
	var once sync.Once
	err := parallel.For(ctx, threads, rows, atOnce, func() func(from, to int) {
		project, block, x := b.projector(), make([]float64, min(atOnce, 1+(1<<18)/dim)*dim), make([]float64, d)
		return func(from, to int) {
			for n := from; n < to; {
				count := 1
				for n+count < to && count < len(block)/dim && f.Series.Index[n+count] == f.Series.Index[n]+count {
					count++
				}
				if err := f.Read(block[:count*dim], f.Series.Index[n]); err != nil {
					once.Do(func() { failed = err })
					return
				}
				for snapshot := range slices.Chunk(block[:count*dim], dim) {
					norms[n] = project(x, snapshot)
					rest := x
					for m, mode := range b.modes {
						values[m][n], rest = coefficient(rest, mode.parts), rest[mode.parts:]
					}
					n++
				}
			}
		}
	})
	if failed != nil || err != nil {
		return nil, cmp.Or(failed, err)
	}
	r := &Record{Basis: b, Series: f.Series, norms: norms, noise: math.Inf(1)}
	b.Total = floats.Sum(norms) / float64(rows)
	for m := range b.modes {
		b.modes[m].energy = meanSquare(values[m])
	}
	order := make([]int, len(b.modes))
	for m := range order {
		order[m] = m
	}
	slices.SortStableFunc(order, func(p, q int) int { return byEnergy(b.modes[p], b.modes[q]) })
	var kept []mode
	for _, m := range order {
		var even []complex128
		r.even, even = atEvenTimes(f.Series, values[m])
		rough := roughness(even, r.even.Segments)
		// What is least rough is noise alone, and no motion.
		if r.noise = min(r.noise, rough/float64(b.modes[m].parts)); b.modes[m].energy > aboveNoise*rough {
			kept, r.values, r.evenValues = append(kept, b.modes[m]), append(r.values, values[m]), append(r.evenValues, even)
		}
	}
	b.modes = kept
	r.setDrive()
	return r, nil
}

// atEvenTimes interpolates values, if the times of s are uneven.
func atEvenTimes(s *series.Series, values []complex128) (*series.Series, []complex128) {
	parts := make([]float64, 2*len(values))
	for n, z := range values {
		setCoefficient(parts[2*n:], 2, z)
	}
	given := s.WithStates(parts)
	even := weak.Even(given)
	if even == given {
		return s, values
	}
	values = make([]complex128, even.Len())
	for n := range values {
		values[n] = coefficient(even.State(n), 2)
	}
	return even, values
}

func square(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

func meanSquare(values []complex128) (sum float64) {
	for _, z := range values {
		sum += square(z)
	}
	return sum / float64(len(values))
}

// roughness is the mean square of the white noise that would have the same sixth
// differences in time.
func roughness(values []complex128, segments []series.Segment) float64 {
	const gain = 924 // of their weights on white noise
	sum, count := 0.0, 0
	for _, g := range segments {
		for n := g.From; n+7 <= g.To; n++ {
			z := values[n : n+7]
			sum, count = sum+square(z[0]+z[6]-6*(z[1]+z[5])+15*(z[2]+z[4])-20*z[3]), count+1
		}
	}
	if count == 0 {
		return math.Inf(1)
	}
	return sum / float64(gain*count)
}

// States returns the series of the first coordinates, which must be whole modes.
func (r *Record) States(coordinates int) *series.Series {
	return r.Series.WithStates(r.coordinatesOf(r.values, coordinates))
}

// coordinatesOf lays the values of the first modes out as rows of real coordinates.
func (r *Record) coordinatesOf(values [][]complex128, coordinates int) []float64 {
	states, at := make([]float64, len(values[0])*coordinates), 0
	for m, mode := range leading(r.modes, coordinates) {
		for n, z := range values[m] {
			setCoefficient(states[n*coordinates+at:], mode.parts, z)
		}
		at += mode.parts
	}
	return states
}

// Energies returns the mean square of each coordinate, shared evenly within a mode.
func (r *Record) Energies() (energies []float64) {
	for _, m := range r.modes {
		energies = append(energies, slices.Repeat([]float64{m.energy / float64(m.parts)}, m.parts)...)
	}
	return energies
}

// MostLeftOut is the largest squared norm that the first coordinates leave out of a snapshot.
func (r *Record) MostLeftOut(coordinates int) float64 {
	left := slices.Clone(r.norms)
	for _, values := range r.values[:len(leading(r.modes, coordinates))] {
		for n, z := range values {
			left[n] -= square(z)
		}
	}
	return max(0, slices.Max(left))
}
