package main

import "testing"

func TestOnlyANameInAnotherPlaceIsWarnedOf(t *testing.T) {
	learnt := []string{"x", "y", "z"}
	for _, columns := range [][]string{nil, learnt, {"a", "b", "c"}, {"x", "y", "height"}} {
		if movesAName(columns, learnt) {
			t.Errorf("%q is warned of", columns)
		}
	}
	if !movesAName([]string{"height", "y", "x"}, learnt) {
		t.Error("x is taken for z in silence")
	}
}
