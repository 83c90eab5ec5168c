package fields

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Measured fields have values that are missing or spurious here and there. Each is first
// guessed from its neighbours in time, and then from the POD of the fields so patched, which
// is found anew a few times (Everson & Sirovich 1995).

const (
	// The search for spurious values costs a pass, so it is made only if a sample of so many
	// snapshots and points has leastSpurious of them, and more than a chance few.
	screenedRows, screenedPoints, screenedValues = 200, 400, 1 << 26
	leastSpurious, chanceSpurious                = 2e-4, 2
	mendingRounds                                = 3
	patchBytes                                   = 16
)

// patch stands in for one value of a snapshot.
type patch struct {
	point int
	value float64
}

// mending counts the patches.
type mending struct{ missing, spurious int }

// mendedFrame returns the POD of fields whose wrong values it has itself replaced.
func (r request) mendedFrame(ctx context.Context, x *Fields, weights []float64) (*POD, error) {
	count, err := x.patchInTime(ctx, weights)
	if err != nil {
		return nil, err
	}
	for range mendingRounds {
		rough, err := r.decompose(ctx, x.snapshots(), weights, x.Runs[0].Single)
		if err != nil {
			return nil, err
		}
		rank := rough.mendingRank(x.Rows)
		strays, err := x.patchStrays(ctx, rough, rank)
		if err != nil {
			return nil, err
		}
		count.spurious += strays
		x.patchFrom(rough, rank)
	}
	f, err := r.frameUnder(ctx, x, weights)
	if err == nil {
		f.Notes.Add(note.Mended, count.missing, count.spurious, 100*float64(count.missing+count.spurious)/float64(x.Rows)/float64(x.Dim))
	}
	return f, err
}

func (f *Fields) applyPatches(dst []float64, first int) {
	for row := 0; f.patches != nil && row < len(dst)/f.Dim; row++ {
		for _, p := range f.patches[first+row] {
			dst[row*f.Dim+p.point] = p.value
		}
	}
}

// looksSpurious reports whether a sample of the fields has isolated wrong values.
func (f *Fields) looksSpurious(ctx context.Context, weights []float64) (bool, error) {
	points := slices.DeleteFunc(series.Rows(series.Segment{To: f.Dim}), func(i int) bool { return weights != nil && weights[i] == 0 })
	points = series.Thin(points, screenedPoints)
	rows := min(screenedRows, f.Runs[0].Rows, max(screenedValues/f.Dim, 3*series.SpikeReach))
	sample := formats.Record{Rows: rows, Dim: len(points), Dt: 1}
	if times := f.Runs[0].Times; times != nil {
		sample.Times = times[:rows]
	}
	field := make([]float64, f.Dim)
	for row := range rows {
		if err := f.Read(field, row); err != nil {
			return false, err
		}
		sample.States = append(sample.States, series.Gather(field, 1, points)...)
	}
	s, _, err := series.Read(ctx, []formats.Record{sample}, 0)
	if err != nil {
		return false, ctx.Err() // the record's own reading will name the fault
	}
	found := s.MendOutliers()
	return found > chanceSpurious && float64(found) > leastSpurious*float64(len(s.States)), nil
}

// patchInTime sets the patches for the missing values and the spurious ones.
func (f *Fields) patchInTime(ctx context.Context, weights []float64) (count mending, err error) {
	const margin = series.SpikeReach
	step := max(4*margin, blockBytes/(8*f.Dim))
	if err := input.CheckMemory(8*float64(min(step+2*margin, f.Rows))*float64(f.Dim), "mending the fields", "mend them beforehand"); err != nil {
		return count, err
	}
	buffer := make([]float64, min(step+2*margin, f.Rows)*f.Dim)
	patches, start := make([][]patch, f.Rows), 0
	for _, run := range f.Runs {
		end := start + run.Rows
		for first := start; first < end; first += step {
			from, to := max(start, first-margin), min(end, first+step+margin)
			block := buffer[:(to-from)*f.Dim]
			if err := f.Read(block, from); err != nil {
				return count, err
			}
			for point := range f.Dim {
				if weights != nil && weights[point] == 0 {
					continue
				}
				read := series.Columns(block, f.Dim, []int{point})
				for n, v := range mended(read) {
					row := from + n
					own := row >= first && row < first+step && (f.missing == nil || !f.missing[row])
					if own && v != read[n] {
						patches[row] = append(patches[row], patch{point, v})
						count.add(read[n])
					}
				}
			}
			if err := input.CheckMemory(patchBytes*float64(count.missing+count.spurious), "mending the fields", "mend them beforehand"); err != nil {
				return count, err
			}
			if err := ctx.Err(); err != nil {
				return count, err
			}
		}
		start = end
	}
	f.patches = patches
	return count, nil
}

func (m *mending) add(read float64) {
	if isMissing(read) {
		m.missing++
	} else {
		m.spurious++
	}
}

// mended returns the course of one point with its holes bridged and without its spikes.
func mended(read []float64) []float64 {
	y := slices.Clone(read)
	for from := 0; from < len(y); from++ {
		to := from
		for to < len(y) && isMissing(y[to]) {
			to++
		}
		if to > from {
			bridge(y, from, to)
			from = to
		}
	}
	for _, spike := range series.Spikes(y) {
		y[spike.At] -= spike.Excess
	}
	return y
}

// bridge fills y[from:to] with a straight line, or with the one value beside it.
func bridge(y []float64, from, to int) {
	var before, after float64
	switch {
	case from > 0 && to < len(y):
		before, after = y[from-1], y[to]
	case from > 0:
		before, after = y[from-1], y[from-1]
	case to < len(y):
		before, after = y[to], y[to]
	}
	for n := from; n < to; n++ {
		y[n] = before + (after-before)*float64(n-from+1)/float64(to-from+1)
	}
}

// patchStrays adds patches where the leading modes miss a value by far more than they usually do at its point.
// That finds the spurious values which their neighbours in time do not give away.
func (f *Fields) patchStrays(ctx context.Context, p *POD, rank int) (added int, err error) {
	const strayDeviations, leastStray = 7, 1e-3 // the second of a usual value
	misses, usual := make([]float64, f.Dim), make([]float64, f.Dim)
	eachMiss := func(visit func(row, point int, read float64)) error {
		return f.eachSnapshot(ctx, func(row int, field []float64) {
			floats.SubTo(misses, field, p.Mean)
			for k, a := range p.Coordinates[row*p.Width:][:rank] {
				floats.AddScaled(misses, -a, dense.Row(p.Modes, k, p.Dim))
			}
			for point, read := range field {
				if p.Weights == nil || p.Weights[point] != 0 {
					visit(row, point, read)
				}
			}
		})
	}
	if err := eachMiss(func(_, point int, _ float64) { usual[point] += misses[point] * misses[point] / float64(f.Rows) }); err != nil {
		return 0, err
	}
	volume := float64(f.Dim)
	if p.Weights != nil {
		volume = floats.Sum(p.Weights)
	}
	least := leastStray * leastStray * p.Total / volume
	err = eachMiss(func(row, point int, read float64) {
		stray := misses[point]*misses[point] > max(strayDeviations*strayDeviations*usual[point], least)
		if stray && !slices.ContainsFunc(f.patches[row], func(p patch) bool { return p.point == point }) {
			f.patches[row] = append(f.patches[row], patch{point, read})
			added++
		}
	})
	return added, err
}

// patchFrom moves each patch to where the leading modes put it, given the snapshot's other values.
func (f *Fields) patchFrom(p *POD, rank int) {
	const sweeps = 8 // each cuts the error by about the share of the values that are patched
	modes := make([]float64, rank)
	at := func(point int) []float64 {
		for k := range modes {
			modes[k] = p.Modes[k*p.Dim+point]
		}
		return modes
	}
	for row, patches := range f.patches {
		coordinates := slices.Clone(p.Coordinates[row*p.Width:][:rank])
		for range sweeps {
			for i, old := range patches {
				patches[i].value = p.Mean[old.point] + dense.Dot(coordinates, at(old.point))
				change := patches[i].value - old.value
				if p.Weights != nil {
					change *= p.Weights[old.point]
				}
				dense.Axpy(coordinates, change, modes)
			}
		}
	}
}

// mendingRank is the number of modes that best tell a value that they have not seen, by generalised
// cross-validation. It stops short of those that the wrong values themselves make.
func (p *POD) mendingRank(rows int) (rank int) {
	most := min(p.Width, max(1, p.Dim/2), rows/2)
	least := math.Inf(1)
	for k := 1; k <= most && (k == 1 || !p.fleeting(k-1)); k++ {
		unspent := (1 - float64(k)/float64(p.Dim)) * (1 - float64(k)/float64(rows))
		if missed := max(p.LeftOut(k), 1e-15) / (unspent * unspent); missed < least {
			rank, least = k, missed
		}
	}
	return rank
}

// fleeting reports whether a mode has much of its energy in one snapshot.
func (p *POD) fleeting(mode int) bool {
	const mostShare = 0.15
	course := series.Columns(p.Coordinates, p.Width, []int{mode})
	return math.Pow(floats.Norm(course, math.Inf(1)), 2) > mostShare*dense.Dot(course, course)
}
