package layout

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// An imaginary part this far below the real one is what a solver's Fourier transforms leave behind.
const doubleRoundOff, singleRoundOff = 1e-8, 1e-6

// imaginaryParts returns the imaginary part of each complex part, unless it is round-off.
func (p *Plan) imaginaryParts() (parts []Part, err error) {
	for _, re := range p.Parts {
		if re.Var.Imaginary == nil {
			continue
		}
		named := *re.Var.Imaginary
		named.Name, named.Axes = re.Var.Name+"_imag", re.Var.Axes
		im := Part{&named, re.Axis}
		negligible, err := isRoundOff(re, im)
		if err != nil {
			return nil, err
		}
		if negligible {
			p.note("an imaginary part is round-off and is left out")
		} else {
			parts = append(parts, im)
		}
	}
	return parts, nil
}

// isRoundOff reads only until it finds that im is not.
func isRoundOff(re, im Part) (bool, error) {
	share, rows := doubleRoundOff, max(1, joinValues/re.Width())
	if re.Var.Single {
		share = singleRoundOff
	}
	for first := 0; first < re.Rows(); first += rows {
		var largest [2]float64
		values := make([]float64, min(rows, re.Rows()-first)*re.Width())
		for k, part := range []Part{re, im} {
			if err := Read(part, values, first); err != nil {
				return false, err
			}
			for _, value := range values {
				if math.Abs(value) > largest[k] {
					largest[k] = math.Abs(value)
				}
			}
		}
		if largest[1] > share*largest[0] {
			return false, nil
		}
	}
	return true, nil
}

// addImaginary puts imaginary parts after all the real ones, and keeps of them what is kept of those.
func (p *Plan) addImaginary(parts []Part) {
	if parts == nil {
		return
	}
	p.note("complex values as real and then imaginary parts")
	width := 0
	for _, part := range p.Parts {
		width += part.Width()
	}
	p.Parts = append(p.Parts, parts...)
	if p.Keep != nil && len(p.Parts) == 2 {
		for _, j := range slices.Clone(p.Keep) {
			p.Keep = append(p.Keep, width+j)
		}
		p.Dim *= 2
	} else if p.Keep == nil {
		if p.Shape = JoinedShape(p.Parts); len(p.Shape) > 0 {
			p.Dim = nd.Size(p.Shape)
		}
	}
	if len(p.Shape) < 2 {
		p.Shape = nil
	}
	for _, name := range slices.Clone(p.Columns) {
		p.Columns = append(p.Columns, name+"_imag")
	}
	if len(p.Columns) != p.Dim {
		p.Columns = nil
	}
}
