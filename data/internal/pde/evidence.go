package pde

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/judge"
	"github.com/deep-otd/dotd/data/internal/series"
)

// Roughness is measured on so many snapshots, and leaps on so many steps.
const roughSnapshots, leapSteps = 8, 500

// locality gathers what may explain a regression's miss.
func (r *regression) locality(c *coordinates.POD) (judge.Locality, error) {
	roughness, err := r.roughness(c)
	return judge.Locality{Missed: r.missed(), Variables: r.names(), Uncarried: r.uncarried(), Roughness: roughness, Leap: leap(c)}, err
}

// roughness is the largest over the axes, with each variable in units of its own spread.
func (l *library) roughness(c *coordinates.POD) (float64, error) {
	snapshot, squares, whole := make([]float64, c.Fields.Dim), make([]float64, l.domain.Dim()), 0.0
	for _, row := range series.Thin(c.Series.Index, roughSnapshots) {
		if err := c.Fields.Read(snapshot, row); err != nil {
			return 0, err
		}
		floats.Sub(snapshot, c.Basis.Mean)
		for _, v := range l.variables {
			field := series.Gather(snapshot, 1, v.places)
			for site, volume := range v.volumes {
				field[site] /= v.scale
				if volume == 0 {
					field[site] = 0
				}
				whole += field[site] * field[site]
			}
			for axis, second := range l.domain.Derivatives(2).Second {
				differences, sizes := times(second, field, 1.0/4), l.domain.Size(axis)
				floats.Mul(differences, sizes)
				floats.Mul(differences, sizes)
				squares[axis] += floats.Dot(differences, differences)
			}
		}
	}
	return math.Sqrt(slices.Max(squares) / whole), nil
}

func leap(c *coordinates.POD) float64 {
	steps, squares := series.Thin(c.Series.Interior(0, 1), leapSteps), 0.0
	for _, n := range steps {
		squares += math.Pow(floats.Distance(c.Series.State(n), c.Series.State(n+1), 2), 2)
	}
	return math.Sqrt(squares / float64(len(steps)) / floats.Sum(c.Basis.Energies))
}

// uncarried names as many axes as there are variables too few for a velocity: those along
// which transport by the variables explains least.
func (r *regression) uncarried() string {
	axes := series.Rows(series.Segment{To: r.domain.Dim()})
	if len(axes) <= r.Variables {
		return ""
	}
	shares := make([]float64, len(axes))
	for _, axis := range axes {
		var unknowns []int
		for equation, slopes := range r.slopes {
			for i, c := range r.candidates {
				if len(c.Factors) == 2 && c.degree == 1 && c.Factors[1] == slopes[axis].jet {
					unknowns = append(unknowns, r.unknown(equation, i))
				}
			}
		}
		shares[axis] = r.whole.only(unknowns).share()
	}
	slices.SortStableFunc(axes, func(a, b int) int { return cmp.Compare(shares[a], shares[b]) })
	var names []string
	for _, axis := range slices.Sorted(slices.Values(axes[r.Variables:])) {
		names = append(names, r.domain.Axes[axis].Name)
	}
	return strings.Join(names, " and ")
}
