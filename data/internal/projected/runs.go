package projected

import (
	"github.com/deep-otd/dotd/data/internal/stencil"
	"github.com/deep-otd/dotd/kernels/simd"
)

// Runs is a matrix over the sites, as runs of equal entries along its diagonals. On an even
// grid a run takes a whole tile of sites in one call, where an entry alone would be too little work.
type Runs struct{ tiles [][]run }

type run struct {
	row, column, length int32
	value               float64
}

// NewRuns returns m as Runs.
func NewRuns(m *stencil.Matrix) Runs {
	var r Runs
	for first := 0; first < m.Rows(); first += tileSites {
		var runs []run
		latest := map[int32]int{} // on each diagonal
		for row := int32(first); int(row) < min(first+tileSites, m.Rows()); row++ {
			for k := m.Starts[row]; k < m.Starts[row+1]; k++ {
				column, value := m.Columns[k], float64(float32(m.Values[k]))
				if i, ok := latest[column-row]; ok && runs[i].row+runs[i].length == row && runs[i].value == value {
					runs[i].length++
					continue
				}
				latest[column-row] = len(runs)
				runs = append(runs, run{row, column, 1, value})
			}
		}
		r.tiles = append(r.tiles, runs)
	}
	return r
}

// Add adds m·src to dst. Both have width lanes at each site.
func Add[T simd.Float](unit *simd.Unit[T], dst []T, m Runs, src []T, width int) {
	for tile := range m.tiles {
		addTile(unit, dst[tile*tileSites*width:], m, tile, src, width)
	}
}

// addTile is Add for the rows of one tile, at which dst starts.
func addTile[T simd.Float](unit *simd.Unit[T], dst []T, m Runs, tile int, src []T, width int) {
	for _, r := range m.tiles[tile] {
		rows := dst[(int(r.row)-tile*tileSites)*width:][:int(r.length)*width]
		unit.Product(rows, rows, r.value, src[int(r.column)*width:], nil, nil)
	}
}
