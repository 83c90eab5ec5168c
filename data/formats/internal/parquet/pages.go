package parquet

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"sync"

	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// column gathers the values of one column.
type column struct {
	format.SchemaElement
	values
	origin *int64 // of a column of times, which float64 could not hold to the nanosecond
}

// values is numbers, or else texts.
type values struct {
	numbers []float64
	texts   []string
}

func (v values) len() int { return len(v.numbers) + len(v.texts) }

func (c *column) isText() bool {
	return c.Type.V == format.ByteArray && !c.Scale.Valid
}

// add appends value i of from, or a missing value if i is negative.
func (c *column) add(from values, i int) {
	switch {
	case c.isText() && i < 0:
		c.texts = append(c.texts, "")
	case c.isText():
		c.texts = append(c.texts, from.texts[i])
	case i < 0:
		c.numbers = append(c.numbers, math.NaN())
	default:
		c.numbers = append(c.numbers, from.numbers[i])
	}
}

var errPage = nd.Damaged("a page does not hold what its header claims")

func (c *column) readChunk(file io.ReaderAt, size int64, meta format.ColumnMetaData, rows int) error {
	from := meta.DataPageOffset
	if meta.DictionaryPageOffset > 0 {
		from = min(from, meta.DictionaryPageOffset)
	}
	if from < 0 || meta.TotalCompressedSize < 0 || meta.TotalCompressedSize > min(size-from, nd.MaxWhole) {
		return nd.ErrTruncated
	}
	chunk := make([]byte, meta.TotalCompressedSize)
	err := nd.ReadFull(file, chunk, from)
	var dictionary values
	for end := c.len() + rows; c.len() < end && err == nil; {
		var h format.PageHeader
		if chunk, err = unmarshal(chunk, &h); err != nil {
			return err
		}
		if h.CompressedPageSize < 0 || int(h.CompressedPageSize) > len(chunk) {
			return errPage
		}
		page := chunk[:h.CompressedPageSize]
		if chunk = chunk[len(page):]; h.CRC != 0 && uint32(h.CRC) != crc32.ChecksumIEEE(page) {
			return nd.Damaged("a page fails its checksum")
		}
		if h.Type != format.DictionaryPage {
			err = c.readPage(h, meta.Codec, page, dictionary, end-c.len())
		} else if page, err = unpack(meta.Codec, page, int(h.UncompressedPageSize)); err == nil {
			dictionary, err = c.plain(page, int(h.DictionaryPageHeader.V.NumValues))
		}
	}
	return err
}

func (c *column) readPage(h format.PageHeader, codec format.CompressionCodec, page []byte, dictionary values, most int) (err error) {
	n, encoding := int(h.DataPageHeader.V.NumValues), h.DataPageHeader.V.Encoding
	var levels []byte
	if v2, ok := h.DataPageHeaderV2.Get(); ok {
		if v2.DefinitionLevelsByteLength < 0 || int(v2.DefinitionLevelsByteLength) > len(page) {
			return errPage
		}
		n, encoding, levels, page = int(v2.NumValues), v2.Encoding, page[:v2.DefinitionLevelsByteLength], page[v2.DefinitionLevelsByteLength:]
		if v2.IsCompressed.Valid && !v2.IsCompressed.V {
			codec = format.Uncompressed
		}
	}
	if n < 0 || n > most {
		return errPage
	}
	if page, err = unpack(codec, page, int(h.UncompressedPageSize)-len(levels)); err != nil {
		return err
	}
	present, defined := n, []int(nil)
	if c.RepetitionType.V == format.Optional {
		if !h.DataPageHeaderV2.Valid {
			levels, page = cutCounted(page)
		}
		if defined, err = runs(levels, 1, n); err != nil {
			return err
		}
		for _, level := range defined {
			present -= 1 - level
		}
	}
	found, order, err := c.decode(encoding, page, present, dictionary)
	if err != nil {
		return err
	}
	for row := range n {
		if defined != nil && defined[row] == 0 {
			c.add(found, -1)
		} else if order[0] >= found.len() {
			return errPage
		} else {
			c.add(found, order[0])
			order = order[1:]
		}
	}
	return nil
}

// cutCounted returns bytes that follow their count, or nil.
func cutCounted(data []byte) (item, rest []byte) {
	if len(data) < 4 || int(binary.LittleEndian.Uint32(data)) > len(data)-4 {
		return nil, nil
	}
	end := 4 + int(binary.LittleEndian.Uint32(data))
	return data[4:end], data[end:]
}

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderConcurrency(1))
})

func unpack(codec format.CompressionCodec, src []byte, size int) (dst []byte, err error) {
	const mostInflation = 1 << 15 // zstd's, on a page of zeros
	if codec == format.Uncompressed || size == 0 {
		return src, nil
	}
	if size < 0 || size > mostInflation*len(src) {
		return nil, nd.Damaged("a page of %d bytes claims to unpack to %d, past the limit", len(src), size)
	}
	dst = make([]byte, size)
	switch codec {
	case format.Snappy:
		if claimed, _ := snappy.DecodedLen(src); claimed != size {
			return nil, errPage
		}
		dst, err = snappy.Decode(dst, src)
	case format.Gzip:
		var r io.Reader
		if r, err = gzip.NewReader(bytes.NewReader(src)); err == nil {
			return nd.Inflate(r, int64(size))
		}
	case format.Zstd:
		var decoder *zstd.Decoder
		if decoder, err = zstdDecoder(); err == nil {
			dst, err = decoder.DecodeAll(src, dst[:0])
		}
	case format.Lz4Raw:
		size, err = lz4.UncompressBlock(src, dst)
		dst = dst[:max(size, 0)]
	default:
		return nil, fmt.Errorf("it is compressed by %v; save it with snappy, zstd, gzip or lz4", codec)
	}
	if err != nil {
		return nil, nd.Damaged("%w", err)
	}
	return dst, nil
}
