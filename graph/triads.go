package graph

// The op Couple forms Lᵀ of a law in Fourier modes, żₖ = Σ H(p, q) z_p z_q with p + q = k.
// There a change v of mode p moves mode k by a·v + b·v̄, where a = A·z[k − p] and
// b = B·z[k + p]. So neighbouring k read neighbouring z, and CoupledModes of them make one cell.
//
// Its first operand is the table z: all real parts, then all imaginary ones. Its second holds
// for each cell Re A, Im A, Re B and Im B. A cell writes the real and then the imaginary parts of
// i(a − b) to the row of Im v, and after that those of a + b to the row of Re v.
const (
	CoupledModes = 8
	CellWeights  = 4 * CoupledModes
)

// The entries of Op.Index that each cell of a Couple has.
const (
	CellReal      = iota // where it writes for Re v
	CellImaginary        // and for Im v; the same place, if v is real
	CellA                // the z of its first a
	CellB                // and of its first b
	CellAdds             // 1 if it adds to the cell before it, and otherwise 0
	CellEntries
)

// Triads is the tangent of a law in Fourier modes. The weights are a factor and a
// constant for each entry of the table z, and then those of the cells.
type Triads struct {
	State, Mode int
	Table       []int // the value of the state that each entry of z is made of
	Cells       []int // as Couple takes them
	Width       int   // of a row of Lᵀ
	Columns     []int // of such a row, for each value of L·v
}

// WeightCount returns the length of the weight vector.
func (t Triads) WeightCount() int { return 2*len(t.Table) + len(t.Cells)/CellEntries*CellWeights }

// Dims implements Linearisation.
func (t Triads) Dims() (state, mode int) { return t.State, t.Mode }

func (t Triads) action(b *builder, x dual) dual {
	signed := b.mul(b.pick(x.value, t.Table), b.shared("triads.signs", len(t.Table)))
	z := b.add(signed, b.shared("triads.constants", len(t.Table)))
	weights := b.leaf(Weight, "triads.cells", Shape{Rows: len(t.Cells) / CellEntries, Cols: CellWeights})
	transposed := b.apply(Op{Kind: Couple, Index: t.Cells, N: t.Mode * t.Width}, z, weights)
	return dual{rate: b.pick(b.vecMat(x.rate, transposed), t.Columns)}
}

// cellsFit reports whether cells stay within a table of that many values and a result of that width.
func cellsFit(cells []int, table, width int) bool {
	for ; len(cells) >= CellEntries; cells = cells[CellEntries:] {
		writes := allBelow(cells[CellReal:CellImaginary+1], width-2*CoupledModes+1)
		if !writes || !allBelow(cells[CellA:CellB+1], table/2-CoupledModes+1) {
			return false
		}
	}
	return len(cells) == 0
}

// couple is the definition of Couple, for one sample.
func couple(cells []int, out, z, weights []float64) {
	const n = CoupledModes
	var byReal, byImaginary [n]complex128
	for ; len(cells) > 0; cells, weights = cells[CellEntries:], weights[CellWeights:] {
		for k := range n {
			a := complex(weights[k], weights[n+k]) * complex(z[cells[CellA]+k], z[len(z)/2+cells[CellA]+k])
			b := complex(weights[2*n+k], weights[3*n+k]) * complex(z[cells[CellB]+k], z[len(z)/2+cells[CellB]+k])
			if cells[CellAdds] == 0 {
				byReal[k], byImaginary[k] = 0, 0
			}
			byReal[k] += a + b
			byImaginary[k] += 1i * (a - b)
			out[cells[CellImaginary]+k], out[cells[CellImaginary]+n+k] = real(byImaginary[k]), imag(byImaginary[k])
			out[cells[CellReal]+k], out[cells[CellReal]+n+k] = real(byReal[k]), imag(byReal[k])
		}
	}
}
