// Package rom reads a user's reduced-order model, F(a, u) = c + Aa + H(a ⊗ a) + G(a ⊗ a ⊗ a) + Bu + N(u ⊗ a),
// its basis and its transformer.
//
// Files do not say in which order H holds its products, nor whether the model is of a
// flow or of a map. The record tells both: the reading is taken that it follows best.
package rom

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/kernels/dense"
)

// role is what an array stands for.
type role string

const (
	constant role = "c"
	linear   role = "A"
	products role = "H"
	basis    role = "the basis"
	mean     role = "the mean"
	weights  role = "the weights"
	cubes    role = "G"
	driving  role = "B"
	coupling role = "N"
	other    role = "a term of another kind"
)

// roles holds the names of arrays, without their case, underscores and "hat".
var roles = map[string]role{
	"c": constant, "constant": constant, "a": linear, "linear": linear, "h": products, "quadratic": products,
	"basis": basis, "v": basis, "vr": basis, "phi": basis, "modes": basis, "leftvecs": basis, "entries": basis, "mean": mean, "weights": weights,
	"b": driving, "g": cubes, "n": coupling, "cubic": cubes,
}

// classes holds the roles of the operators in opinf's files.
var classes = map[string]role{
	"ConstantOperator": constant, "LinearOperator": linear, "QuadraticOperator": products,
	"CubicOperator": cubes, "InputOperator": driving, "StateInputOperator": coupling,
}

// array is a variable that was read, without its axes of length 1.
type array struct {
	name   string
	shape  []int
	values []float64
}

// collect reads the arrays of the files that have the wanted roles.
func collect(paths []string, wanted ...role) (map[role]array, error) {
	found := map[role]array{}
	for _, path := range paths {
		err := formats.VisitVariables(path, func(all []formats.Variable) error {
			for _, v := range all {
				switch r := roleOf(v, all); {
				case !slices.Contains(wanted, r):
				case r == other:
					return fmt.Errorf("%s is %s; give a model of the form c + Aa + H(a ⊗ a) + G(a ⊗ a ⊗ a) + Bu + N(u ⊗ a)", v.Name, r)
				case found[r].values != nil:
					return fmt.Errorf("both %s and %s could be %s; remove one", found[r].name, v.Name, r)
				default:
					values, err := v.Read()
					if err != nil {
						return err
					}
					if !dense.Finite(values) {
						return errors.New(v.Name + " holds a NaN or an infinity; check how it was computed")
					}
					found[r] = array{v.Name, squeezed(v.Shape), values}
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

func roleOf(v formats.Variable, all []formats.Variable) role {
	cut := strings.LastIndexAny(v.Name, "/.") + 1
	group, name := v.Name[:cut], strings.TrimSuffix(strings.ReplaceAll(strings.ToLower(v.Name[cut:]), "_", ""), "hat")
	meta := slices.IndexFunc(all, func(m formats.Variable) bool { return m.Name == group+"meta" && m.Class != "" })
	switch {
	case isStage(v):
		return ""
	case slices.Contains(v.Shape, 0) || len(squeezed(v.Shape)) == 0: // a parameter, such as the step h
		return ""
	case v.Name == group+"a" && slices.ContainsFunc(all, func(m formats.Variable) bool { return m.Name == group+"A" }): // the coordinates
		return ""
	case meta >= 0 && !strings.HasSuffix(all[meta].Class, "Operator"): // a solver's own matrices
		return ""
	case meta >= 0 && name == "entries" && classes[all[meta].Class] != "":
		return classes[all[meta].Class]
	case meta >= 0:
		return other
	}
	return roles[name]
}

func squeezed(shape []int) []int {
	return slices.DeleteFunc(slices.Clone(shape), func(n int) bool { return n == 1 })
}

func (a array) String() string {
	return fmt.Sprintf("%s (%s)", a.name, strings.ReplaceAll(strings.Trim(fmt.Sprint(a.shape), "[]"), " ", " × "))
}
