package pde

import (
	"slices"

	"github.com/deep-otd/dotd/data/internal/coordinates"
	"github.com/deep-otd/dotd/data/internal/forcing"
	"github.com/deep-otd/dotd/data/internal/projected"
	"github.com/deep-otd/dotd/data/internal/weak"
	"github.com/deep-otd/dotd/kernels/linalg"
	"github.com/deep-otd/dotd/kernels/simd"
)

// A batch has this many windows, which lie along the lanes. So many terms are projected at once.
const lanes, termsAtOnce = 16, 4

// sampler makes the rows of the regression: the terms and ȧ, averaged over windows in
// time and projected on modes. It reads the snapshots as they were given, so that no
// truncation enters the law, and serves one goroutine.
type sampler struct {
	*library
	record  *coordinates.POD
	modes   projected.Modes
	windows *weak.Windows
	terms   []forcing.Term // of the inputs
	unit    *simd.Unit[float32]

	snapshot []float64
	fields   []float32   // [variable][site][lanes]: departures from the mean
	rates    []float32   // the same: their averaged rates of change
	jets     [][]float32 // [site][lanes]
	averages [][]float32 // of each distinct product
	place    []int       // of each candidate's product in averages
	products [][]int
}

func newSampler(l *library, c *coordinates.POD, modes projected.Modes, w *weak.Windows) *sampler {
	unit, _ := simd.New[float32]("") // only an instruction set asked for by name can be missing
	s := &sampler{library: l, record: c, modes: modes, windows: w, terms: drivingTerms(c.Series), unit: unit}
	s.snapshot = make([]float64, c.Fields.Dim)
	s.fields = simd.Aligned[float32](l.Variables * l.Sites * lanes)
	s.rates = simd.Aligned[float32](len(s.fields))
	for range l.Jets {
		s.jets = append(s.jets, s.newField())
	}
	for _, term := range l.candidates {
		place := s.placeOf(term.Factors)
		if place < 0 {
			place = len(s.products)
			s.products = append(s.products, term.Factors)
			s.averages = append(s.averages, s.newField())
		}
		s.place = append(s.place, place)
	}
	return s
}

// placeOf returns that of a product in averages, or −1.
func (s *sampler) placeOf(factors []int) int {
	return slices.IndexFunc(s.products, func(p []int) bool { return slices.Equal(p, factors) })
}

func (s *sampler) newField() []float32 { return simd.Aligned[float32](s.Sites * lanes) }

// rows returns a row for each mode and each of the windows at starts, of which there are as
// many as lanes. It has a column for each unknown, and then ȧ. The mean of each mode's rows
// is taken out, and what follows the inputs, which leaves the equation a free field for each.
func (s *sampler) rows(starts []int) (linalg.Matrix, error) {
	if err := s.average(starts); err != nil {
		return linalg.Matrix{}, err
	}
	rows := linalg.New(s.modes.Rank*lanes, s.unknowns()+1)
	s.project(rows)
	for lane, start := range starts {
		for k, weight := range s.windows.Slope {
			for mode, a := range s.record.Series.State(start + k)[:s.modes.Rank] {
				rows.Row(mode*lanes + lane)[s.unknowns()] += weight * a
			}
		}
	}
	remove := remover(drives(s.terms, s.record.Series, s.windows, starts))
	for mode := range s.modes.Rank {
		own := rows.Band(mode*lanes, (mode+1)*lanes)
		copy(own.Data, linalg.Threads(1).New(remove, own))
	}
	return rows, nil
}

// average takes each product over the windows at starts.
func (s *sampler) average(starts []int) error {
	for _, sum := range s.averages {
		clear(sum)
	}
	clear(s.rates)
	for k, weight := range s.windows.Value {
		for lane, start := range starts {
			if err := s.read(lane, start+k); err != nil {
				return err
			}
		}
		s.unit.Product(s.rates, s.rates, s.windows.Slope[k], s.fields, nil, nil)
		s.findJets()
		for i, product := range s.products {
			var factors [3][]float32
			for p, jet := range product {
				factors[p] = s.jets[jet]
			}
			s.unit.Product(s.averages[i], s.averages[i], weight, factors[0], factors[1], factors[2])
		}
	}
	return nil
}

// read puts snapshot n of the series into a lane.
func (s *sampler) read(lane, n int) error {
	if err := s.record.Fields.Read(s.snapshot, s.record.Series.Index[n]); err != nil {
		return err
	}
	mean := s.record.Basis.Mean
	for v, variable := range s.variables {
		field, inverse := s.fields[v*s.Sites*lanes+lane:], 1/variable.scale
		for site, at := range variable.places {
			if variable.volumes[site] > 0 { // a masked value may be NaN
				field[site*lanes] = float32((s.snapshot[at] - mean[at]) * inverse)
			}
		}
	}
	return nil
}

func (s *sampler) findJets() {
	size := s.Sites * lanes
	for j, jet := range s.Jets {
		dst, field := s.jets[j], s.fields[jet.Variable*size:][:size]
		if jet.Unit == nil {
			s.apply(dst, jet.Operator, field)
		} else {
			clear(dst)
		}
		for v, weight := range jet.Unit {
			s.unit.Product(dst, dst, weight, s.fields[v*size:], nil, nil)
		}
		for site, mean := range jet.Mean {
			row := dst[site*lanes:][:lanes]
			for lane := range row {
				row[lane] += mean
			}
		}
		if jet.Unit != nil {
			s.unit.Tanh(dst, dst)
		}
	}
}

func (s *sampler) apply(dst []float32, operator int, field []float32) {
	if operator == projected.None {
		copy(dst, field)
		return
	}
	clear(dst)
	projected.Add(s.unit, dst, s.runs[operator], field, lanes)
}

// project writes the averaged candidates, as each equation's modes see them, to their columns of rows.
func (s *sampler) project(rows linalg.Matrix) {
	const width = termsAtOnce * lanes
	rank := s.modes.Rank
	field := s.newField()
	terms := simd.Aligned[float32](s.Sites * width)
	weighted := simd.Aligned[float32](s.Sites * width)
	seen := make([]float32, rank*width)
	for first := 0; first < len(s.candidates); first += termsAtOnce {
		count := min(termsAtOnce, len(s.candidates)-first)
		for k := range count {
			s.apply(field, s.candidates[first+k].Outer, s.averages[s.place[first+k]])
			for site := range s.Sites {
				copy(terms[site*width+k*lanes:][:lanes], field[site*lanes:])
			}
		}
		for equation := range s.Variables {
			for site, weight := range s.modes.Weights[equation*s.Sites:][:s.Sites] {
				s.unit.Product(weighted[site*width:][:width], nil, float64(weight), terms[site*width:], nil, nil)
			}
			clear(seen)
			basis := simd.Dense(s.modes.Basis[equation*s.Sites*rank:], s.Sites, rank)
			s.unit.MulAdd(seen, basis.Transposed(), simd.Dense(weighted, s.Sites, width))
			for k := range count {
				column := s.unknown(equation, first+k)
				for row := range rows.Rows {
					rows.Row(row)[column] = float64(seen[row/lanes*width+k*lanes+row%lanes])
				}
			}
		}
	}
}
