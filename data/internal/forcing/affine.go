package forcing

import (
	"gonum.org/v1/gonum/mat"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

func init() {
	dynamics.Register("affine in inputs", &Affine{})
	dynamics.Register("affine in inputs, matrix-free", &free{})
}

// Affine is the law F(x, u) = Base(x) + Σₖ φₖ(u)(bₖ + Nₖx), where the φₖ are its Terms. So any law
// of many coordinates takes inputs by a few more columns in its regression.
type Affine struct {
	Base        dynamics.Tagged
	Dim, Inputs int
	Clock
	Terms []Term
	// Places holds, for each of Weights, its term, its row, and its column in Nₖ or else Constant.
	Places  [][3]int32
	Weights dynamics.Array
}

// Constant stands for the column of a weight of bₖ.
const Constant = -1

// NewAffine returns one with no weights yet, for the inputs of s.
func NewAffine(terms []Term, s *series.Series) Affine {
	return Affine{Inputs: s.InputDim(), Clock: Clock{Period: s.Forcing().Period}, Terms: terms}
}

// Add adds weight·φ(u)·x[column] to a row of F.
func (a *Affine) Add(term, row, column int, weight float64) {
	a.Places = append(a.Places, [3]int32{int32(term), int32(row), int32(column)})
	a.Weights = append(a.Weights, weight)
}

// On returns the law with a base of dim coordinates. Without inputs that is the base itself.
func (a Affine) On(base dynamics.Law, dim int) dynamics.Law {
	if a.Inputs == 0 {
		return base
	}
	a.Base, a.Dim = dynamics.Tagged{Law: base}, dim
	if a.base().MatrixFree() {
		return &free{a}
	}
	return &a
}

// Parts takes apart what On has put together.
func Parts(law dynamics.Law) (Affine, dynamics.Law) {
	switch law := law.(type) {
	case *Affine:
		return *law, law.Base.Law
	case *free:
		return law.Affine, law.Base.Law
	}
	return Affine{}, law
}

// Turned returns a in other coordinates y, where x = to·(y − mean) and y = mean + back·x.
func (a Affine) Turned(to, back *mat.Dense, mean []float64) Affine {
	turned, d := a, len(mean)
	turned.Places, turned.Weights = nil, nil
	for k := range a.Terms {
		constant, linear := mat.NewVecDense(d, nil), mat.NewDense(d, d, nil)
		for i, place := range a.Places {
			if row, column := int(place[1]), int(place[2]); int(place[0]) == k && column == Constant {
				constant.SetVec(row, a.Weights[i])
			} else if int(place[0]) == k {
				linear.Set(row, column, a.Weights[i])
			}
		}
		var slopes mat.Dense
		slopes.Product(back, linear, to)
		for row := range d {
			turned.Add(k, row, Constant, mat.Dot(back.RowView(row), constant)-dense.Dot(slopes.RawRowView(row), mean))
			for column := 0; column < d && a.Terms[k].Coupled; column++ {
				turned.Add(k, row, column, slopes.At(row, column))
			}
		}
	}
	return turned
}

func (a *Affine) base() *dynamics.Dynamics {
	return &dynamics.Dynamics{StateDim: a.Dim, ModeDim: a.Dim, Law: a.Base}
}

func (a *Affine) termsAt(dst, u []float64) {
	for k, t := range a.Terms {
		dst[k] = t.At(u)
	}
}

// Evaluator implements dynamics.Law.
func (a *Affine) Evaluator() dynamics.Evaluator { return a.Sampler(1) }

// Sampler implements dynamics.Batched.
func (a *Affine) Sampler(most int) dynamics.Evaluator {
	d, width := a.Dim, a.Dim+a.Inputs
	evaluate, batch := a.base().Sampler(most)
	states, fields, terms := make([]float64, batch*d), make([]float64, batch*d), make([]float64, len(a.Terms))
	return func(rows, field, jacobian []float64) {
		n := len(rows) / width
		for from := 0; from < n; from += batch {
			count := min(batch, n-from)
			for i := range count {
				copy(dense.Row(states, i, d), rows[(from+i)*width:])
			}
			jacobians := part(jacobian, from, count, d*d)
			evaluate(states[:count*d], fields[:count*d], jacobians)
			for i := range count {
				x, f := dense.Row(rows, from+i, width), dense.Row(fields, i, d)
				a.termsAt(terms, x[d:])
				a.add(f, part(jacobians, i, 1, d*d), x, terms)
				if whole := part(field, from+i, 1, width); whole != nil {
					a.Rates(whole[copy(whole, f):], x[d:])
				}
			}
		}
	}
}

// part returns some rows of values, or nil if that is nil.
func part(values []float64, from, count, width int) []float64 {
	if values == nil {
		return nil
	}
	return values[from*width:][:count*width]
}

// add adds the inputs' part to F, and to L unless that is nil.
func (a *Affine) add(field, jacobian, x, terms []float64) {
	for i, place := range a.Places {
		weight, row, column := a.Weights[i]*terms[place[0]], int(place[1]), int(place[2])
		if column == Constant {
			field[row] += weight
			continue
		}
		field[row] += weight * x[column]
		if jacobian != nil {
			jacobian[row*a.Dim+column] += weight
		}
	}
}

// Work serves dynamics.Dynamics.Work.
func (a *Affine) Work() float64 { return a.base().Work() + float64(len(a.Weights)) }

// free is an Affine whose base does not form L.
type free struct{ Affine }

// Tangent implements dynamics.Linearised.
func (l *free) Tangent() dynamics.Tangent {
	d, tangent, terms := l.Dim, l.base().Tangent(), make([]float64, len(l.Terms))
	return func(dst []float64, at dynamics.Batch) error {
		err := tangent(dst, dynamics.Batch{States: at.States, Vectors: at.Vectors})
		n := len(at.States) / d
		size := len(at.Vectors) / n
		for s := range n {
			l.termsAt(terms, dense.Row(at.Inputs, s, l.Inputs))
			images, vectors := dense.Row(dst, s, size), dense.Row(at.Vectors, s, size)
			for i, place := range l.Places {
				weight, row, column := l.Weights[i]*terms[place[0]], int(place[1]), int(place[2])
				for k := 0; k < size && column != Constant; k += d {
					images[k+row] += weight * vectors[k+column]
				}
			}
		}
		return err
	}
}
