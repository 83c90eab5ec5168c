package main

import (
	"log"
	"math"

	"gonum.org/v1/gonum/mat"
)

// In single precision, tanh x for x from 0 to pieceLimit is one of pieceCount
// polynomials. Its number is the five bits of x + pieceShift from pieceBit up, so
// the pieces widen with each octave, as tanh flattens.
const (
	pieceCount  = 32
	pieceDegree = 4
	pieceBit    = 20
	pieceShift  = 0.625
	pieceLimit  = 9.25 // tanh rounds to 1 from here on
)

// tanhPieces returns the coefficients by power of x, then by piece.
func tanhPieces() (table [pieceDegree + 1][pieceCount]float32) {
	edge := func(number uint32) float64 {
		return min(float64(math.Float32frombits(number<<pieceBit))-pieceShift, pieceLimit)
	}
	for i := range uint32(pieceCount) {
		number := math.Float32bits(pieceShift)>>pieceBit + i
		var known []float64
		if i == 0 {
			known = []float64{0, 1} // for relative accuracy near zero
		}
		// Each coefficient is rounded before the later ones are fitted, which make up for it.
		for len(known) <= pieceDegree {
			known = append(known, float64(float32(nextCoefficient(known, edge(number), edge(number+1)))))
		}
		for power, c := range known {
			table[power][number%pieceCount] = float32(c)
		}
	}
	return table
}

// nextCoefficient fits the powers after the known ones for the least relative
// error at Chebyshev points, and returns the first.
func nextCoefficient(known []float64, from, to float64) float64 {
	const points = 40
	powers, rest := mat.NewDense(points, pieceDegree+1-len(known), nil), mat.NewVecDense(points, nil)
	for i := range points {
		x := (from+to)/2 + (to-from)/2*math.Cos(math.Pi*(float64(i)+0.5)/points)
		rest.SetVec(i, 1)
		for power := range pieceDegree + 1 {
			if term := math.Pow(x, float64(power)) / math.Tanh(x); power < len(known) {
				rest.SetVec(i, rest.AtVec(i)-known[power]*term)
			} else {
				powers.Set(i, power-len(known), term)
			}
		}
	}
	var fit mat.VecDense
	if err := fit.SolveVec(powers, rest); err != nil {
		log.Fatal(err)
	}
	return fit.AtVec(0)
}
