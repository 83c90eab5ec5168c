package fields

import (
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
)

// holes is what is missing from fields: points, as over land in an ocean field, and whole snapshots.
type holes struct {
	points    []bool // [dim], or nil
	snapshots []bool // [rows], or nil
	scattered bool   // there are others, which are to be filled
}

// Scattered holes are filled if leaving them out would lose over mostLost of the points and of
// the snapshots, and if they are at most mostFilled of the values.
const mostLost, mostFilled = 0.1, 0.25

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
func (f *Fields) firstHoles() (holes, error) {
	first, h := make([]float64, f.Dim), holes{points: make([]bool, f.Dim)}
	err := f.Read(first, 0)
	for i, v := range first {
		h.points[i] = math.IsNaN(v)
	}
	if count(h.points) == f.Dim {
		return holes{}, err
	}
	return h, err
}

// allHoles leaves out the empty snapshots and the points that are mostly missing. For the holes
// that remain it leaves out their points or their snapshots, whichever is the smaller share, unless both are large.
func (f *Fields) allHoles(ctx context.Context, weights []float64) (h holes, err error) {
	h = holes{points: make([]bool, f.Dim), snapshots: make([]bool, f.Rows)}
	lacks := func(field []float64, i int) bool { return isMissing(field[i]) && (weights == nil || weights[i] != 0) }
	gaps := make([]int, f.Dim)
	err = f.eachSnapshot(ctx, func(row int, field []float64) {
		h.snapshots[row] = !slices.ContainsFunc(field, func(v float64) bool { return !isMissing(v) })
		for i := 0; i < f.Dim && !h.snapshots[row]; i++ {
			if lacks(field, i) {
				gaps[i]++
			}
		}
	})
	filled, patchy := f.Rows-count(h.snapshots), make([]bool, f.Dim)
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
	if filled == 0 || count(h.points) == f.Dim {
		return h, input.Errorf("the snapshots have next to no values: check the variable")
	}
	ofPoints := float64(count(patchy)-count(h.points)) / float64(f.Dim-count(h.points))
	ofSnapshots := float64(count(spoilt)-count(h.snapshots)) / float64(filled)
	ofValues, covered := 0.0, f.Dim-count(h.points)
	for i, n := range gaps {
		if !h.points[i] {
			ofValues += float64(n) / float64(filled) / float64(covered)
		}
	}
	switch {
	case min(ofPoints, ofSnapshots) > mostLost && ofValues > mostFilled:
		return h, input.Errorf("%s of the values are missing here and there, which is too many to fill: give a part of the field that is better covered", note.Percent(ofValues))
	case min(ofPoints, ofSnapshots) > mostLost:
		h.scattered = true
	case ofPoints < ofSnapshots:
		h.points = patchy
	default:
		h.snapshots = spoilt
	}
	return h, nil
}

func (f *Fields) eachSnapshot(ctx context.Context, visit func(row int, field []float64)) error {
	step := min(f.Rows, max(1, blockBytes/(8*f.Dim)))
	buffer := make([]float64, step*f.Dim)
	for row := range f.Rows {
		if row%step == 0 {
			if err := f.Read(buffer[:min(step, f.Rows-row)*f.Dim], row); err != nil {
				return err
			}
		}
		if visit(row, buffer[row%step*f.Dim:][:f.Dim]); ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return nil
}

// standIn puts a neighbour in the place of each missing snapshot. That adds no direction
// to the POD, and keeps the numbers of the rows; Records then marks them as missing again.
func (f *Fields) standIn(dst []float64, first int) error {
	for row := first; f.missing != nil && row < first+len(dst)/f.Dim; row++ {
		if !f.missing[row] {
			continue
		}
		other := row + slices.Index(f.missing[row:], false)
		for other < row && other > 0 && f.missing[other] {
			other--
		}
		if err := f.Read(dst[(row-first)*f.Dim:][:f.Dim], other); err != nil {
			return err
		}
	}
	return nil
}
