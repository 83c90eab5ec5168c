package fit

// Known inputs are the last columns of a Problem. They are not perturbed, so their slopes
// need no penalty, and a direction counts as sampled only if the data shows it at fixed inputs.

const (
	// The slopes along inputs keep this share of the penalty, and no less than leastInputPenalty.
	// Between the few values of a parameter, that chooses the smoothest of the laws that fit.
	inputPenalty, leastInputPenalty = 1e-4, 1e-10
	// A higher degree in the inputs must leave less than this share of the error.
	orderGain = 0.9
	// anyDegree lets the inputs multiply every monomial of the state.
	anyDegree = 99
)

// inputOrders are the degrees in the inputs that are tried. For a phase they count harmonics.
var inputOrders = []int{2, 3, 4, 6, 9, 13}

// inputTerms says how the inputs enter a basis: the products of up to Order of them
// multiply the monomials of the state up to the degree Coupled.
type inputTerms struct {
	Inputs  int  `json:",omitempty"`
	Phase   bool `json:",omitempty"` // the last two lie on a circle, so the last is never squared
	Order   int  `json:",omitempty"`
	Coupled int  `json:",omitempty"`
	// Values, if not 0, counts those of a parameter, which is the last input but for a phase. They fix its powers below that.
	Values int `json:",omitempty"`
}

// admits reports whether a monomial, named by its axes in rising order, is in a basis of that degree.
func (t inputTerms) admits(name []rune, dim, degree int) bool {
	free := 0
	for free < len(name) && int(name[free]) < dim-t.Inputs {
		free++
	}
	order := len(name) - free
	parameter, power := rune(dim-1), 0
	if t.Phase {
		parameter -= 2
	}
	for _, axis := range name {
		if axis == parameter {
			power++
		}
	}
	switch {
	case t.Values > 0 && power >= t.Values:
		return false
	case order == 0:
		return free <= degree
	case t.Phase && order > 1 && int(name[len(name)-2]) == dim-1:
		return false
	}
	return order <= t.Order && free <= min(t.Coupled, degree)
}

// monomials counts those of a basis of that degree.
func (t inputTerms) monomials(dim, degree int) float64 {
	products := t.products(t.Order)
	if t.Values > 0 {
		products -= t.products(t.Order - t.Values)
	}
	free := dim - t.Inputs
	return monomialCount(free, degree) + (products-1)*monomialCount(free, min(t.Coupled, degree))
}

// products counts those of up to order inputs, whatever the powers of a parameter.
func (t inputTerms) products(order int) float64 {
	if t.Phase {
		return monomialCount(t.Inputs, order) - monomialCount(t.Inputs, order-2)
	}
	return monomialCount(t.Inputs, order)
}

func monomialCount(dim, degree int) float64 {
	if degree < 0 {
		return 0
	}
	count := 1.0
	for k := 1; k <= degree; k++ {
		count *= float64(dim+k) / float64(k)
	}
	return count
}

// free counts the columns that are no inputs.
func (p *Problem) free() int { return p.Dim - p.Inputs }

// simplestTerms adds each input to the field.
func (p *Problem) simplestTerms() inputTerms {
	if p.Inputs == 0 {
		return inputTerms{}
	}
	return inputTerms{Inputs: p.Inputs, Phase: p.Phase, Values: p.Values, Order: 1}
}

// tryCouplings is tryPolynomials for ever closer couplings of the inputs to the state: added
// to the field, in its linear part, and in all of it.
func (s *search) tryCouplings() (exact bool) {
	if s.Inputs == 0 {
		return s.tryPolynomials()
	}
	for _, coupled := range []int{0, 1, anyDegree} {
		s.terms = s.simplestTerms()
		s.terms.Coupled = coupled
		s.chooseOrder()
		if s.tryPolynomials() {
			return true
		}
	}
	if s.best != nil {
		s.terms = s.best.shape.inputTerms
	}
	return false
}

// chooseOrder raises the degree in the inputs for as long as the data asks for it.
func (s *search) chooseOrder() {
	base := shape{degree: 2}
	if s.best != nil {
		base.degree = min(max(s.best.shape.degree, 2), 4)
	}
	trial := &search{ctx: s.ctx, design: s.design, terms: s.terms}
	best, failures := trial.try(base), 0
	for _, order := range inputOrders {
		if best == nil || failures == 2 { // a symmetric cycle has only every second harmonic
			break
		}
		trial.terms.Order = order
		failures++
		if f := trial.try(base); f != nil && f.score.Error() < orderGain*best.score.Error() {
			best, failures = f, 0
		}
	}
	if best != nil {
		s.terms = best.shape.inputTerms
	}
}
