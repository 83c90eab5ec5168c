//go:build gpu

package cuda

import (
	"cmp"
	"fmt"
	"math"

	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
)

// table is the loaded rows. A resident table fills bufTable, and the kernels
// gather their batches from it. Any other stays on the host, which gathers
// batches into one half of bufTable while the kernels read the other.
type table struct {
	rows int
	host []byte // nil if resident

	copies   driver.Stream
	halves   [2]half
	halfRows int // 0 until the halves have memory
}

type half struct {
	pinned           driver.Pinned
	copied, consumed driver.Event
}

func (e *engine) rowBytes() int { return e.layout.RowWidth * e.bytes }

func (e *engine) Load(rows []float64) error {
	n, err := e.layout.CountRows(rows)
	if err != nil {
		return err
	}
	if n > math.MaxInt32 {
		return fmt.Errorf("%d rows are more than the kernels can count; load them in parts", n)
	}
	e.table.rows = n
	return e.gpu.Do(func() {
		if e.makeResident(len(rows) * e.bytes) {
			e.table.host = nil
			e.upload(bufTable, 0, rows)
		} else {
			e.table.host = make([]byte, len(rows)*e.bytes)
			e.encode(e.table.host, rows)
		}
	})
}

// makeResident finds room for a table, if that leaves a quarter of the free
// memory for the batch and for other engines.
func (e *engine) makeResident(bytes int) (ok bool) {
	if e.sharded() || e.options.bufferBytes > 0 {
		return false
	}
	e.table.halfRows = 0
	if bytes <= e.buffers[bufTable].Bytes {
		return true
	}
	e.release(bufTable)
	if bytes <= e.gpu.FreeBytes()/4*3 {
		e.buffers[bufTable], ok = e.gpu.TryAlloc(bytes, "the operators")
	}
	return ok
}

// placeTable readies the halves, if the table is streamed.
func (e *engine) placeTable() {
	const usualBytes = 16 << 20
	t := &e.table
	if t.host == nil && e.sharded() { // SetShard came after Load
		t.host = make([]byte, t.rows*e.rowBytes())
		e.inPieces(len(t.host), 1, func(first, count int) {
			e.receive(bufTable, first, count)
			copy(t.host[first:], e.bounce.Bytes()[:count])
		})
	}
	if t.host == nil || t.halfRows >= e.program.Batch {
		return
	}
	if t.copies == (driver.Stream{}) {
		t.copies = e.gpu.NewStream()
		for i := range t.halves {
			t.halves[i].copied, t.halves[i].consumed = e.gpu.NewEvent(), e.gpu.NewEvent()
		}
	}
	e.release(bufTable)
	bytes := cmp.Or(e.options.bufferBytes, min(usualBytes, e.gpu.FreeBytes()/4))
	t.halfRows = max(e.program.Batch, bytes/e.rowBytes())
	e.reserve(bufTable, len(t.halves)*t.halfRows*e.rowBytes(), "batches of operators")
	for i := range t.halves {
		e.gpu.Release(t.halves[i].pinned)
		t.halves[i].pinned = e.gpu.Pin(t.halfRows * e.rowBytes())
	}
}

// piece is steps whose rows pass through one half together.
type piece struct {
	batches []kernels.Batch // as the caller gave them
	records []record
	rows    int
}

// cut divides the steps into pieces, and points each record at the place where
// its rows will arrive.
func (e *engine) cut(records []record) []piece {
	pieces := []piece{{}}
	for i := range records {
		r := &records[i]
		batch := kernels.Batch{Key: r.key, Offset: int(r.offset), Count: int(r.count)}
		count := batch.Count
		if e.sharded() {
			count = 0
			e.eachRow(batch, func(int) { count++ })
		}
		if pieces[len(pieces)-1].rows+count > e.table.halfRows {
			pieces = append(pieces, piece{})
		}
		last := len(pieces) - 1
		r.key, r.offset, r.count = 0, uint64(last%2*e.table.halfRows+pieces[last].rows), uint64(count)
		pieces[last].batches, pieces[last].rows = append(pieces[last].batches, batch), pieces[last].rows+count
		pieces[last].records = append(pieces[last].records, *r)
	}
	return pieces
}

// feed sends the i-th piece on the second stream and queues its steps behind it.
// The host is thus gathering one piece while the device works on the one before.
func (e *engine) feed(i int, p piece) {
	t, size := &e.table, e.rowBytes()
	h := t.halves[i%2]
	if e.gpu.Await(h.copied); e.gpu.Failed() {
		return
	}
	free := h.pinned.Bytes()
	for _, batch := range p.batches {
		e.eachRow(batch, func(row int) { free = free[copy(free, t.host[row*size:][:size]):] })
	}
	e.gpu.After(t.copies, h.consumed)
	if p.rows > 0 {
		e.gpu.Upload(t.copies, e.buffers[bufTable], i%2*t.halfRows*size, h.pinned, p.rows*size)
	}
	e.gpu.Record(t.copies, h.copied)
	e.gpu.After(e.stream, h.copied)
	e.queue(p.records)
	e.gpu.Record(e.stream, h.consumed)
}

// eachRow visits the rows of a batch that are in this engine's table.
func (e *engine) eachRow(batch kernels.Batch, visit func(row int)) {
	first, all := 0, e.allRows()
	if e.sharded() {
		first = e.shard.First
	}
	for i := range batch.Count {
		if row := batch.Row(i, all) - first; row >= 0 && row < e.table.rows {
			visit(row)
		}
	}
}
