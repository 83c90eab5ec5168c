package projected

import (
	"slices"

	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/simd"
)

const (
	// A pass over the basis takes up to mostLanes states and vectors, of which mostStates may be states.
	mostLanes, mostStates = 128, 32
	// The jets of tileSites stay in cache while their products are taken.
	tileSites = 16
	// The projection sums over this many values at a time, whose rates stay in the first-level cache.
	projectedValues = 64
)

// tables are the arrays of a Law in the precision that it runs in.
type tables[T simd.Float] struct {
	basis, linear []T
	means         [][]T // of each jet
	operators     []Runs
	fluxes        []flux // the sums of terms that an outer operator acts on
	fluxOf        []int  // for each term, or None
}

type flux struct{ equation, operator int }

func newTables[T simd.Float](l *Law) *tables[T] {
	t := &tables[T]{basis: converted[T]([]float32(l.Basis)), linear: converted[T]([]float32(l.Linear))}
	for _, m := range l.Operators {
		t.operators = append(t.operators, NewRuns(m))
	}
	for _, jet := range l.Jets {
		t.means = append(t.means, converted[T]([]float32(jet.Mean)))
	}
	for _, term := range l.Terms {
		f := flux{term.Equation, term.Outer}
		if term.Outer != None && !slices.Contains(t.fluxes, f) {
			t.fluxes = append(t.fluxes, f)
		}
		t.fluxOf = append(t.fluxOf, slices.Index(t.fluxes, f))
	}
	return t
}

// kernel runs a Law on one goroutine. The vectors of a pass, and after them its states, lie
// along the lanes of every array, so a stencil on any mesh takes whole SIMD vectors.
type kernel[T simd.Float] struct {
	*Law
	*tables[T]
	unit *simd.Unit[T]

	width, states, vectors int // of this pass
	coordinates, result    []T // [Rank][width]
	lifted, rates          []T // [values][width]
	sums                   []T // [fluxes][Sites][width]
	spread                 []T // [states][width]: 1 where a lane belongs to a state
	// On a tile, for each jet: that of each lane's own field, and that of the state that the lane belongs to.
	own, base [][]T
	scratch   []T
}

func newKernel[T simd.Float](l *Law, t *tables[T]) *kernel[T] {
	unit, _ := simd.New[T]("") // only an instruction set asked for by name can be missing
	k := &kernel[T]{Law: l, tables: t, unit: unit, own: make([][]T, len(l.Jets)), base: make([][]T, len(l.Jets))}
	k.scratch = simd.Aligned[T](2 * len(l.Jets) * tileSites * mostLanes)
	return k
}

// run is a runner. It cuts a batch into passes.
func (k *kernel[T]) run(dst, states, vectors []float64) {
	d := k.Rank
	n := len(states) / d
	each := len(vectors) / len(states)
	if each >= mostLanes {
		for i := range n {
			for from := i * each; from < (i+1)*each; from += mostLanes - 1 {
				to := min(from+mostLanes-1, (i+1)*each)
				k.pass(dst[from*d:to*d], dense.Row(states, i, d), vectors[from*d:to*d])
			}
		}
		return
	}
	most := min(mostStates, mostLanes/(each+1))
	passes := (n + most - 1) / most
	rows := max(each, 1) * d
	for p := range passes {
		from, to := p*n/passes, (p+1)*n/passes
		k.pass(dst[from*rows:to*rows], states[from*d:to*d], vectors[from*each*d:to*each*d])
	}
}

func (k *kernel[T]) pass(dst, states, vectors []float64) {
	d, values := k.Rank, len(k.Weights)
	k.load(states, vectors)
	k.multiply(k.lifted, simd.Dense(k.basis, values, d), k.coordinates, nil)
	clear(k.rates)
	clear(k.sums)
	for first := 0; first < k.Sites; first += tileSites {
		count := min(tileSites, k.Sites-first)
		k.findJets(first, count)
		k.addTerms(first, count)
	}
	for i, f := range k.fluxes {
		Add(k.unit, k.field(k.rates, f.equation), k.operators[f.operator], k.field(k.sums, i), k.width)
	}
	k.project()
	for lane := range len(dst) / d {
		row := dense.Row(dst, lane, d)
		for j := range row {
			row[j] = float64(k.result[j*k.width+lane])
		}
		if k.vectors == 0 && k.Constant != nil {
			dense.Axpy(row, 1, k.Constant)
		}
	}
}

// load sizes the arrays for a pass, and lays its vectors and states along the lanes.
func (k *kernel[T]) load(states, vectors []float64) {
	d, lanes := k.Rank, k.unit.Lanes()
	k.states, k.vectors = len(states)/d, len(vectors)/d
	k.width = (k.states + k.vectors + lanes - 1) / lanes * lanes
	size := func(array *[]T, rows int) {
		if cap(*array) < rows*k.width {
			*array = simd.Aligned[T](rows * k.width)
		}
		*array = (*array)[:rows*k.width]
	}
	size(&k.coordinates, d)
	size(&k.result, d)
	size(&k.lifted, k.Variables*k.Sites)
	size(&k.rates, k.Variables*k.Sites)
	size(&k.sums, len(k.fluxes)*k.Sites)
	size(&k.spread, k.states)
	clear(k.coordinates)
	lane := 0
	for _, rows := range [...][]float64{vectors, states} {
		for from := 0; from < len(rows); from += d {
			for j, v := range rows[from:][:d] {
				k.coordinates[j*k.width+lane] = T(v)
			}
			lane++
		}
	}
	clear(k.spread)
	results := max(k.vectors, k.states)
	for lane := range results {
		k.spread[lane*k.states/results*k.width+lane] = 1
	}
}

// multiply sets dst to a·b, plus bias in each row.
func (k *kernel[T]) multiply(dst []T, a simd.Matrix[T], b, bias []T) {
	k.unit.Gemm(&simd.Gemm[T]{Dst: dst, DstStride: k.width, A: a, B: b, BStride: k.width, N: k.width, Bias: bias})
}

// field returns the part of an array that belongs to one variable or flux.
func (k *kernel[T]) field(array []T, i int) []T { return array[i*k.Sites*k.width:][:k.Sites*k.width] }

func (k *kernel[T]) findJets(first, count int) {
	size := count * k.width
	for j, jet := range k.Jets {
		field := k.field(k.lifted, jet.Variable)
		k.own[j] = field[first*k.width:][:size]
		if jet.Operator != None || jet.Unit != nil {
			k.own[j] = k.scratch[2*j*size:][:size]
			clear(k.own[j])
		}
		if jet.Operator != None {
			addTile(k.unit, k.own[j], k.operators[jet.Operator], first/tileSites, field, k.width)
		}
		for v, weight := range jet.Unit {
			k.unit.Product(k.own[j], k.own[j], weight, k.field(k.lifted, v)[first*k.width:], nil, nil)
		}
		var mean []T
		if k.means[j] != nil {
			mean = k.means[j][first:]
		}
		k.base[j] = k.scratch[(2*j+1)*size:][:size]
		ofStates := simd.Matrix[T]{Data: k.own[j][k.vectors:], Rows: count, Cols: k.states, RowStride: k.width, ColStride: 1}
		k.multiply(k.base[j], ofStates, k.spread, mean)
		if jet.Unit != nil {
			k.unit.Tanh(k.base[j], k.base[j])
			k.unit.Slope(k.own[j], nil, k.base[j], k.own[j])
		}
	}
}

// addTerms adds each product, or for vectors its change by the product rule.
func (k *kernel[T]) addTerms(first, count int) {
	for i, term := range k.Terms {
		sum := k.field(k.rates, term.Equation)
		if term.Outer != None {
			sum = k.field(k.sums, k.fluxOf[i])
		}
		sum = sum[first*k.width:][:count*k.width]
		var factors [3][]T
		for p, jet := range term.Factors {
			factors[p] = k.base[jet]
		}
		if k.vectors == 0 {
			k.unit.Product(sum, sum, term.Coefficient, factors[0], factors[1], factors[2])
			continue
		}
		for p, jet := range term.Factors {
			factors[p] = k.own[jet]
			k.unit.Product(sum, sum, term.Coefficient, factors[0], factors[1], factors[2])
			factors[p] = k.base[jet]
		}
	}
}

// project sets the result to Aa + ΦᵀW·rates.
func (k *kernel[T]) project() {
	d, values := k.Rank, len(k.Weights)
	if k.linear == nil {
		clear(k.result)
	} else {
		k.multiply(k.result, simd.Dense(k.linear, d, d), k.coordinates, nil)
	}
	for first := 0; first < values; first += projectedValues {
		last := min(first+projectedValues, values)
		k.weigh(first, last)
		k.unit.Prefetch(k.basis[last*d:min(last+projectedValues, values)*d], (last-first)*d*k.width)
		k.unit.Gemm(&simd.Gemm[T]{
			Dst: k.result, Addend: k.result, DstStride: k.width, N: k.width,
			A: simd.Dense(k.basis[first*d:], last-first, d).Transposed(), B: k.rates[first*k.width:], BStride: k.width,
		})
	}
}

// weigh multiplies the rates of some values by their weights, a run of equal ones at a time.
func (k *kernel[T]) weigh(first, last int) {
	for end := first; first < last; first = end {
		for end < last && k.Weights[end] == k.Weights[first] {
			end++
		}
		end = max(end, first+1) // a NaN equals nothing
		rows := k.rates[first*k.width : end*k.width]
		k.unit.Product(rows, nil, float64(k.Weights[first]), rows, nil, nil)
	}
}
