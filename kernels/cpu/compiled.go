package cpu

import (
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/internal/couple"
	"github.com/deep-otd/dotd/kernels/simd"
)

const (
	// slack is the spare room after an array, so that its last row can be read in whole vectors.
	slack = 16
	// Weights lie in blocks of blockRows × blockColumns, in the order in which they are read.
	// One stays in the first-level cache while all vectors pass.
	blockRows, blockColumns = 128, 64
	// A matrix of the state with more than cachedEntries is read streamedRows at a time, which the processor fetches ahead.
	cachedEntries, streamedRows = 1 << 16, 16
	// Up to sampledAhead snapshots share each reading of the weights, while they take less than sampledValues.
	sampledAhead, sampledValues = 24, 1 << 19
)

func withSlack[T simd.Float](n int) []T { return simd.Aligned[T](n + slack) }

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }

// compiled is a law's program with its weights, which the threads share.
type compiled[T simd.Float] struct {
	*kernels.TangentProgram
	law                                *kernels.TangentLaw
	perSnapshot, perInstant, perVector []operation[T]
	weights                            []T
}

// operand is a value, with the distances between its rows for two states and for two vectors.
type operand struct {
	space                              kernels.Space
	offset, width, perState, perVector int
}

// operation is an instruction with what is worked out about it beforehand.
type operation[T simd.Float] struct {
	kernels.Instr
	dst, addend operand
	args        [3]operand

	abreast     bool    // a product that takes the rows of all states at once
	blocks      []block // of its matrix, in the order in which they are read
	consecutive bool    // a Pick of neighbouring columns
	cells       couple.Cells
	stencil     *stencil[T]
}

func (op *operation[T]) isProduct() bool { return op.Kind == graph.MatMul || op.Kind == graph.Contract }

// step returns the distance between the rows of an operand that a product takes at once.
func (op *operation[T]) step(o *operand) int {
	if op.abreast {
		return o.perState + o.perVector
	}
	return o.perVector
}

// block is a part of a matrix, whose rows lie stride apart from offset on.
type block struct{ row, column, rows, columns, offset, stride int }

// packedBlocks cuts a matrix of k × n weights. It goes along the longer side once, so that
// of a product's operand and result the smaller is used again, from the cache.
func packedBlocks(k, n int) (blocks []block) {
	pieces := (k + blockRows - 1) / blockRows
	for piece := range pieces {
		for column := 0; column < n; column += blockColumns {
			b := block{row: piece * k / pieces, column: column, columns: min(blockColumns, n-column)}
			b.rows, b.stride = (piece+1)*k/pieces-b.row, roundUp(b.columns, slack)
			blocks = append(blocks, b)
		}
	}
	if n > k {
		slices.SortStableFunc(blocks, func(a, b block) int { return a.column - b.column })
	}
	for i := 1; i < len(blocks); i++ {
		blocks[i].offset = blocks[i-1].offset + blocks[i-1].rows*blocks[i-1].stride
	}
	return blocks
}

// bands cuts a row-major matrix of k × n entries.
func bands(k, n int) (blocks []block) {
	depth := k
	if k*n > cachedEntries {
		depth = streamedRows
	}
	for row := 0; row < k; row += depth {
		blocks = append(blocks, block{row: row, rows: min(depth, k-row), columns: n, offset: row * n, stride: n})
	}
	return blocks
}

func compile[T simd.Float](law *kernels.TangentLaw) (*compiled[T], error) {
	program, err := kernels.LowerTangent(law)
	if err != nil {
		return nil, err
	}
	c := &compiled[T]{TangentProgram: program, law: law}
	placed, size := map[kernels.Ref]int{}, 0
	var fills []func()
	place := func(op *operation[T], ref kernels.Ref, isMatrix bool) operand {
		o := operand{space: ref.Space, offset: ref.Offset, width: ref.Width}
		switch ref.Space {
		case kernels.Tile:
			o.perVector = c.Widths[ref.Space]
		case kernels.Weights:
			if _, known := placed[ref]; !known {
				placed[ref] = size
				fills = append(fills, func() { op.pack(c.weights[placed[ref]:], law.Weights[ref.Offset:][:ref.Width], isMatrix) })
				size += op.room(ref, isMatrix)
			}
			o.offset = placed[ref]
		default:
			o.perState = c.Widths[ref.Space]
		}
		return o
	}
	translate := func(list []kernels.Instr) []operation[T] {
		operations := make([]operation[T], len(list))
		for i, in := range list {
			op := &operations[i]
			op.prepare(in, law)
			op.dst, op.addend = place(op, in.Dst, false), place(op, in.Addend, false)
			for k, ref := range in.Args {
				op.args[k] = place(op, ref, in.Kind == graph.MatMul && k == 1)
			}
		}
		return operations
	}
	c.perSnapshot, c.perInstant, c.perVector = translate(c.PerSnapshot), translate(c.PerInstant), translate(c.PerVector)
	c.weights = withSlack[T](size)
	for _, fill := range fills {
		fill()
	}
	return c, nil
}

func (op *operation[T]) prepare(in kernels.Instr, law *kernels.TangentLaw) {
	op.Instr = in
	switch in.Kind {
	case graph.MatMul:
		op.abreast = rowsMatch(in.Args[0], in.Dst) && rowsMatch(in.Addend, in.Dst)
		op.blocks = packedBlocks(in.Args[0].Width, in.Dst.Width)
	case graph.Contract:
		op.blocks = bands(in.K, in.N)
	case graph.Pick:
		op.consecutive = true
		for j, from := range in.Index {
			op.consecutive = op.consecutive && from == in.Index[0]+j
		}
	case graph.Couple:
		op.cells = couple.NewCells(in.Index)
	case graph.Stencil:
		op.stencil = newStencil[T](in.Index, law.Weights[in.Args[1].Offset:], in.Dst.Width)
	}
}

// rowsMatch reports whether an operand has a row for each of dst, or one for all.
func rowsMatch(operand, dst kernels.Ref) bool {
	shared := operand.Space == kernels.None || operand.Space == kernels.Weights
	return shared || (operand.Space == kernels.Tile) == (dst.Space == kernels.Tile)
}

// room returns how many numbers some weights take once they are packed.
func (op *operation[T]) room(ref kernels.Ref, isMatrix bool) int {
	if isMatrix {
		return op.Args[0].Width * roundUp(op.Dst.Width, slack)
	}
	return roundUp(ref.Width, slack)
}

func (op *operation[T]) pack(dst []T, weights []float64, isMatrix bool) {
	if !isMatrix {
		convert(dst, weights)
		return
	}
	for _, b := range op.blocks {
		for i := range b.rows {
			convert(dst[b.offset+i*b.stride:], weights[(b.row+i)*op.Dst.Width+b.column:][:b.columns])
		}
	}
}

// ahead returns how many snapshots to sample at once.
func (c *compiled[T]) ahead() int {
	if multiplies(c.PerSnapshot) == 0 {
		return 1
	}
	return min(max(sampledValues/c.Widths[kernels.Kept], kernels.Nodes), sampledAhead)
}

// multiplies counts the weights of the products in a list.
func multiplies(list []kernels.Instr) (count int) {
	for _, in := range list {
		if in.Kind == graph.MatMul {
			count += in.Args[1].Width
		}
	}
	return count
}
