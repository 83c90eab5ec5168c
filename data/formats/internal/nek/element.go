package nek

import "github.com/deep-otd/dotd/data/internal/geometry"

// Element returns the rule along each side of an element that has more than one point.
func (s *Series) Element() (rules []geometry.Rule) {
	for _, n := range s.counts {
		if n > 1 {
			rule := newLobatto(n)
			rules = append(rules, geometry.Rule{Weights: rule.weights, Derivative: rule.derivative})
		}
	}
	return rules
}
