package rom

import (
	"math"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/quadratic"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/linalg"
)

// Model holds the operators as the files give them. One that is absent is zero.
type Model struct {
	Dim     int
	c, a, h array
	g, b, n array
	orders  []order // in which h may be
}

// order is a way to hold H.
type order struct {
	name string
	// at returns where the coefficient of aⱼaₖ in equation i is, or −1 if it is elsewhere.
	at func(i, j, k int) int
}

// ordersOf lists the orders that suit a shape, the most usual first.
func ordersOf(shape []int, r int) (orders []order) {
	pairs := r * (r + 1) / 2
	add := func(name string, columns int, column func(j, k int) int) {
		for _, transposed := range []bool{false, true} {
			want, name, rowStep, columnStep := []int{r, columns}, name, columns, 1
			if transposed {
				want, name, rowStep, columnStep = []int{columns, r}, name+", with the equation on its last axis", 1, r
			}
			if slices.Equal(shape, want) || columns == r*r && slices.Equal(shape, []int{r, r, r}) {
				orders = append(orders, order{name, func(i, j, k int) int {
					if column(j, k) < 0 {
						return -1
					}
					return i*rowStep + column(j, k)*columnStep
				}})
			}
		}
	}
	add("full", r*r, func(j, k int) int { return j*r + k })
	add("compressed as a₁a₁, a₂a₁, a₂a₂, a₃a₁, …", pairs, func(j, k int) int {
		if k > j {
			return -1
		}
		return j*(j+1)/2 + k
	})
	add("compressed as a₁a₁, a₁a₂, a₁a₃, …", pairs, func(j, k int) int {
		if k < j {
			return -1
		}
		return j*r - j*(j+1)/2 + k
	})
	return orders
}

// Read reads the operators that the files hold between them.
func Read(paths []string) (*Model, error) {
	found, err := collect(paths, constant, linear, products, cubes, driving, coupling, other)
	if err != nil {
		return nil, err
	}
	m, files := &Model{c: found[constant], a: found[linear], h: found[products], g: found[cubes], b: found[driving], n: found[coupling]}, strings.Join(paths, ", ")
	switch {
	case m.a.values != nil:
		m.Dim = int(math.Sqrt(float64(len(m.a.values))))
	case m.h.values != nil:
		m.Dim = slices.Min(m.h.shape)
	default:
		return nil, input.Errorf("%s holds no operator: name the arrays c, A and H, or give a fitted model that opinf saved", files)
	}
	r := m.Dim
	switch m.orders = ordersOf(m.h.shape, r); {
	case m.a.values != nil && !slices.Equal(m.a.shape, []int{r, r}):
		return nil, input.Errorf("%s: %s is not square: give A as r × r", files, m.a)
	case m.c.values != nil && !slices.Equal(m.c.shape, []int{r}):
		return nil, input.Errorf("%s: %s does not suit a model of %d coordinates: give c as %[3]d values", files, m.c, r)
	case m.h.values == nil:
		m.orders = []order{{"absent", func(int, int, int) int { return -1 }}}
	case m.orders == nil:
		return nil, input.Errorf("%s: %s does not suit a model of %d coordinates: give H as %[3]d × %d, %[3]d × %[5]d or %[3]d × %[3]d × %[3]d",
			files, m.h, r, r*(r+1)/2, r*r)
	}
	return m, m.checkHigherTerms(files)
}

// terms lists the arrays that were taken.
func (m *Model) terms() string {
	var names []string
	for _, a := range []array{m.c, m.a, m.h, m.g, m.b, m.n} {
		if a.values != nil {
			names = append(names, a.String())
		}
	}
	return strings.Join(names, ", ")
}

// law returns the field, or with a step the (f(a) − a)/step of a map.
func (m *Model) law(o order, step float64) *quadratic.Law {
	r := m.Dim
	weights := linalg.New(1+r+r*(r+1)/2, r)
	copy(weights.Row(0), m.c.values)
	if m.a.values != nil {
		weights.Band(1, 1+r).Set(linalg.Of(m.a.values, r).T())
	}
	for j := range r {
		for k := range r {
			row := weights.Row(1 + r + max(j, k)*(max(j, k)+1)/2 + min(j, k))
			for i := range row {
				if at := o.at(i, j, k); at >= 0 {
					row[i] += m.h.values[at]
				}
			}
		}
	}
	if step > 0 {
		for i := range r {
			weights.Row(1 + i)[i]--
		}
		dense.Scale(weights.Data, 1/step)
	}
	return quadratic.New(r, weights.Data)
}
