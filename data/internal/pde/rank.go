package pde

import (
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/ladder"
	"github.com/deep-otd/dotd/data/internal/record"
)

// widths are those to which the POD is widened, one after another.
var widths = []int{520, 1300, 2800}

const (
	// A mode has finer scales than a state, and the POD leaves out 10 to 400 times as much
	// of it. So the basis must hold all but heldMode of the energy.
	heldMode = 2e-5
	// A basis of so many entries stays in the cache, and is marched in seconds.
	cheapBasis = 2_500_000
	// With fewer snapshots than this for each, the last POD modes are those of single snapshots.
	snapshotsPerMode = 2
	// The last fifth of a POD is noise if its energies fall to no less than plateau. A mode then needs aboveNoise times the last.
	plateau, aboveNoise = 0.7, 2
)

// widePOD widens the POD until it leaves out next to nothing, or has met the noise.
func widePOD(ctx context.Context, r *record.Record) (pod *coordinates.POD, err error) {
	most := r.Series.Len() / snapshotsPerMode
	for _, width := range widths {
		if pod, err = coordinates.WidePOD(ctx, r, min(width, most)); err != nil {
			return nil, err
		}
		b := pod.Basis
		exhausted := b.Width < width
		if exhausted || usefulModes(b.Energies) < b.Width || b.LeftOut(b.Width) < heldMode {
			break
		}
	}
	return pod, nil
}

// usefulModes counts those that stand above the noise.
func usefulModes(energies []float64) int {
	last := energies[len(energies)-1]
	if last < plateau*energies[len(energies)*4/5] || energies[0] <= aboveNoise*last {
		return len(energies)
	}
	return slices.IndexFunc(energies, func(e float64) bool { return e <= aboveNoise*last })
}

// highestRank is that which holds the modes, or a higher one that is still cheap.
func (s *Space) highestRank() int {
	held := ladder.Holding(s, (1-heldMode)*s.Basis.Total)
	return min(usefulModes(s.Basis.Energies), max(held, cheapBasis/s.Basis.Dim))
}

// limits tells the judge what ended the basis, if the user did not.
func (s *Space) limits(l *judge.Locality) {
	b := s.Basis
	if s.AskedRank() > 0 {
		return
	}
	l.Noisy = usefulModes(b.Energies) < b.Width
	if !l.Noisy && b.Width >= s.Series.Len()/snapshotsPerMode {
		l.Longer = longerBy(b.Energies, b.Total)
	}
}

// longerBy returns by which factor a record must grow for its POD to hold the modes. The last energies
// of a short record fall too fast, so it carries on the power law of those from a quarter to half the width.
func longerBy(energies []float64, total float64) float64 {
	const least, most, leastPower = 2, 100, 1.5
	quarter := len(energies) / 4
	power := max(leastPower, math.Log2(energies[quarter]/energies[2*quarter]))
	leftOut := energies[2*quarter] * float64(2*quarter) / (power - 1) / total
	factor := math.Pow(leftOut/heldMode, 1/(power-1)) / 2
	return min(max(least, factor), most)
}
