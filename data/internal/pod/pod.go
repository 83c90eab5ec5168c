// Package pod computes the proper orthogonal decomposition. The exported package data/pod is
// its door, and explains each field.
package pod

import (
	"cmp"
	"context"
	"math"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/parallel"
	"github.com/deep-otd/dotd/kernels/dense"
)

// The values of Settings.Method.
const MethodRandomized, MethodSnapshots = "randomized", "snapshots"

const (
	oversampling  = 10
	firstRank     = 22  // tried first when the rank is to follow from the energy
	fewSnapshots  = 128 // up to here the exact method is as quick as the other
	manySnapshots = 8192
)

// Snapshots is a matrix with a snapshot in each row.
type Snapshots struct {
	Rows, Dim int
	Values    []float64
	Read      func(dst []float64, first int) error
}

// Settings steers Compute.
type Settings struct {
	Rank       int
	Energy     float64
	Weights    []float64
	Method     string
	Iterations int
	Seed       uint64
	Threads    int
	Memory     int
	Team       parallel.Team
	Progress   func(pass, done, total int)
}

// Basis is a decomposition.
type Basis struct {
	Rank, Dim    int
	Mean         []float64
	Modes        []float64
	Coefficients []float64
	Energies     []float64
	Total        float64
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
