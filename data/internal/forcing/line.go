package forcing

import (
	"math"
	"math/bits"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/series"
)

const (
	// A line has prominence times the median power of the surrounding frequencies to either side. Among a
	// million frequencies of noise, the highest has 20 times.
	prominence, surrounding = 50, 20
	// It must be seen through fewestCycles, with fewestSnapshots in each.
	fewestCycles, fewestSnapshots = 3, 2.5
	// A spectrum has at least padding points for each frequency that the record resolves, and at most mostPoints.
	padding, mostPoints = 2, 1 << 22
	// Of many coordinates, the first mostColumns hold the forcing.
	mostColumns = 24
)

// Line is a tone in what is left over. The zero value is none.
type Line struct {
	Period float64
	Size   float64 // beside the motion, in the column where that is most
	Share  float64 // of that column's leftover variance
}

// Line returns the strongest tone that stands out of the spectrum. All runs are taken to share one clock.
func (l Leftover) Line() Line {
	rows := series.Rows(l.Segments...)
	if len(rows) < series.LeastSnapshots {
		return Line{}
	}
	times := l.clock(rows)
	start, span := slices.Min(times), slices.Max(times)-slices.Min(times)
	if !(padding*span/l.Dt < mostPoints) {
		return Line{}
	}
	columns := l.relative(rows)
	points := 1 << bits.Len(uint(padding*(span/l.Dt+1)))
	power := powerOf(columns, times, start, l.Dt, points)
	perCycle := float64(points) * l.Dt / span // points between two frequencies that the record resolves
	peak := strongestPeak(power, perCycle)
	if peak == 0 {
		return Line{}
	}
	bin := 2 * math.Pi / (float64(points) * l.Dt)
	floats.AddConst(-start-span/2, times)
	frequency := sharpened(columns, times, bin*float64(peak), bin)
	line := Line{Period: 2 * math.Pi / frequency}
	for _, column := range columns {
		if variance := toneVariance(column, times, frequency); variance > line.Size*line.Size {
			line.Size = math.Sqrt(variance)
			line.Share = variance * float64(len(column)) / floats.Dot(column, column)
		}
	}
	return line
}

func (l Leftover) clock(rows []int) (times []float64) {
	for _, n := range rows {
		times = append(times, l.Clock(n))
	}
	return times
}

// relative returns each column of the leftover about its mean, over the size of its motion.
func (l Leftover) relative(rows []int) (columns [][]float64) {
	misses := series.Gather(l.States, l.Dim, rows)
	mean, _ := series.Moments(misses, l.Dim)
	_, speed := series.Moments(series.Gather(l.Motion, l.Dim, rows), l.Dim)
	for j := range min(l.Dim, mostColumns) {
		if speed[j] > 0 {
			column := series.Columns(misses, l.Dim, []int{j})
			floats.AddConst(-mean[j], column)
			floats.Scale(1/speed[j], column)
			columns = append(columns, column)
		}
	}
	return columns
}

// powerOf sums the periodograms of the columns, each value at the nearest point of an even grid.
func powerOf(columns [][]float64, times []float64, start, step float64, points int) []float64 {
	transform, grid := fourier.NewFFT(points), make([]float64, points)
	power, coefficients := make([]float64, points/2+1), make([]complex128, points/2+1)
	for _, column := range columns {
		clear(grid)
		for n, v := range column {
			grid[int(math.Round((times[n]-start)/step))] += v
		}
		for k, c := range transform.Coefficients(coefficients, grid) {
			power[k] += real(c)*real(c) + imag(c)*imag(c)
		}
	}
	return power
}

// strongestPeak returns the place of the highest one that is prominent, or 0.
func strongestPeak(power []float64, perCycle float64) (peak int) {
	reach, last := int(surrounding*perCycle), int(2*float64(len(power)-1)/fewestSnapshots)
	faintest := slices.Max(power) / prominence
	for k := int(fewestCycles * perCycle); k < last; k++ {
		highest := power[k] > faintest && (peak == 0 || power[k] > power[peak])
		if !highest || power[k] < max(power[k-1], power[k+1]) {
			continue
		}
		side := min(reach, k) // the same to either side, or a falling spectrum would pass for a peak
		if power[k] > prominence*series.Quantile(power[k-side:min(k+side, len(power))], 0.5) {
			peak = k
		}
	}
	return peak
}

// sharpened finds, by golden sections within a bin to either side, the frequency that explains most.
func sharpened(columns [][]float64, times []float64, frequency, bin float64) float64 {
	const sections = 24
	explained := func(frequency float64) (sum float64) {
		for _, column := range columns {
			sum += toneVariance(column, times, frequency)
		}
		return sum
	}
	low, high := frequency-bin, frequency+bin
	inner := low + (high-low)/math.Phi
	most := explained(inner)
	for range sections {
		other := low + high - inner
		if next := explained(other); next > most {
			inner, other, most = other, inner, next
		}
		if other < inner {
			low = other
		} else {
			high = other
		}
	}
	return inner
}

// toneVariance is that of the least-squares tone of a frequency in a column.
func toneVariance(column, times []float64, frequency float64) float64 {
	var moment, double complex128
	for n, v := range column {
		sin, cos := math.Sincos(frequency * times[n])
		turn := complex(cos, sin)
		moment += complex(v*cos, v*sin)
		double += turn * turn
	}
	count := complex(float64(len(column)), 0)
	moment, double = moment/count, double/count
	// The cosine and the sine are not quite orthogonal over a record that ends within a cycle.
	return 2 * real(moment*cmplx.Conj(moment)-cmplx.Conj(double)*moment*moment) / (1 - real(double*cmplx.Conj(double)))
}
