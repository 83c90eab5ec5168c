package solver

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/fields"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/pod"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// The basis of the modes holds basisEnergy of them, unless that takes more than mostBasis fields or basisBytes.
	basisEnergy, mostBasis, basisBytes = 1 - 1e-4, 96, 160 << 20
)

// Modes is what was marched along some chains, in the form that the networks learn from.
type Modes struct {
	Dim     int
	Marched []float64 // [snapshots][modes][Dim]
	// Law gives L as far as the modes show it, at Places.
	Law    *dynamics.Dynamics
	Places []float64
	// Whole, unless Marched loses nothing, reads the modes at a snapshot as they were marched.
	Whole func(dst []float64, place int) error
	Notes note.List
}

// Modes gathers those along the chains, and gives the frame of fields its basis.
func (s *Space) Modes(ctx context.Context, chains []series.Segment) (*Modes, error) {
	rows, roots := series.Rows(chains...), rootsOf(s.weights)
	m := &Modes{Dim: s.dim}
	var basis []float64
	var err error
	if s.dim <= mostHeld {
		basis = fields.FirstAxes(s.dim, s.dim)
		m.Marched = make([]float64, len(rows)*s.modes*s.dim)
		err = s.reader(rows)(m.Marched, 0)
	} else {
		basis, err = s.decomposeModes(ctx, rows, m)
		m.Whole = wholeReader(s.kept, rows, roots)
	}
	if err != nil {
		return nil, err
	}
	if s.frame != nil {
		unscale(basis, roots)
		s.frame.Basis, s.frame.Width = basis, m.Dim
	}
	m.Law, m.Places = alongRecord(m.Marched, s.growthAlong(chains), m.Dim, s.orbit.Raw.Dt, chains)
	return m, nil
}

func wholeReader(kept shelf, rows []int, roots []float64) func(dst []float64, place int) error {
	return func(dst []float64, place int) error {
		err := kept.get(dst, rows[place], 0)
		unscale(dst, roots)
		return err
	}
}

// reader reads the modes at rows as one sequence of vectors.
func (s *Space) reader(rows []int) func(dst []float64, first int) error {
	return func(dst []float64, first int) error {
		for i := range len(dst) / s.dim {
			vector := first + i
			if err := s.kept.get(dense.Row(dst, i, s.dim), rows[vector/s.modes], vector%s.modes*s.dim); err != nil {
				return err
			}
		}
		return nil
	}
}

// decomposeModes returns the POD of the modes at rows, and gives m the modes in it.
func (s *Space) decomposeModes(ctx context.Context, rows []int, m *Modes) ([]float64, error) {
	debug.FreeOSMemory() // or the sketch would come on top of all that the marching has left behind
	vectors := len(rows) * s.modes
	b, err := pod.Compute(ctx, pod.Snapshots{Rows: vectors, Dim: s.dim, Read: s.reader(rows)}, pod.Settings{
		Rank: max(min(mostBasis, basisBytes/(8*s.dim)), 2*s.modes), Method: pod.MethodRandomized, Iterations: -1, Threads: s.Settings.Threads,
		Progress: func(pass, done, total int) {
			s.Settings.Report(fmt.Sprint("POD of the modes, pass ", pass), done, total)
		},
	})
	if err != nil {
		return nil, err
	}
	rank := min(b.Rank, max(fields.Fewest(b.Energies, b.Total-(1-basisEnergy)), s.modes))
	basis := b.Modes[:rank*s.dim]
	// A POD is about the mean, which the basis must hold too.
	mean := make([]float64, rank, rank+1)
	for k := range rank {
		mean[k] = floats.Dot(b.Mean, dense.Row(basis, k, s.dim))
		floats.AddScaled(b.Mean, -mean[k], dense.Row(basis, k, s.dim))
	}
	const lostInRounding = 1e-6
	if left := floats.Norm(b.Mean, 2); left > lostInRounding {
		floats.Scale(1/left, b.Mean)
		basis, mean = append(basis, b.Mean...), append(mean, left)
	}
	m.Dim = len(mean)
	m.Marched = slices.Repeat(mean, vectors)
	for i := range vectors {
		floats.Add(dense.Row(m.Marched, i, m.Dim)[:rank], dense.Row(b.Coefficients, i, b.Rank)[:rank])
	}
	held := floats.Dot(m.Marched, m.Marched) / float64(vectors)
	m.Notes.Add(note.ModesInBasis, m.Dim, note.Percent(held), s.frame.States)
	for frame := range slices.Chunk(m.Marched, s.modes*m.Dim) {
		dense.Orthonormalise(frame, m.Dim, nil)
	}
	return basis, nil
}
