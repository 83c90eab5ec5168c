// Package pod computes the proper orthogonal decomposition of snapshots that
// need not fit in memory, in a few sequential passes over them.
//
// Every inner product is ⟨a, b⟩ = Σ wᵢaᵢbᵢ with the given weights, and the modes
// are orthonormal in it. No result depends on the number of threads.
package pod

import (
	"cmp"
	"context"
	"math"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/kernels/dense"
)

// The methods that Settings.Method can name.
const (
	// MethodRandomized refines a random sketch by power iterations. It takes two
	// passes and one more for each iteration.
	MethodRandomized = "randomized"
	// MethodSnapshots is Sirovich's exact method. Its time grows with the square
	// of the number of snapshots, and it reads again those that do not fit in Memory.
	MethodSnapshots = "snapshots"
)

const (
	oversampling  = 10
	firstRank     = 22  // tried first when the rank is to follow from the energy
	fewSnapshots  = 128 // up to here the exact method is as quick as the other
	manySnapshots = 8192
)

// Snapshots is a matrix with a snapshot in each row: Values if it is in memory,
// and otherwise Read.
type Snapshots struct {
	Rows, Dim int
	Values    []float64
	// Read fills dst with len(dst)/Dim snapshots, from number first on. It may be
	// called from several goroutines at once.
	Read func(dst []float64, first int) error
}

// Settings steers Compute. With neither Rank nor Energy, Energy is 0.999.
type Settings struct {
	Rank    int       // modes to keep; with Energy, the most to keep
	Energy  float64   // keep the fewest modes that hold this share of the energy
	Weights []float64 // [Dim] cell volumes or a diagonal mass matrix; nil means ones
	Method  string    // "" chooses by the number of snapshots

	Iterations int // power iterations; 0 means 2 if any are needed, and a negative number none
	Seed       uint64
	Threads    int // 0 means all
	Memory     int // bytes of snapshots that MethodSnapshots may hold; 0 means 512 MiB

	// Team, a data.Team or nil, shares the passes: each process reads its own stretch of the
	// snapshots, and all get the whole result, the same up to rounding as alone.
	Team parallel.Team

	// Progress, if not nil, is told how far the present pass has come.
	Progress func(pass, done, total int)
}

// Basis is a decomposition: snapshot n ≈ Mean + Σₖ Coefficients[n][k]·Modes[k].
type Basis struct {
	Rank, Dim    int
	Mean         []float64 // [Dim]
	Modes        []float64 // [Rank][Dim]; zero wherever the weight is
	Coefficients []float64 // [Rows][Rank]
	Energies     []float64 // [Rank]: the mean square of each coefficient, largest first
	Total        float64   // the mean of ‖snapshot − Mean‖²
}

// Share returns the share of the total energy that the first modes hold.
func (b *Basis) Share(modes int) float64 {
	held := 0.0
	for _, e := range b.Energies[:min(max(modes, 0), b.Rank)] {
		held += e
	}
	return min(1, held/b.Total)
}

// Compute decomposes the snapshots about their mean. The rank is less than was
// asked for when the snapshots span fewer directions.
func Compute(ctx context.Context, x Snapshots, s Settings) (*Basis, error) {
	if err := s.check(x); err != nil {
		return nil, err
	}
	if s.Rank == 0 {
		s.Energy = cmp.Or(s.Energy, 0.999)
	}
	most := min(cmp.Or(s.Rank, x.Rows), x.Rows-1, x.Dim)
	rank := most
	if s.Energy > 0 {
		rank = min(most, firstRank)
	}
	r := newReader(ctx, x, s)
	sketcher, err := s.sketcher(r)
	if err != nil {
		return nil, err
	}
	for ; ; rank = min(most, 2*rank+oversampling) {
		f, err := factorise(r, sketcher, min(rank+oversampling, x.Rows, x.Dim))
		if err != nil {
			return nil, err
		}
		if keep, enough := f.rankFor(s.Energy, rank); enough || rank == most {
			return f.basis(keep), nil
		}
	}
}

func (s Settings) sketcher(r *reader) (sketcher, error) {
	if s.Method == MethodSnapshots || s.Method == "" && r.Rows <= fewSnapshots && (r.Values != nil || r.Rows <= r.panelRows(s.Memory)) {
		return snapshotSketcher(r, s.Memory)
	}
	return randomSketcher(s.Seed, s.Iterations), nil
}

func (s Settings) check(x Snapshots) error {
	switch {
	case x.Rows < 2 || x.Dim < 1:
		return input.Errorf("%d snapshots of %d values have no POD: give at least two", x.Rows, x.Dim)
	case x.Values == nil && x.Read == nil, x.Values != nil && len(x.Values) != x.Rows*x.Dim:
		return input.Errorf("the snapshots hold %d values: give %d × %d, or a Read function", len(x.Values), x.Rows, x.Dim)
	case s.Rank < 0 || !(s.Energy >= 0 && s.Energy <= 1):
		return input.Errorf("cannot keep %d modes with a share %v of the energy: give a positive rank, or a share from 0 to 1", s.Rank, s.Energy)
	case s.Method != "" && s.Method != MethodRandomized && s.Method != MethodSnapshots:
		return input.Errorf("unknown POD method %q: choose %s or %s", s.Method, MethodRandomized, MethodSnapshots)
	case s.Method == MethodSnapshots && x.Rows > manySnapshots:
		return input.Errorf("%d snapshots are too many for the method of snapshots (at most %d): use the %s method", x.Rows, manySnapshots, MethodRandomized)
	case s.Weights == nil:
		return nil
	case len(s.Weights) != x.Dim:
		return input.Errorf("there are %d weights for snapshots of %d values: give one weight for each value", len(s.Weights), x.Dim)
	}
	for i, w := range s.Weights {
		if !(w >= 0) || math.IsInf(w, 0) {
			return input.Errorf("weight %d is %v: give finite weights that are not negative", i, w)
		}
	}
	if dense.Dot(s.Weights, s.Weights) == 0 {
		return input.Errorf("all the weights are zero: give the volume of each cell")
	}
	return nil
}
