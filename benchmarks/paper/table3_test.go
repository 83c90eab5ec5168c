package paper

import (
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/systems/flows"
	"github.com/deep-otd/dotd/train"
)

func TestTable3OnASmallGrid(t *testing.T) {
	field, _ := LookupField("cylinder-coarse")
	field.Dt, field.Snapshots = 0.2, 1620
	field.Start = func() (*flows.Flow, error) {
		return flows.Cylinder(flows.CylinderSettings{Rings: 48, Rays: 32, TimeStep: 0.1})
	}
	table, err := Table3(t.Context(), field, 1, train.Settings{Threads: 1, Progress: func(string, int, int) {}})
	if err != nil {
		t.Fatal(err)
	}
	if !floats.EqualApprox(table.Exponents, table.ExactExponents, 0.005) || table.Energy < 0.999 {
		t.Errorf("exponents %v, and %v from the equations; energy %v", table.Exponents, table.ExactExponents, table.Energy)
	}
	// On so coarse a grid the paper's loss and the bundle depend on the seed. CI holds them to the paper on a finer one.
	for _, variant := range table.Variants {
		if distance := variant.Rows[5]; strings.HasSuffix(variant.Title, "tangent modes, marched labels") && !(distance.Median < 2*distance.Paper) {
			t.Errorf("%s: %+v", variant.Title, distance)
		}
	}
}
