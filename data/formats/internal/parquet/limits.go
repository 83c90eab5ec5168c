package parquet

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	library "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

const plainDictionary = format.PlainDictionary //nolint:staticcheck // writers of the format's first version still use it

const (
	valuesPerByte = 64      // of a file, which takes 4 to 8 bytes for a number that varies; only empty or constant columns come near it
	quickValues   = 1 << 22 // are read in a fraction of a second, however small their file
	mostInflation = 1 << 15 // of a page: zstd's, on zeros
	mostPadding   = 1 << 12 // values after a page's last; writers pad to at most 512
	widestNumber  = 32      // bytes of a decimal of 76 digits
)

var errPage = nd.Damaged("a page claims more than it holds, or is past the limits")

// checkLimits holds every size that a file claims to the limits, since the library sets memory aside on trust.
func checkLimits(file io.ReaderAt, size int64) error {
	meta, err := readFooter(file, size)
	if err != nil {
		return err
	}
	fields, leaves := fieldsOf(meta)
	values := 0.0
	for _, group := range meta.RowGroups {
		if group.NumRows < 0 || len(group.Columns) != leaves {
			return nd.Damaged("a group of rows does not fit its columns")
		}
		values += float64(group.NumRows) * float64(len(fields))
		if err := checkValues(values, size); err != nil {
			return err
		}
		for _, f := range fields {
			if !f.isRead() {
				continue
			}
			j, leaf := f.chunk, f.SchemaElement
			// The library unpacks all of a column as its first chunk says.
			if group.Columns[j].MetaData.Codec != meta.RowGroups[0].Columns[j].MetaData.Codec {
				return fmt.Errorf("its column %.40q is compressed in several ways; save it with one", leaf.Name)
			}
			if err := checkChunk(io.NewSectionReader(file, 0, size), leaf, group.Columns[j].MetaData, int(group.NumRows)); err != nil {
				return fmt.Errorf("column %.40q: %w", leaf.Name, err)
			}
		}
	}
	return nil
}

func checkValues(values float64, size int64) error {
	switch allowed := min(max(valuesPerByte*size, quickValues), nd.MaxInflation*size); {
	case values > float64(allowed):
		return fmt.Errorf("it claims %.0f values in %d bytes, past the limit for its size, so nearly all are empty or alike; save only the rows and columns that vary, or a .npy file", values, size)
	case values > nd.MaxInMemory:
		return fmt.Errorf("it claims %.0f values, past the limit of 2^30; save them as a .npy file", values)
	}
	return nil
}

func readFooter(file io.ReaderAt, size int64) (*format.FileMetaData, error) {
	var tail [8]byte
	if size < 12 || nd.ReadFull(file, tail[:], size-8) != nil || string(tail[4:]) != Magic {
		return nil, nd.ErrTruncated
	}
	length := int64(binary.LittleEndian.Uint32(tail[:]))
	if length > min(size-12, 16*nd.MaxHeader) {
		return nil, nd.Damaged("it claims a footer of %d bytes, past the limit", length)
	}
	footer, meta := make([]byte, length), new(format.FileMetaData)
	if err := nd.ReadFull(file, footer, size-8-length); err != nil {
		return nil, err
	}
	if _, err := unmarshal(footer, meta); err != nil {
		return nil, err
	}
	if len(meta.Schema) < 2 || len(meta.Schema) > nd.MaxVariables || int(meta.Schema[0].NumChildren.V) >= len(meta.Schema) {
		return nil, fmt.Errorf("it lacks its columns, or has more than the limit of %d; save the snapshots as a .npy file", nd.MaxVariables)
	}
	return meta, nil
}

func unmarshal(data []byte, into any) (rest []byte, err error) {
	r := new(thrift.CompactProtocol).NewReaderFromBytes(data)
	if err := thrift.NewDecoder(r).Decode(into); err != nil {
		return nil, nd.Damaged("%.200s", err.Error())
	}
	return data[r.BytesRead():], nil
}

func checkChunk(file *io.SectionReader, leaf format.SchemaElement, meta format.ColumnMetaData, rows int) error {
	from := meta.DataPageOffset
	if meta.DictionaryPageOffset != 0 {
		from = meta.DictionaryPageOffset
	}
	if from < 0 || meta.TotalCompressedSize < 0 || meta.TotalCompressedSize > min(file.Size()-from, nd.MaxWhole) {
		return nd.ErrTruncated
	}
	chunk := make([]byte, meta.TotalCompressedSize)
	err := nd.ReadFull(file, chunk, from)
	for len(chunk) > 0 && err == nil {
		var h format.PageHeader
		if chunk, err = unmarshal(chunk, &h); err != nil {
			return err
		}
		if h.CompressedPageSize < 0 || int(h.CompressedPageSize) > len(chunk) {
			return errPage
		}
		var n int
		n, err = checkPage(h, leaf, meta.Codec, chunk[:h.CompressedPageSize])
		if chunk, rows = chunk[h.CompressedPageSize:], rows-n; n < 0 || rows < 0 {
			return errPage
		}
	}
	return err
}

// checkPage returns the rows in a page.
func checkPage(h format.PageHeader, leaf format.SchemaElement, codec format.CompressionCodec, page []byte) (rows int, err error) {
	rows, encoding, size := int(h.DataPageHeader.V.NumValues), h.DataPageHeader.V.Encoding, int(h.UncompressedPageSize)
	var levels []byte
	if v2 := h.DataPageHeaderV2.V; h.Type == format.DataPageV2 {
		from, to := int(v2.RepetitionLevelsByteLength), int(v2.RepetitionLevelsByteLength)+int(v2.DefinitionLevelsByteLength)
		if from < 0 || to < from || to > len(page) {
			return 0, errPage
		}
		rows, encoding, size, levels, page = int(v2.NumValues), v2.Encoding, size-to, page[from:to], page[to:]
		if v2.IsCompressed.Valid && !v2.IsCompressed.V {
			codec = format.Uncompressed
		}
	}
	if page, err = unpack(codec, page, size); err != nil {
		return 0, err
	}
	if h.Type == format.DictionaryPage {
		if dictionary := h.DictionaryPageHeader.V; int(dictionary.NumValues) > 8*len(page) || dictionary.Encoding != format.Plain && dictionary.Encoding != plainDictionary {
			return 0, errPage
		}
		return 0, nil
	}
	if h.Type == format.DataPage && leaf.RepetitionType.V == format.Optional {
		levels, page = cutCounted(page)
	}
	values, err := claimedValues(encoding, page)
	if err == nil && max(values, claimedByRuns(levels, 1)) > float64(rows+mostPadding) {
		err = errPage
	}
	return rows, err
}

// claimedValues returns the number of values that an encoding gives of its own accord.
func claimedValues(encoding format.Encoding, page []byte) (float64, error) {
	switch encoding {
	case format.Plain, format.ByteStreamSplit:
		return 0, nil
	case plainDictionary, format.RLEDictionary:
		if len(page) == 0 {
			return 0, nil
		}
		return claimedByRuns(page[1:], int(page[0])), nil
	case format.RLE:
		runs, _ := cutCounted(page)
		return claimedByRuns(runs, 1), nil
	case format.DeltaBinaryPacked, format.DeltaLengthByteArray:
		r := bytes.NewReader(page)
		var count uint64
		for range 3 { // values in a block, its parts, and all values
			count, _ = binary.ReadUvarint(r) // the library refuses a short header
		}
		return float64(count), nil
	}
	return 0, fmt.Errorf("it is encoded as %v; save it with the default encodings", encoding)
}

// claimedByRuns adds up the lengths of runs of numbers, each repeated or packed in so many bits.
func claimedByRuns(runs []byte, bits int) (values float64) {
	for header, size := binary.Uvarint(runs); size > 0; header, size = binary.Uvarint(runs) {
		count, length := float64(header>>1), float64(min(header>>1, 1))*float64((bits+7)/8)
		if header&1 == 1 {
			count, length = 8*count, count*float64(bits)
		}
		values, runs = values+count, runs[int(min(float64(size)+length, float64(len(runs)))):]
	}
	return values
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

// unpack fails rather than give more than the size claimed.
func unpack(codec format.CompressionCodec, src []byte, size int) (dst []byte, err error) {
	if size < 0 || size > mostInflation*len(src) {
		return nil, nd.Damaged("a page of %d bytes claims to unpack to %d, past the limit", len(src), size)
	}
	if codec == format.Uncompressed || len(src) == 0 {
		return src, nil
	}
	switch codec {
	case format.Snappy:
		if claimed, _ := snappy.DecodedLen(src); claimed != size {
			return nil, errPage
		}
		dst, err = snappy.Decode(nil, src)
	case format.Gzip:
		var r io.Reader
		if r, err = gzip.NewReader(bytes.NewReader(src)); err == nil {
			return nd.Inflate(r, int64(size))
		}
	case format.Brotli:
		return nd.Inflate(brotli.NewReader(bytes.NewReader(src)), int64(size))
	case format.Zstd:
		var decoder *zstd.Decoder
		if decoder, err = zstdDecoder(); err == nil {
			dst, err = decoder.DecodeAll(src, make([]byte, 0, size))
		}
	case format.Lz4Raw: // expands at most 255 times
		dst, err = library.Lz4Raw.Decode(make([]byte, size), src)
	default:
		return nil, fmt.Errorf("it is compressed by %v; save it with snappy, zstd, gzip, brotli or lz4", codec)
	}
	if err != nil {
		return nil, nd.Damaged("%w", err)
	}
	return dst, nil
}
