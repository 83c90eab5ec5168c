//go:build gpu

package cuda

import (
	"context"

	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
	"github.com/deep-otd/dotd/kernels/linalg"
)

const trays, trayBytes = 4, 4 << 20

// conveyor copies matrices through pinned trays in turn. The host packs or unpacks one while
// the device copies the others, and waits only for a tray that is still under way.
type conveyor struct {
	gpu    *driver.Session
	stream driver.Stream
	trays  [trays]tray
	next   int
}

type tray struct {
	driver.Pinned
	copied driver.Event
	unpack func() // nil unless it holds, or is about to hold, a part of a result
}

func newConveyor(gpu *driver.Session, stream driver.Stream) *conveyor {
	c := &conveyor{gpu: gpu, stream: stream}
	for i := range c.trays {
		c.trays[i] = tray{Pinned: gpu.Pin(trayBytes), copied: gpu.NewEvent()}
	}
	return c
}

// freeTray returns the tray that has waited longest, once it is empty, or nil after a failure.
func (c *conveyor) freeTray() *tray {
	t := &c.trays[c.next]
	c.next = (c.next + 1) % trays
	unpack := t.unpack
	t.unpack = nil
	c.gpu.Await(t.copied)
	if c.gpu.Failed() {
		return nil
	}
	if unpack != nil {
		unpack()
	}
	return t
}

// parcel is whole rows of a matrix or a part of one row, so it is contiguous on the device.
type parcel struct {
	linalg.Matrix
	row, column int           // of its first entry
	offset      int           // of the same on the device, in bytes
	packed      linalg.Matrix // its place in a tray
}

// eachParcel gives the parcels of a row-major m a tray each, for move to queue its copy.
func (c *conveyor) eachParcel(ctx context.Context, m linalg.Matrix, move func(parcel, *tray)) {
	const size = trayBytes / 8
	rows, cols := max(size/m.Cols, 1), min(m.Cols, size)
	for i := 0; i < m.Rows; i += rows {
		for j := 0; j < m.Cols; j += cols {
			c.gpu.Fail(ctx.Err())
			t := c.freeTray()
			if t == nil {
				return
			}
			part := m.Band(i, min(i+rows, m.Rows)).Columns(j, min(j+cols, m.Cols))
			packed := linalg.Of(view[float64](t.Bytes())[:part.Rows*part.Cols], part.Cols)
			move(parcel{Matrix: part, row: i, column: j, offset: 8 * (i*m.Cols + j), packed: packed}, t)
			c.gpu.Record(c.stream, t.copied)
		}
	}
}

// send queues a copy of m to a buffer, in the order in which it is stored. m may change afterwards.
func (c *conveyor) send(ctx context.Context, buffer driver.Buffer, m linalg.Matrix) driver.Matrix {
	if m.ColStep != 1 {
		return c.send(ctx, buffer, m.T()).T()
	}
	c.eachParcel(ctx, m, func(p parcel, t *tray) {
		p.packed.Set(p.Matrix)
		c.gpu.Upload(c.stream, buffer, p.offset, t.Pinned, 8*len(p.packed.Data))
	})
	return driver.Matrix{Buffer: buffer, Pitch: m.Cols, Rows: m.Rows, Cols: m.Cols}
}

// fetch copies back what send copied, or only the lower triangle of a row-major m. It reports
// whether it has written to m, as it may have before a failure.
func (c *conveyor) fetch(ctx context.Context, m linalg.Matrix, from driver.Matrix, lower bool) (written bool) {
	if m.ColStep != 1 {
		m = m.T()
	}
	c.eachParcel(ctx, m, func(p parcel, t *tray) {
		c.gpu.Download(c.stream, t.Pinned, from.Buffer, p.offset, 8*len(p.packed.Data))
		t.unpack = func() {
			written = true
			p.unpack(lower)
		}
	})
	for range trays {
		c.freeTray()
	}
	return written
}

func (p parcel) unpack(lower bool) {
	for i := range p.Rows {
		values := p.packed.Row(i)
		if lower {
			values = values[:min(max(p.row+i+1-p.column, 0), len(values))]
		}
		copy(p.Row(i), values)
	}
}

// fetchStatus waits for the queued work, and returns the int32 that it has left in a buffer.
func (c *conveyor) fetchStatus(from driver.Buffer) (status int32, ok bool) {
	t := c.freeTray()
	if t == nil {
		return 0, false
	}
	c.gpu.Download(c.stream, t.Pinned, from, 0, 4)
	c.gpu.Finish(c.stream)
	return view[int32](t.Bytes())[0], !c.gpu.Failed()
}
