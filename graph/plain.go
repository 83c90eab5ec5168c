package graph

// matrix is a value in the plain implementation: row-major and in float64.
type matrix struct {
	cols int
	data []float64
}

func (m matrix) rows() int           { return len(m.data) / m.cols }
func (m matrix) row(i int) []float64 { return m.data[i*m.cols : (i+1)*m.cols] }

// compute is the definition of each op, against which the back ends are tested.
// For an op of one operand, b is a.
func compute(op Op, shape Shape, a, b matrix) []float64 {
	out := matrix{shape.Cols, make([]float64, shape.Rows*shape.Cols)}
	switch op.Kind {
	case MatMul:
		multiply(Op{M: a.rows(), K: a.cols, N: b.cols}, out.data, a.data, b.data)
	case MatMulT:
		multiply(Op{M: a.rows(), K: a.cols, N: b.rows(), TransB: true}, out.data, a.data, b.data)
	case Outer:
		multiply(Op{M: a.cols, K: a.rows(), N: b.cols, TransA: true}, out.data, a.data, b.data)
	case Sum:
		for i, x := range a.data {
			out.data[i%a.cols] += x
		}
	case Spread:
		for s := range shape.Rows {
			copy(out.row(s), a.data)
		}
	case Contract, Pick, Scatter, Peak:
		for s := range shape.Rows {
			computeSample(op, out.row(s), a.row(s), b.row(s))
		}
	case Stencil:
		for s := range shape.Rows {
			Pattern(op.Index).apply(out.row(s), a.row(s), b.data)
		}
	case Couple:
		for s := range shape.Rows {
			couple(op.Index, out.row(s), a.row(s), b.data)
		}
	default:
		for i := range out.data {
			out.data[i] = computeEntry(op, a.data[i], b.data[i])
		}
	}
	return out.data
}

func computeEntry(op Op, a, b float64) float64 {
	switch op.Kind {
	case Add:
		return a + b
	case Mul:
		return a * b
	case Affine:
		return op.Scale*a + op.Shift
	case Slope:
		return (1 - a*a) * b
	default:
		return op.Func.At(a)
	}
}

func computeSample(op Op, out, a, b []float64) {
	switch op.Kind {
	case Contract:
		multiply(op, out, a, b)
	case Pick:
		for j, from := range op.Index {
			out[j] = a[from]
		}
	case Scatter:
		for j, to := range op.Index {
			out[to] += a[j]
		}
	default:
		largest := 0
		for j, x := range a {
			if x > a[largest] {
				largest = j
			}
		}
		out[largest] = 1
	}
}

// multiply adds the product of a and b, with the sizes in op, to out.
func multiply(op Op, out, a, b []float64) {
	ai, ak, bk, bj := op.Strides()
	for i := range op.M {
		row := out[i*op.N : (i+1)*op.N]
		for k := range op.K {
			x := a[i*ai+k*ak]
			for j := range row {
				row[j] += x * b[k*bk+j*bj]
			}
		}
	}
}
