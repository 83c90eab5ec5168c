package series

import (
	"context"
	"slices"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/kernels/dense"
)

// blockValues are read at once: few enough to stay in cache, and to stop soon on a signal.
const blockValues = 1 << 16

// Jacobians are those that the records give. They stay where they are, in memory or in
// a file, since they outweigh all else by a factor of the dimension.
type Jacobians struct {
	records []formats.Record
	size    int // of one
}

// jacobiansOf returns nil unless every record gives L.
func jacobiansOf(records []formats.Record) *Jacobians {
	if slices.ContainsFunc(records, func(r formats.Record) bool { return r.Jacobian == nil && r.ReadJacobian == nil }) {
		return nil
	}
	return &Jacobians{records, records[0].Dim * records[0].Dim}
}

// Read writes to dst the Jacobians of rows, which are counted through all records.
func (j *Jacobians) Read(ctx context.Context, dst []float64, rows []int) error {
	for len(rows) > 0 && ctx.Err() == nil {
		k, first := 0, rows[0]
		for ; first >= j.records[k].Rows; k++ {
			first -= j.records[k].Rows
		}
		rec, count := &j.records[k], 1
		for count < min(len(rows), rec.Rows-first, blockValues/j.size) && rows[count] == rows[0]+count {
			count++
		}
		if block := dst[:count*j.size]; rec.Jacobian != nil {
			copy(block, rec.Jacobian[first*j.size:])
		} else if err := rec.ReadJacobian(block, first); err != nil {
			return err
		}
		dst, rows = dst[count*j.size:], rows[count:]
	}
	return ctx.Err()
}

// missing tells, for each of that many rows, whether its Jacobian has a missing value.
func (j *Jacobians) missing(ctx context.Context, total int) ([]bool, error) {
	missing := make([]bool, total)
	if j == nil {
		return missing, nil
	}
	block := make([]float64, max(blockValues, j.size))
	for rows := range slices.Chunk(Rows(Segment{To: total}), len(block)/j.size) {
		if err := j.Read(ctx, block, rows); err != nil {
			return nil, err
		}
		for i, n := range rows {
			missing[n] = !dense.Finite(dense.Row(block, i, j.size))
		}
	}
	return missing, nil
}
