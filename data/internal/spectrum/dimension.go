package spectrum

import (
	"context"
	"slices"

	"github.com/deep-otd/dotd/data/internal/series"
)

const (
	// The modes that a dimension needs are counted on countingRows snapshots, among
	// moreModes times as many at each try; a tenth and spareModes are added for safety.
	countingRows, moreModes, spareModes = 500, 3, 2
	// They are marched along dimensionShare of the record, or less if each product with
	// L would cost more than dimensionWork multiply-adds; but never less than the pilot's stretch.
	dimensionShare, dimensionWork = 0.25, 4e9
)

// lacksModes reports whether only more exponents stand between j and a Kaplan–Yorke dimension.
func (j *judge) lacksModes() bool {
	return j.KaplanYorke == 0 && len(j.all) < min(j.o.Raw.Dim, j.Directions) && j.all[0].Rate > significant*j.all[0].Error() &&
		!slices.ContainsFunc(j.all, func(e Exponent) bool { return !e.Reason.None() })
}

// wideDimension finds the Kaplan–Yorke dimension of an attractor with more modes than
// were marched. The further exponents come from the end of the record, and are judged like the first.
func (j *judge) wideDimension(ctx context.Context, p Pilot) (float64, error) {
	j.Progress("finding the dimension", 0, 1)
	defer j.Progress("finding the dimension", 1, 1)
	d, needed := j.o.Raw.Dim, 0
	m := &marcher{o: j.o, Ensemble: j.Ensemble, Settings: j.Settings, chains: p.lastChains(countingRows), r: len(j.all), keep: 1}
	m.Progress = func(string, int, int) {}
	for m.r < d && needed == 0 {
		m.r = min(d, moreModes*m.r)
		if err := m.runFrom(ctx, m.genericFrame()); err != nil {
			return 0, err
		}
		_, needed = kaplanYorke(m.exponents())
	}
	if needed == 0 {
		return 0, nil
	}
	// These modes belong to another state, but have already left the directions that decay fast.
	settled := m.results[len(m.results)-1].Last
	m.r = min(m.r, needed+needed/10+spareModes)
	m.chains = p.chains
	if err := m.runFrom(ctx, settled[:m.r*d]); err != nil {
		return 0, err
	}
	spread, err := m.compare(ctx)
	if err != nil {
		return 0, err
	}
	rows := min(dimensionShare*float64(len(series.Rows(j.chains...))), dimensionWork/float64(d*d*m.r))
	m.chains = p.lastChains(max(int(rows), leastPilot, len(series.Rows(p.chains...))))
	if err := m.runFrom(ctx, settled[:m.r*d]); err != nil {
		return 0, err
	}
	wide := judge{marcher: m, spread: spread, Result: &Result{}}
	wide.verdicts()
	wide.all = slices.Concat(j.all, wide.all[min(len(j.all), len(wide.all)):])
	return wide.dimension(), nil
}

// runFrom marches the best member along every chain from one frame.
func (m *marcher) runFrom(ctx context.Context, frame []float64) error {
	m.starts = slices.Repeat([][]float64{frame}, len(m.chains))
	paths, err := m.paths(ctx, m.Best)
	if err != nil {
		return err
	}
	return m.run(ctx, paths)
}
