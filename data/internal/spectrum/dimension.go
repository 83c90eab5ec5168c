package spectrum

import (
	"context"
	"slices"

	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
)

const (
	// The modes that a dimension needs are counted on countingRows snapshots, among
	// moreModes times as many at each try; a tenth and spareModes are added for safety.
	countingRows, moreModes, spareModes = 500, 3, 2
	// They are marched along dimensionShare of the record, or less if each product with
	// L would cost more than dimensionWork multiply-adds; but never less than the pilot's stretch.
	dimensionShare, dimensionWork = 0.25, 4e9
	// The members are compared on comparedShare of the pilot's stretch, since only the sum of these exponents is used.
	comparedShare = 0.25
	// Under a dear law the dimension is left out if one product with the modes takes more multiply-adds
	// than this. All would then take minutes, and many times as long as the exponents did.
	mostDearWork = 5e7
)

// Wider measures as many modes as the Kaplan–Yorke dimension needs, along the end of the
// record. It returns nil if the sum of all exponents is not negative, or if they would take too long.
func (r *Marched) Wider(ctx context.Context) (*Measurement, error) {
	whole, p := r.marcher, r.pilot
	whole.Progress("finding the dimension", 0, 1)
	defer whole.Progress("finding the dimension", 1, 1)
	d, needed := whole.o.Raw.Dim, 0
	m := &marcher{o: whole.o, Ensemble: whole.Ensemble, Settings: whole.Settings, chains: p.lastChains(countingRows), r: whole.r, keep: 1}
	m.Progress = func(string, int, int) {}
	for m.r < d && needed == 0 {
		m.r = min(d, moreModes*m.r)
		if m.Best.byLaw() && m.Best.Dynamics.Dear() && m.work() > mostDearWork {
			r.Notes.Add(note.DimensionTooDear)
			return nil, nil
		}
		if err := m.runFrom(ctx, m.genericFrame()); err != nil {
			return nil, err
		}
		_, needed = KaplanYorke(m.exponents())
	}
	if needed == 0 {
		return nil, nil
	}
	// These modes belong to another state, but have already left the directions that decay fast.
	settled := m.results[len(m.results)-1].Last
	m.r = min(m.r, needed+needed/10+spareModes)
	m.chains = p.lastChains(max(countingRows, int(comparedShare*float64(len(series.Rows(p.chains...))))))
	if err := m.runFrom(ctx, settled[:m.r*d]); err != nil {
		return nil, err
	}
	spread, err := m.compare(ctx)
	if err != nil {
		return nil, err
	}
	rows := min(dimensionShare*float64(len(series.Rows(whole.chains...))), dimensionWork/m.work())
	m.chains = p.lastChains(max(int(rows), leastPilot, len(series.Rows(p.chains...))))
	if err := m.runFrom(ctx, settled[:m.r*d]); err != nil {
		return nil, err
	}
	wide := m.measurement(spread)
	return &wide, nil
}

// runFrom marches the best member along every chain from one frame.
func (m *marcher) runFrom(ctx context.Context, frame []float64) error {
	m.starts = slices.Repeat([][]float64{frame}, len(m.chains))
	return m.march(ctx, m.Best)
}
