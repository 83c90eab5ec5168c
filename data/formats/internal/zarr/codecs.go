package zarr

import (
	"bytes"
	"compress/bzip2"
	"encoding/binary"
	"hash/crc32"
	"io"
	"sync"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// decoder undoes a codec, and fails rather than give more bytes than the limit.
type decoder func(src []byte, limit int) ([]byte, error)

var decoders = map[string]decoder{
	"blosc": decodeBlosc, "zstd": decodeZstd, "lz4": decodeLZ4, "crc32c": checkCRC32C,
	"gzip": streamed(func(r io.Reader) (io.Reader, error) { return gzip.NewReader(r) }),
	"zlib": decodeZlib,
	"bz2":  streamed(func(r io.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }),
}

// The most that a compressor can expand its input by.
const (
	zstdInflation = 1 << 15
	lz4Inflation  = 1 << 8
)

var errSize = nd.Damaged("a chunk claims to unpack to more than it can, or than its shape allows")

var decodeZlib = streamed(func(r io.Reader) (io.Reader, error) { return zlib.NewReader(r) })

func streamed(open func(io.Reader) (io.Reader, error)) decoder {
	return func(src []byte, limit int) ([]byte, error) {
		r, err := open(bytes.NewReader(src))
		if err != nil {
			return nil, nd.Damaged("%w", err)
		}
		return nd.Inflate(r, int64(limit))
	}
}

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderConcurrency(0))
})

func decodeZstd(src []byte, limit int) ([]byte, error) {
	return unpackZstd(make([]byte, 0, min(limit, zstdInflation*len(src))), src)
}

// unpackZstd appends to dst, within its capacity.
func unpackZstd(dst, src []byte) ([]byte, error) {
	d, err := zstdDecoder()
	if err == nil {
		dst, err = d.DecodeAll(src, dst)
	}
	if err != nil {
		return nil, nd.Damaged("%w", err)
	}
	return dst, nil
}

// decodeLZ4 reads a block that follows its unpacked size.
func decodeLZ4(src []byte, limit int) ([]byte, error) {
	if len(src) < 4 {
		return nil, nd.ErrTruncated
	}
	size := int(binary.LittleEndian.Uint32(src))
	if size > min(limit, lz4Inflation*len(src)) {
		return nil, errSize
	}
	dst := make([]byte, size)
	n, err := lz4.UncompressBlock(src[4:], dst)
	if err != nil {
		return nil, nd.Damaged("%w", err)
	}
	return dst[:n], nil
}

const checksumBytes = 4

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checkCRC32C(src []byte, _ int) ([]byte, error) {
	end := len(src) - checksumBytes
	if end < 0 || crc32.Checksum(src[:end], castagnoli) != binary.LittleEndian.Uint32(src[end:]) {
		return nil, nd.Damaged("a checksum is wrong")
	}
	return src[:end], nil
}

func unshuffler(width int) decoder {
	return func(src []byte, _ int) ([]byte, error) {
		dst := make([]byte, len(src))
		unshuffle(dst, src, max(width, 1))
		return dst, nil
	}
}

// unshuffle gathers values of a width from their first bytes, their second bytes, and so on.
func unshuffle(dst, src []byte, width int) {
	n := len(src) / width
	for k := 0; n > 0 && k < width; k++ {
		for i, b := range src[k*n:][:n] {
			dst[i*width+k] = b
		}
	}
	copy(dst[n*width:], src[n*width:])
}

// summer undoes the filter that stores differences. It adds in the stored type, as that rounds and wraps.
func summer(t nd.Type) decoder {
	sum := map[int]func([]byte){1: addUp[uint8], 2: addUp[uint16], 4: addUp[uint32], 8: addUp[uint64]}[t.Size]
	if t.Kind == nd.IEEE {
		sum = map[int]func([]byte){4: addUp[float32], 8: addUp[float64]}[t.Size]
	}
	return func(src []byte, _ int) ([]byte, error) {
		sum(src)
		return src, nil
	}
}

func addUp[T nd.Number](raw []byte) {
	values := make([]T, len(raw)/binary.Size(T(0)))
	copy(nd.Bytes(values), raw)
	for i := 1; i < len(values); i++ {
		values[i] += values[i-1]
	}
	copy(raw, nd.Bytes(values))
}
