package graph

import (
	"fmt"
	"math"
)

// Kind names an op. Below, a and b are the operands in order.
type Kind uint8

// The closed set of ops.
const (
	Input  Kind = iota // per-sample data
	Weight             // a trained matrix
	Knob               // a number that is set anew at each step
	One                // the constant 1

	MatMul  // a·b for a per-sample a and a weight b
	MatMulT // a·bᵀ
	Outer   // aᵀ·b, which sums over the samples
	Sum     // the sum of a over the samples
	Spread  // the shared row a, repeated for each sample

	Add    // a + b
	Mul    // a·b, entry by entry
	Affine // Scale·a + Shift
	Map    // Func(a), entry by entry
	Slope  // (1 − a²)·b: the derivative of tanh, given its value a

	Contract // per sample, an M×K matrix a times a K×N matrix b, all row-major
	Pick     // column j is column Index[j] of a
	Scatter  // N columns of zeros, with column j of a added to column Index[j]
	Peak     // 1 in the first column where a is largest, 0 elsewhere

	// Only a Tangent has these, and only marchers run them.

	Couple  // N columns: Lᵀ of a law in Fourier modes
	Stencil // a square sparse matrix times a; Index is its Pattern, and b its entries
)

var kindNames = [...]string{
	"input", "weight", "knob", "one", "matmul", "matmulT", "outer", "sum", "spread",
	"add", "mul", "affine", "map", "slope", "contract", "pick", "scatter", "peak", "couple", "stencil",
}

func (k Kind) String() string { return nameOf(kindNames[:], int(k)) }

// Func names a function that Map applies.
type Func uint8

// The functions of Map.
const (
	Tanh Func = iota
	Rsqrt
	Exp
	Sinh
	Cosh
	Sin
	Cos
	LogCosh
	Swish      // x/(1 + exp(−x))
	SwishSlope // its derivative
)

var funcNames = [...]string{"tanh", "rsqrt", "exp", "sinh", "cosh", "sin", "cos", "logcosh", "swish", "swishSlope"}

func (f Func) String() string { return nameOf(funcNames[:], int(f)) }

// At returns f(x).
func (f Func) At(x float64) float64 {
	switch f {
	case Tanh:
		return math.Tanh(x)
	case Rsqrt:
		return 1 / math.Sqrt(x)
	case Exp:
		return math.Exp(x)
	case Sinh:
		return math.Sinh(x)
	case Cosh:
		return math.Cosh(x)
	case Sin:
		return math.Sin(x)
	case Cos:
		return math.Cos(x)
	case LogCosh:
		// This form does not overflow.
		return math.Abs(x) + math.Log1p(math.Exp(-2*math.Abs(x))) - math.Ln2
	case Swish:
		return x * sigmoid(x)
	case SwishSlope:
		return sigmoid(x) * (1 + x*(1-sigmoid(x)))
	}
	return math.NaN()
}

func sigmoid(x float64) float64 { return 0.5*math.Tanh(x/2) + 0.5 }

// Op is a Kind with its parameters. Those that the kind does not use are zero.
type Op struct {
	Kind           Kind
	Func           Func    // Map
	Scale, Shift   float64 // Affine
	M, K, N        int     // Contract; N also for Scatter and Couple
	TransA, TransB bool    // Contract: a is stored K×M; b is stored N×K
	Index          []int   // Pick, Scatter, Couple, Stencil
}

// Strides returns the distances, in columns, between neighbouring entries of a
// Contract's operands: entry (i, k) of a is column i·ai + k·ak, and entry
// (k, j) of b is column k·bk + j·bj.
func (op Op) Strides() (ai, ak, bk, bj int) {
	ai, ak, bk, bj = op.K, 1, op.N, 1
	if op.TransA {
		ai, ak = 1, op.M
	}
	if op.TransB {
		bk, bj = 1, op.K
	}
	return ai, ak, bk, bj
}

// Shape is the size of a value. A per-sample value has the batch as its Rows.
type Shape struct {
	Rows, Cols int
	PerSample  bool
}

// resultShape checks the operands of op and returns the shape of its result.
func resultShape(op Op, batch int, args []Shape) (Shape, error) {
	a, b := args[0], args[len(args)-1]
	perSample := func(cols int) Shape { return Shape{batch, cols, true} }
	var result Shape
	var ok bool
	switch op.Kind {
	case MatMul:
		result, ok = perSample(b.Cols), a == perSample(b.Rows) && !b.PerSample
	case MatMulT:
		result, ok = perSample(b.Rows), a == perSample(b.Cols) && !b.PerSample
	case Outer:
		result, ok = Shape{Rows: a.Cols, Cols: b.Cols}, a.PerSample && b.PerSample
	case Sum:
		result, ok = Shape{Rows: 1, Cols: a.Cols}, a.PerSample
	case Spread:
		result, ok = perSample(a.Cols), a.Rows == 1 && !a.PerSample
	case Add, Mul, Affine, Map, Slope:
		result, ok = a, a == b
	case Contract:
		result, ok = perSample(op.M*op.N), a == perSample(op.M*op.K) && b == perSample(op.K*op.N)
	case Pick:
		result, ok = perSample(len(op.Index)), a.PerSample && allBelow(op.Index, a.Cols)
	case Scatter:
		result, ok = perSample(op.N), a == perSample(len(op.Index)) && allBelow(op.Index, op.N)
	case Peak:
		result, ok = a, a.PerSample
	case Stencil:
		entries := Shape{Rows: 1, Cols: len(op.Index) - a.Cols - 1}
		result, ok = a, a.PerSample && b == entries && Pattern(op.Index).fits(a.Cols)
	case Couple:
		cells := Shape{Rows: len(op.Index) / CellEntries, Cols: CellWeights}
		result, ok = perSample(op.N), a.PerSample && b == cells && cellsFit(op.Index, a.Cols, op.N)
	}
	if !ok {
		return Shape{}, fmt.Errorf("%v cannot take operands of shapes %v", op.Kind, args)
	}
	return result, nil
}

func allBelow(index []int, limit int) bool {
	for _, i := range index {
		if i < 0 || i >= limit {
			return false
		}
	}
	return true
}

func nameOf(names []string, i int) string {
	if i < len(names) {
		return names[i]
	}
	return fmt.Sprintf("unknown(%d)", i)
}
