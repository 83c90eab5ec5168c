package orbit

import "github.com/deep-otd/dotd/data/dynamics"

// Formula serves dynamics.FormulaOf, where each column is standardised once.
func (s *standardised) Formula() *dynamics.Formula {
	for a, j := range s.Varying {
		if a != j {
			return nil
		}
	}
	f := dynamics.FormulaOf(s.Inner.Law)
	if f == nil || f.Mean != nil || len(s.Varying) != len(s.Mean) {
		return nil
	}
	f.Mean, f.Deviation = s.Mean, s.Deviation
	return f
}
