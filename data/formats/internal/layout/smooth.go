package layout

import (
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// farSmoother is the ratio of mean squared second differences past which an axis is far smoother.
const farSmoother = 30

// doubtAxis speaks up when the rows of a matrix were taken for snapshots by custom alone, and its columns could be.
func (p *Plan) doubtAxis(v *nd.Var) {
	const side = 128 // of the block that is sampled
	if len(v.Shape) != 2 || v.Shape[1] < longAxis || v.Shape[0] < 3 {
		return
	}
	count := []int{min(v.Shape[0], side), min(v.Shape[1], side)}
	block := make([]float64, nd.Size(count))
	if nd.ReadBox(v, block, []int{(v.Shape[0] - count[0]) / 2, (v.Shape[1] - count[1]) / 2}, count, 0) != nil {
		return // it fails again, with its message, when the states are read
	}
	var down, across, spread, mean float64
	for i := count[1]; i < len(block)-count[1]; i++ {
		if j := i % count[1]; j > 0 && j < count[1]-1 {
			bendDown, bendAcross := block[i-count[1]]-2*block[i]+block[i+count[1]], block[i-1]-2*block[i]+block[i+1]
			down, across = down+bendDown*bendDown, across+bendAcross*bendAcross
			spread, mean = spread+block[i]*block[i], mean+block[i]
		}
	}
	// A field is often smoother in space than in time, so the rows must be too rough to follow as well.
	const rough = 0.1
	spread -= mean * mean / float64((count[0]-2)*(count[1]-2))
	if down > farSmoother*across && down > rough*spread {
		p.warn("The %s array is far smoother along its rows than from one row to the next; if each column is a snapshot, pass --time-axis last.", nd.FormatShape(v.Shape))
	} else if down > farSmoother*across {
		p.note("rows taken as snapshots, though it is far smoother along them (--time-axis last takes the columns)")
	} else if v.Shape[1] > v.Shape[0] {
		p.note("rows taken as snapshots (--time-axis last takes the %d columns)", v.Shape[1])
	}
}
