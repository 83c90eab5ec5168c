package reduce

import (
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/input"
)

// holes is what is missing from fields: points, as over land in an ocean field, and whole snapshots.
type holes struct {
	points    []bool // [dim], or nil
	snapshots []bool // [rows], or nil
}

func isMissing(v float64) bool { return v-v != 0 }

func count(flags []bool) (n int) {
	for _, flag := range flags {
		if flag {
			n++
		}
	}
	return n
}

// masked returns weights that are zero at the missing points.
func (h holes) masked(weights []float64) []float64 {
	if count(h.points) == 0 {
		return weights
	}
	masked := slices.Repeat([]float64{1}, len(h.points))
	copy(masked, weights)
	for i, missing := range h.points {
		if missing {
			masked[i] = 0
		}
	}
	return masked
}

// firstHoles goes by the first snapshot alone, which spares most records a pass. It finds none in an empty one.
func (f *fields) firstHoles() (holes, error) {
	first, h := make([]float64, f.dim), holes{points: make([]bool, f.dim)}
	err := f.read(first, 0)
	for i, v := range first {
		h.points[i] = math.IsNaN(v)
	}
	if count(h.points) == f.dim {
		return holes{}, err
	}
	return h, err
}

// allHoles leaves out the empty snapshots and the points that are mostly missing. For the holes
// that remain it leaves out their points or their snapshots, whichever is the smaller share.
func (f *fields) allHoles(ctx context.Context, weights []float64) (h holes, err error) {
	h = holes{make([]bool, f.dim), make([]bool, f.rows)}
	lacks := func(field []float64, i int) bool { return isMissing(field[i]) && (weights == nil || weights[i] != 0) }
	gaps := make([]int, f.dim)
	err = f.eachSnapshot(ctx, func(row int, field []float64) {
		h.snapshots[row] = !slices.ContainsFunc(field, func(v float64) bool { return !isMissing(v) })
		for i := 0; i < f.dim && !h.snapshots[row]; i++ {
			if lacks(field, i) {
				gaps[i]++
			}
		}
	})
	filled, patchy := f.rows-count(h.snapshots), make([]bool, f.dim)
	for i, n := range gaps {
		h.points[i], patchy[i] = 2*n > filled, n > 0
	}
	spoilt := slices.Clone(h.snapshots)
	if err == nil && count(patchy) > count(h.points) {
		err = f.eachSnapshot(ctx, func(row int, field []float64) {
			for i := range field {
				spoilt[row] = spoilt[row] || !h.points[i] && lacks(field, i)
			}
		})
	}
	if err != nil {
		return h, err
	}
	if filled == 0 || count(h.points) == f.dim {
		return h, input.Errorf("the snapshots have next to no values: check the variable")
	}
	ofPoints := float64(count(patchy)-count(h.points)) / float64(f.dim-count(h.points))
	ofSnapshots := float64(count(spoilt)-count(h.snapshots)) / float64(filled)
	switch {
	case min(ofPoints, ofSnapshots) > 0.5:
		return h, input.Errorf("values are missing here and there, at %s of the points and in %s of the snapshots: fill them in, as by interpolation", percent(ofPoints), percent(ofSnapshots))
	case ofPoints < ofSnapshots:
		h.points = patchy
	default:
		h.snapshots = spoilt
	}
	return h, nil
}

func (f *fields) eachSnapshot(ctx context.Context, visit func(row int, field []float64)) error {
	step := min(f.rows, max(1, blockBytes/(8*f.dim)))
	buffer := make([]float64, step*f.dim)
	for row := range f.rows {
		if row%step == 0 {
			if err := f.read(buffer[:min(step, f.rows-row)*f.dim], row); err != nil {
				return err
			}
		}
		if visit(row, buffer[row%step*f.dim:][:f.dim]); ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return nil
}

// standIn puts a neighbour in the place of each missing snapshot. That adds no direction
// to the POD, and keeps the numbers of the rows; records then marks them as missing again.
func (f *fields) standIn(dst []float64, first int) error {
	for row := first; f.missing != nil && row < first+len(dst)/f.dim; row++ {
		if !f.missing[row] {
			continue
		}
		other := row + slices.Index(f.missing[row:], false)
		for other < row && other > 0 && f.missing[other] {
			other--
		}
		if err := f.read(dst[(row-first)*f.dim:][:f.dim], other); err != nil {
			return err
		}
	}
	return nil
}
