package series

import (
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/tangent"
	"github.com/deep-otd/dotd/kernels/dense"
)

// A pulse too brief for the sampling is a spike too, but it comes again whenever the state does.
// So a spike is an outlier only if the record is smooth at other passes by the same state.
const (
	approachLag, approachColumns = 2, 8 // passes are compared so many snapshots before and after, in so many columns
	comparedPasses               = 8
	roughPass                    = 0.03 // of a spike's sixth difference
	// A column keeps all its spikes if mostRecurring of them come again, or if they are mostSpikes of its values.
	mostRecurring, mostSpikes = 0.3, 0.05
	judgedSpikes              = 60 // of a column
)

// MendOutliers replaces isolated wrong values by what their neighbours in time imply, in the
// segments that are evenly spaced. It returns how many.
func (s *Series) MendOutliers() (mended int) {
	const nearlyEven = 0.01 // of a step
	even := slices.DeleteFunc(slices.Clone(s.Segments), func(g Segment) bool { return s.offGrid(g) > nearlyEven })
	spikes := make([][]Spike, s.Dim)
	for _, g := range even {
		for j := range s.Dim {
			for _, spike := range Spikes(Columns(s.States[g.From*s.Dim:g.To*s.Dim], s.Dim, []int{j})) {
				spikes[j] = append(spikes[j], Spike{g.From + spike.At, spike.Excess})
			}
		}
	}
	if !slices.ContainsFunc(spikes, func(found []Spike) bool { return found != nil }) {
		return 0
	}
	smooth := s.WithStates(slices.Clone(s.States))
	for j, found := range spikes {
		for _, spike := range found {
			smooth.State(spike.At)[j] -= spike.Excess
		}
	}
	passes := smooth.newApproaches()
	for j, found := range spikes {
		if found == nil || float64(len(found)) > mostSpikes*float64(s.Len()) || s.recur(found, j, passes) {
			continue
		}
		for _, spike := range found {
			s.State(spike.At)[j] = smooth.State(spike.At)[j]
		}
		mended += len(found)
	}
	s.count(note.Spikes, mended)
	return mended
}

// approaches finds the snapshots that are approached and left as a given one is.
type approaches struct {
	rows   []int
	width  int
	points []float64
	tree   *tangent.Tree
}

func (s *Series) newApproaches() approaches {
	_, scale := s.robustScale()
	columns := Thin(Rows(Segment{To: s.Dim}), approachColumns)
	a := approaches{rows: s.Interior(sixthReach, sixthReach), width: 2 * len(columns)}
	for _, n := range a.rows {
		for _, j := range columns {
			a.points = append(a.points, scale[j]*s.State(n - approachLag)[j], scale[j]*s.State(n + approachLag)[j])
		}
	}
	a.tree = tangent.NewTree(a.points, a.width)
	return a
}

// recur reports whether many spikes of column j lie where other passes are rough too.
func (s *Series) recur(spikes []Spike, j int, passes approaches) bool {
	judged, recurring := Thin(spikes, judgedSpikes), 0
	for _, spike := range judged {
		i, _ := slices.BinarySearch(passes.rows, spike.At)
		others, rough := 0, 0
		for _, near := range passes.tree.Nearest(nil, dense.Row(passes.points, i, passes.width), min(4*comparedPasses, len(passes.rows))) {
			n := passes.rows[near.Index]
			if others == comparedPasses || max(n-spike.At, spike.At-n) <= 2*sixthReach {
				continue
			}
			others++
			if math.Abs(s.sixthAt(n, j)) > roughPass*sixthPeak*math.Abs(spike.Excess) {
				rough++
			}
		}
		if 2*rough >= others {
			recurring++
		}
	}
	return float64(recurring) > mostRecurring*float64(len(judged))
}

func (s *Series) sixthAt(n, j int) (sum float64) {
	for k, w := range sixthDifference {
		sum += w * s.State(n + k - sixthReach)[j]
	}
	return sum
}
