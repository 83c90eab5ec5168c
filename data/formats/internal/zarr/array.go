package zarr

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"path"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// array is the nd.Values of an array in chunks.
type array struct {
	store Store
	name  string
	cache *cache

	shape, chunk []int
	order        []int // of the axes within a chunk, the slowest first
	stored       nd.Type
	complex      bool
	fill         []float64
	decoders     []decoder // to be applied from the last to the first
	prefix       []string  // of a chunk's key
	separator    string
	shards       *shards
}

// shards are files of several chunks each, with an index of where they lie.
type shards struct {
	chunks     []int // along each axis
	indexFirst bool
	checked    bool // the index ends in a checksum
}

// block is some of a chunk's values, from the corner start of the array on.
type block struct {
	values         []float64
	start, strides []int
	rows           int // along the first axis
}

func (a *array) Read64(dst []float64, start, count []int) error { return read(a, dst, start, count) }
func (a *array) Read32(dst []float32, start, count []int) error { return read(a, dst, start, count) }

// read fills a box from the chunks that it meets, several at a time.
func read[T nd.Float](a *array, dst []T, start, count []int) error {
	if len(dst) == 0 {
		return nil
	}
	first, met := make([]int, len(start)), make([]int, len(start))
	for axis, length := range a.chunk {
		first[axis] = start[axis] / length
		met[axis] = (start[axis]+count[axis]-1)/length - first[axis] + 1
	}
	chunks, strides := nd.Size(met), nd.Strides(count)
	workers := min(chunks, runtime.GOMAXPROCS(0), 1+cacheValues/nd.Size(a.chunk))
	var group errgroup.Group
	for worker := range workers {
		group.Go(func() error {
			for i := worker; i < chunks; i += workers {
				index := slices.Clone(first)
				for axis, rest := len(met)-1, i; axis >= 0; axis-- {
					index[axis] += rest % met[axis]
					rest /= met[axis]
				}
				from, part := a.overlap(index, start, count)
				b, err := a.block(index, from, part, met)
				if err != nil {
					return err
				}
				nd.CopyBox(dst[offset(from, start, strides):], strides, b.values[offset(from, b.start, b.strides):], b.strides, part)
			}
			return nil
		})
	}
	return group.Wait()
}

// overlap returns the part of a box that lies in a chunk.
func (a *array) overlap(index, start, count []int) (from, part []int) {
	for axis, length := range a.chunk {
		from = append(from, max(start[axis], index[axis]*length))
		part = append(part, min(start[axis]+count[axis], (index[axis]+1)*length)-from[axis])
	}
	return from, part
}

func offset(at, origin, strides []int) (offset int) {
	for axis, stride := range strides {
		offset += (at[axis] - origin[axis]) * stride
	}
	return offset
}

// block returns one that holds a part of a chunk, for a box that meets so many chunks along each axis.
// It is kept for the next box, unless this one takes its last values.
func (a *array) block(index, from, part, met []int) (*block, error) {
	if len(index) == 0 {
		return a.decode(index)
	}
	key := cacheKey{a, fmt.Sprint(index), false}
	b, kept := a.cache.get(key).(*block)
	if !kept || from[0] < b.start[0] || from[0]+part[0] > b.start[0]+b.rows {
		decoded, err := a.decode(index)
		if err != nil {
			return nil, err
		}
		b, kept = decoded, false
	}
	isLast := true
	for axis, length := range a.chunk {
		isLast = isLast && from[axis]+part[axis] == min((index[axis]+1)*length, a.shape[axis])
	}
	if isLast {
		a.cache.remove(key)
	} else if !kept {
		ahead := a.ahead(b, from[0], part[0], nd.Size(met[1:]))
		a.cache.put(key, ahead, len(ahead.values))
	}
	return b, nil
}

// ahead returns as many rows of a chunk as let those of all its neighbours be kept too.
// Chunks that are long in time are then unpacked once for each cacheful, and not for each box.
func (a *array) ahead(b *block, first, wanted, neighbours int) *block {
	row := nd.Size(a.chunk[1:])
	rows := max(a.cache.room/2/row/neighbours, wanted) // half is left for another variable
	if rows >= b.rows || len(b.values) < b.rows*row {
		return b
	}
	count := slices.Clone(a.chunk)
	count[0] = min(rows, b.start[0]+b.rows-first)
	part := &block{make([]float64, nd.Size(count)), slices.Clone(b.start), nd.Strides(count), count[0]}
	part.start[0] = first
	nd.CopyBox(part.values, part.strides, b.values[offset(part.start, b.start, b.strides):], b.strides, count)
	return part
}

// decode returns a whole chunk. One that is absent is full of the fill value.
func (a *array) decode(index []int) (*block, error) {
	b := &block{values: a.fill, strides: make([]int, len(index))}
	for axis, length := range a.chunk {
		b.start = append(b.start, index[axis]*length)
	}
	if len(index) > 0 {
		b.rows = a.chunk[0]
	}
	if a.complex {
		index = index[:len(index)-1]
		b.strides[len(index)] = 1
	}
	size := nd.Size(a.chunk) * a.stored.Size
	key, raw, err := a.load(index, size)
	if errors.Is(err, fs.ErrNotExist) {
		return b, nil
	}
	for i := len(a.decoders) - 1; i >= 0 && err == nil; i-- {
		raw, err = a.decoders[i](raw, encodedLimit(size))
	}
	if err == nil && len(raw) != size {
		err = nd.Damaged("a chunk has %d bytes where %d belong", len(raw), size)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	b.values = make([]float64, nd.Size(a.chunk))
	nd.Decode(b.values, raw, a.stored)
	stride := 1
	for _, axis := range slices.Backward(a.order) {
		b.strides[axis] = stride
		stride *= a.chunk[axis]
	}
	return b, nil
}

// encodedLimit allows for headers, and for what a compressor adds to values that it cannot shorten.
func encodedLimit(size int) int { return size + size/8 + 1<<12 }

func (a *array) key(index []int) string {
	words := slices.Clone(a.prefix)
	for _, i := range index {
		words = append(words, strconv.Itoa(i))
	}
	if words == nil { // a scalar of version 2
		words = []string{"0"}
	}
	return path.Join(a.name, strings.Join(words, a.separator))
}

// load returns the encoded bytes of a chunk that decodes to a size, and the file that has them.
func (a *array) load(index []int, size int) (key string, raw []byte, err error) {
	limit := int64(encodedLimit(size))
	if a.shards == nil {
		raw, err = readObject(a.store, a.key(index), limit)
		return a.key(index), raw, err
	}
	shard, entry := slices.Clone(index), 0
	for axis, chunks := range a.shards.chunks {
		shard[axis] /= chunks
		entry = entry*chunks + index[axis]%chunks
	}
	key = a.key(shard)
	err = a.store.with(key, func(file *io.SectionReader) error {
		entries, err := a.shardIndex(key, file)
		if err != nil {
			return err
		}
		offset := binary.LittleEndian.Uint64(entries[entryBytes*entry:])
		length := binary.LittleEndian.Uint64(entries[entryBytes*entry+8:])
		if offset == math.MaxUint64 && length == math.MaxUint64 {
			return fs.ErrNotExist
		}
		raw, err = readPart(file, int64(offset), int64(length), limit)
		return err
	})
	return key, raw, err
}

// entryBytes hold a chunk's offset and length in its shard.
const entryBytes = 16

func (a *array) shardIndex(name string, file *io.SectionReader) ([]byte, error) {
	key := cacheKey{a, name, true}
	if entries, kept := a.cache.get(key).([]byte); kept {
		return entries, nil
	}
	size, offset := int64(entryBytes*nd.Size(a.shards.chunks)), int64(0)
	if a.shards.checked {
		size += checksumBytes
	}
	if !a.shards.indexFirst {
		offset = file.Size() - size
	}
	entries, err := readPart(file, offset, size, nd.MaxInMemory)
	if err == nil && a.shards.checked {
		entries, err = checkCRC32C(entries, 0)
	}
	if err != nil {
		return nil, err
	}
	a.cache.put(key, entries, len(entries)/8)
	return entries, nil
}
