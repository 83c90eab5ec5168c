// Package linalg does large dense linear algebra in float64: products, Gram
// matrices, Cholesky factors and triangular solves.
//
// Work is cut into pieces that depend only on its shape, so a result does not
// depend on the number of threads. A result may not overlap an operand. After
// an error, such as that of a context, it holds nothing of use.
//
// Like gonum, the package takes shapes from the calling code, and panics if they
// do not match.
package linalg
