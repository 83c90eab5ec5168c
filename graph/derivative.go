package graph

// adjoints returns the gradient for each operand of out = op(args), given the
// gradient g of out. Peak is flat and has none.
func (b *builder) adjoints(op Op, args []node, out, g node) []node {
	x, y := args[0], args[len(args)-1]
	switch op.Kind {
	case MatMul:
		return []node{b.apply(Op{Kind: MatMulT}, g, y), b.apply(Op{Kind: Outer}, x, g)}
	case Sum:
		return []node{b.spread(g)}
	case Spread:
		return []node{b.apply(Op{Kind: Sum}, g)}
	case Add:
		return []node{g, g}
	case Mul:
		return []node{b.mul(g, y), b.mul(g, x)}
	case Affine:
		return []node{b.times(op.Scale, g)}
	case Map:
		return []node{b.chain(op.Func, x, out, g)}
	case Slope:
		return []node{b.times(-2, b.mul(b.mul(x, y), g)), b.slope(x, g)}
	case Contract:
		return b.contractAdjoints(op, x, y, g)
	case Pick:
		return []node{b.scatter(g, op.Index, b.width(x))}
	case Scatter:
		return []node{b.pick(g, op.Index)}
	}
	// MatMulT and Outer arise only inside gradients, which are not differentiated.
	b.fail("%v has no derivative", op.Kind)
	return nil
}

func (b *builder) contractAdjoints(op Op, x, y, g node) []node {
	product := func(left, right node, m, k, n int, transLeft, transRight bool) node {
		return b.apply(Op{Kind: Contract, M: m, K: k, N: n, TransA: transLeft, TransB: transRight}, left, right)
	}
	var gx, gy node
	if op.TransA {
		gx = product(y, g, op.K, op.N, op.M, op.TransB, true)
	} else {
		gx = product(g, y, op.M, op.N, op.K, false, !op.TransB)
	}
	if op.TransB {
		gy = product(g, x, op.N, op.M, op.K, true, op.TransA)
	} else {
		gy = product(x, g, op.K, op.M, op.N, !op.TransA, false)
	}
	return []node{gx, gy}
}

// chain returns f′(x)·t, given y = f(x). It serves forward and backward alike.
func (b *builder) chain(f Func, x, y, t node) node {
	switch f {
	case Tanh:
		return b.slope(y, t)
	case Rsqrt:
		return b.times(-0.5, b.mul(b.mul(b.mul(y, y), y), t))
	case Exp:
		return b.mul(y, t)
	case Sinh:
		return b.mul(b.call(Cosh, x), t)
	case Cosh:
		return b.mul(b.call(Sinh, x), t)
	case Sin:
		return b.mul(b.call(Cos, x), t)
	case Cos:
		return b.times(-1, b.mul(b.call(Sin, x), t))
	case LogCosh:
		return b.mul(b.call(Tanh, x), t)
	case Swish:
		return b.mul(b.call(SwishSlope, x), t)
	case SwishSlope: // ½(1 − h²)(1 − ½xh), with h = tanh ½x
		h := b.call(Tanh, b.times(0.5, x))
		return b.slope(h, b.mul(b.affine(-0.25, b.mul(x, h), 0.5), t))
	}
	b.fail("%v has no derivative", f)
	return nil
}
