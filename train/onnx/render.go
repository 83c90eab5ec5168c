package onnx

import (
	"fmt"
	"math"
	"slices"

	"github.com/deep-otd/dotd/graph"
)

// render adds the listing of g, which reads state and the flat vector of
// weights, and returns its outputs. A per-sample value is [batch, columns].
func (b *builder) render(g *graph.Graph, state string, weights []float64) (outputs []string, err error) {
	names := make([]string, len(g.Values))
	for _, in := range g.Inputs {
		if in.Name == graph.InputState {
			names[in.Value] = state
		}
	}
	for _, w := range g.Weights {
		v := g.Values[w.Value]
		size := v.Rows * v.Cols
		names[w.Value], weights = b.floats(w.Name, weights[:size], v.Rows, v.Cols), weights[size:]
	}
	for i, v := range g.Values {
		if names[i] != "" {
			continue
		}
		var args []string
		for _, arg := range v.Args {
			args = append(args, names[arg])
		}
		if names[i] = b.value(v, args); names[i] == "" {
			return nil, fmt.Errorf("the op %v has no ONNX form", v.Kind)
		}
	}
	for _, out := range g.Outputs {
		outputs = append(outputs, names[out.Value])
	}
	return outputs, nil
}

// value returns "" for the ops that only training has.
func (b *builder) value(v graph.Value, args []string) string {
	switch v.Kind {
	case graph.MatMul:
		return b.op("MatMul", args...)
	case graph.Add:
		return b.op("Add", args...)
	case graph.Mul:
		return b.op("Mul", args...)
	case graph.Spread:
		return args[0] // a bias, which Add broadcasts
	case graph.Affine:
		return b.affine(v.Scale, args[0], v.Shift)
	case graph.Map:
		return b.function(v.Func, args[0])
	case graph.Contract:
		return b.contract(v.Op, args[0], args[1])
	case graph.Pick:
		return b.pick(args[0], v.Index)
	case graph.Scatter:
		return b.scatter(args[0], v.Index, v.N)
	case graph.Peak:
		return b.peak(args[0], v.Cols)
	}
	return ""
}

// function keeps to the ops that onnxruntime has long had in double precision.
func (b *builder) function(f graph.Func, x string) string {
	hyperbolic := func(join string) string {
		return b.affine(0.5, b.op(join, b.op("Exp", x), b.op("Exp", b.op("Neg", x))), 0)
	}
	switch f {
	case graph.Tanh:
		return b.op("Tanh", x)
	case graph.Swish:
		return b.op("Mul", x, b.affine(0.5, b.op("Tanh", b.affine(0.5, x, 0)), 0.5))
	case graph.Rsqrt:
		return b.op("Reciprocal", b.op("Sqrt", x))
	case graph.Exp:
		return b.op("Exp", x)
	case graph.Sin:
		return b.op("Sin", x)
	case graph.Cos:
		return b.op("Sin", b.affine(1, x, math.Pi/2))
	case graph.Sinh:
		return hyperbolic("Sub")
	case graph.Cosh:
		return hyperbolic("Add")
	}
	return ""
}

func (b *builder) contract(op graph.Op, x, y string) string {
	switch {
	case op.K == 1 && min(op.M, op.N) == 1: // a row times a number
		return b.op("Mul", x, y)
	case op.M == 1 && op.N == 1:
		return b.op("ReduceSum", b.op("Mul", x, y), b.ints(1))
	}
	matrix := func(flat string, rows, cols int, transposed bool) string {
		if transposed {
			return b.with(intsAttribute("perm", 0, 2, 1), "Transpose", b.reshape(flat, cols, rows))
		}
		return b.reshape(flat, rows, cols)
	}
	return b.reshape(b.op("MatMul", matrix(x, op.M, op.K, op.TransA), matrix(y, op.K, op.N, op.TransB)), op.M*op.N)
}

// scatter picks from x with a column of zeros behind it. Only gradients send two
// columns to one place.
func (b *builder) scatter(x string, index []int, width int) string {
	zeros := len(index)
	from := slices.Repeat([]int{zeros}, width)
	for j, to := range index {
		if from[to] != zeros {
			return ""
		}
		from[to] = j
	}
	return b.pick(b.op("Pad", x, b.ints(0, 0, 0, 1)), from)
}

func (b *builder) peak(x string, width int) string {
	columns := make([]int, width)
	for j := range columns {
		columns[j] = j
	}
	largest := b.op("Equal", b.with(intAttribute("axis", 1), "ArgMax", x), b.ints(columns...))
	return b.with(intAttribute("to", b.element), "Cast", largest)
}
