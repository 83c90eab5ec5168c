// Package cf applies the attributes of the Climate and Forecast conventions,
// which NetCDF and many HDF5 files share: missing values, packing and coordinates.
package cf

import (
	"math"
	"path"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// MaxNumbers is more than any attribute of the conventions holds.
const MaxNumbers = 64

// Attribute is numbers or text; an absent one has neither.
type Attribute struct {
	Numbers []float64
	Text    string
	Real    bool // the numbers are stored in floating point
}

// Attributes looks up the attributes of a variable.
type Attributes func(name string) Attribute

func (a Attributes) number(name string, absent float64) float64 {
	if numbers := a(name).Numbers; len(numbers) > 0 {
		return numbers[0]
	}
	return absent
}

// Apply sets the units of v, and makes it yield unpacked values with NaN for
// the missing ones. Unwritten values equal fill unless _FillValue says otherwise.
func Apply(v *nd.Var, attributes Attributes, stored nd.Type, fill []float64) {
	v.Units, v.Attributes = attributes("units").Text, map[string]string{}
	for _, key := range []string{"units", "long_name", "standard_name", "axis", "positive", "calendar", "coordinates", "cell_measures"} {
		if text := attributes(key).Text; text != "" {
			v.Attributes[key] = text
		}
	}
	if stated := attributes("_FillValue").Numbers; stated != nil {
		fill = stated
	}
	p := &packed{
		stored: v.Values, single: v.Single,
		missing: slices.DeleteFunc(slices.Concat(fill, attributes("missing_value").Numbers), math.IsNaN),
		low:     attributes.number("valid_min", math.Inf(-1)), high: attributes.number("valid_max", math.Inf(1)),
		scale: attributes.number("scale_factor", 1), offset: attributes.number("add_offset", 0),
	}
	if valid := attributes("valid_range").Numbers; len(valid) == 2 {
		p.low, p.high = valid[0], valid[1]
	}
	scaled := p.scale != 1 || p.offset != 0
	realRange := attributes("valid_range").Real || attributes("valid_min").Real || attributes("valid_max").Real ||
		p.low != math.Floor(p.low) || p.high != math.Floor(p.high)
	if scaled && stored.Kind != nd.IEEE && realRange {
		p.low, p.high = math.Inf(-1), math.Inf(1) // not of the packed type, so it may be in either unit
	}
	if stored.Kind == nd.Signed && strings.EqualFold(attributes("_Unsigned").Text, "true") {
		p.wrap = math.Ldexp(1, 8*stored.Size)
		p.low, p.high = math.Inf(-1), math.Inf(1)
	}
	if stored.Kind == nd.IEEE && stored.Size == 4 {
		for i, value := range p.missing {
			p.missing[i] = float64(float32(value)) // the attribute is often a double
		}
	}
	if scaled || p.wrap != 0 || len(p.missing) > 0 || !math.IsInf(p.low, 0) || !math.IsInf(p.high, 0) {
		v.Values, v.Single = p, v.Single && !scaled
	}
}

// Described returns the names of the variables that only describe v.
func Described(v *nd.Var, attributes Attributes) []string {
	var names []string
	for _, key := range []string{"coordinates", "bounds", "cell_measures", "ancillary_variables"} {
		for name := range strings.FieldsSeq(attributes(key).Text) {
			names = append(names, path.Join(path.Dir(v.Name), name))
		}
	}
	return names
}

// MarkAuxiliary marks the variables with the given names.
func MarkAuxiliary(vars []*nd.Var, names []string) {
	slices.Sort(names)
	for _, v := range vars {
		if _, found := slices.BinarySearch(names, v.Name); found {
			v.Auxiliary = true
		}
	}
}

// Scalars returns the attributes that give a step, a time or the size of opinf's states, as variables named like owner.dt.
func Scalars(owner string, attributes Attributes) (vars []*nd.Var) {
	for _, key := range []string{"dt", "time", "Time", "t", "sim_time", "timestamp", "state_dimension"} {
		if numbers := attributes(key).Numbers; len(numbers) == 1 {
			vars = append(vars, &nd.Var{
				Name: strings.TrimPrefix(owner+"."+key, "."), Auxiliary: true,
				Single: float64(float32(numbers[0])) == numbers[0], Values: nd.InMemory(numbers),
			})
		}
	}
	return vars
}

type packed struct {
	stored        nd.Values
	single        bool // float32 holds the stored values exactly
	missing       []float64
	low, high     float64
	wrap          float64 // added to negative values that are meant as unsigned
	scale, offset float64
}

func (p *packed) Read64(dst []float64, start, count []int) error {
	err := p.stored.Read64(dst, start, count)
	unpack(p, dst, dst)
	return err
}

func (p *packed) Read32(dst []float32, start, count []int) error {
	if p.single {
		err := p.stored.Read32(dst, start, count)
		unpack(p, dst, dst)
		return err
	}
	exact := make([]float64, len(dst))
	err := p.stored.Read64(exact, start, count)
	unpack(p, dst, exact)
	return err
}

func unpack[To, From nd.Float](p *packed, dst []To, src []From) {
	for i, stored := range src {
		value := float64(stored)
		if value < p.low || value > p.high || slices.Contains(p.missing, value) {
			value = math.NaN()
		} else if value < 0 {
			value += p.wrap
		}
		dst[i] = To(float64(value*p.scale) + p.offset)
	}
}
