package pde

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/data/internal/weak"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// Inputs add Σₖ φₖ(u)gₖ to the equation, with fields gₖ of any shape. Like the constant field they are
// projected out of each batch of windows, so there may be only mostDrives, and they leave L as it is.
const mostDrives = 6

// driveOf returns the terms of the inputs of s, or a note.Obstacle.
func driveOf(s *series.Series) (forcing.Affine, error) {
	f := s.Forcing()
	if f.Parameter != "" || len(f.Inputs) > mostDrives-2 {
		return forcing.Affine{}, note.OnlyAddedInputs.Obstacle(mostDrives - 2)
	}
	return forcing.NewAffine(drivingTerms(s), s), nil
}

// drivingTerms are the inputs, and as many whole harmonics as they leave room for.
func drivingTerms(s *series.Series) []forcing.Term {
	terms := forcing.TermsOf(s)
	return terms[:min(len(terms), mostDrives-len(s.Forcing().Inputs)%2)]
}

// drives returns a row for the constant and for each term, with its mean in each of the windows at starts.
func drives(terms []forcing.Term, s *series.Series, w *weak.Windows, starts []int) linalg.Matrix {
	rows := linalg.New(1+len(terms), len(starts))
	floats.AddConst(1, rows.Row(0))
	for k, term := range terms {
		for i, start := range starts {
			for n, weight := range w.Value {
				rows.Row(1 + k)[i] += weight * term.At(s.Input(start+n))
			}
		}
	}
	return rows
}

// regressOn returns the least-squares weights of the drives in values, which it leaves without them.
func regressOn(drives linalg.Matrix, values []float64) []float64 {
	const ridge = 1e-12
	n := drives.Rows
	gram, weights := make([]float64, n*n), make([]float64, n)
	for a := range n {
		dense.Product(dense.Row(gram, a, n), drives.Data, drives.Row(a))
		gram[a*n+a] += ridge * math.Max(gram[a*n+a], 1)
	}
	dense.Product(weights, drives.Data, values)
	dense.Cholesky(gram, n) // the ridge makes it positive
	dense.CholeskySolve(gram, weights)
	for a, weight := range weights {
		floats.AddScaled(values, -weight, drives.Row(a))
	}
	return weights
}

// remover returns the matrix that takes the drives out of a column with a value for each window.
func remover(drives linalg.Matrix) linalg.Matrix {
	m := linalg.New(drives.Cols, drives.Cols)
	for i := range m.Rows {
		m.Row(i)[i] = 1
		regressOn(drives, m.Row(i))
	}
	return m
}
