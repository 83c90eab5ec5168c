package zarr

import (
	"encoding/binary"

	"github.com/klauspost/compress/snappy"
	"github.com/pierrec/lz4/v4"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// A Blosc chunk is a header, the offsets of its blocks, and the blocks. Each block was shuffled,
// perhaps split into a stream for each byte of a value, and compressed stream by stream.
const (
	bloscHeader  = 16
	bloscVersion = 2 // of the format that Blosc 1 writes

	byteShuffled = 1 << 0
	copiedWhole  = 1 << 1
	bitShuffled  = 1 << 2
	neverSplit   = 1 << 4

	widestSplit   = 16  // bytes of a value
	shortestSplit = 128 // values in a block
)

var errBlosc = nd.Damaged("a block of Blosc does not unpack to its size")

// bloscCompressors fill dst exactly. Their order is that of the header's last three bits.
var bloscCompressors = []func(dst, src []byte) bool{
	unpackBloscLZ,
	func(dst, src []byte) bool {
		n, err := lz4.UncompressBlock(src, dst)
		return err == nil && n == len(dst)
	},
	func(dst, src []byte) bool {
		if n, err := snappy.DecodedLen(src); err != nil || n != len(dst) {
			return false
		}
		_, err := snappy.Decode(dst, src)
		return err == nil
	},
	func(dst, src []byte) bool {
		unpacked, err := decodeZlib(src, len(dst))
		return err == nil && copy(dst, unpacked) == len(dst)
	},
	func(dst, src []byte) bool {
		unpacked, err := unpackZstd(dst[:0:len(dst)], src)
		return err == nil && len(unpacked) == len(dst) && copy(dst, unpacked) == len(dst)
	},
}

func decodeBlosc(src []byte, limit int) ([]byte, error) {
	word := func(at int) int { return int(binary.LittleEndian.Uint32(src[at:])) }
	if len(src) < bloscHeader || word(12) > len(src) {
		return nil, nd.ErrTruncated
	}
	flags, width, size, blockSize := src[2], int(src[3]), word(4), word(8)
	switch {
	case src[0] > bloscVersion || int(flags>>5) >= len(bloscCompressors):
		return nil, unknownForm("a later version of Blosc")
	case size > min(limit, zstdInflation*len(src)):
		return nil, errSize
	case flags&copiedWhole != 0:
		return src[bloscHeader:min(bloscHeader+size, len(src))], nil
	case blockSize == 0 || width == 0 || bloscHeader+4*((size+blockSize-1)/blockSize) > len(src):
		return nil, errBlosc
	}
	dst, shuffled := make([]byte, size), make([]byte, min(blockSize, size))
	for i := 0; i*blockSize < size; i++ {
		block := dst[i*blockSize : min((i+1)*blockSize, size)]
		streams := 1
		if flags&neverSplit == 0 && len(block) == blockSize && width <= widestSplit && blockSize/width >= shortestSplit {
			streams = width
		}
		unpacked := shuffled[:len(block)]
		if !unpackStreams(unpacked, src[min(word(bloscHeader+4*i), len(src)):], streams, bloscCompressors[flags>>5]) {
			return nil, errBlosc
		}
		switch {
		case flags&byteShuffled != 0 && width > 1:
			unshuffle(block, unpacked, width)
		case flags&bitShuffled != 0 && len(block)/width%8 == 0:
			unshuffleBits(block, unpacked, width)
		default:
			copy(block, unpacked)
		}
	}
	return dst, nil
}

// unpackStreams reads streams that each follow their length. One that could not be shortened is stored as it is.
func unpackStreams(dst, src []byte, streams int, unpack func(dst, src []byte) bool) bool {
	size := len(dst) / streams
	for k := range streams {
		if len(src) < 4 || int(binary.LittleEndian.Uint32(src)) > len(src)-4 {
			return false
		}
		packed, stream := src[4:][:binary.LittleEndian.Uint32(src)], dst[k*size:][:size]
		if len(packed) == size {
			copy(stream, packed)
		} else if !unpack(stream, packed) {
			return false
		}
		src = src[4+len(packed):]
	}
	return size*streams == len(dst)
}

// unshuffleBits gathers values from rows that each hold one bit of them all.
func unshuffleBits(dst, src []byte, width int) {
	row := len(src) / width / 8
	for k := range width {
		for i := range row {
			var square uint64 // a byte for each bit, of eight values
			for bit := range 8 {
				square |= uint64(src[(8*k+bit)*row+i]) << (8 * bit)
			}
			square = transposeBits(square)
			for value := range 8 {
				dst[(8*i+value)*width+k] = byte(square >> (8 * value))
			}
		}
	}
	copy(dst[8*row*width:], src[8*row*width:])
}

// transposeBits mirrors a square of 8 × 8 bits, by swapping the off-diagonal quarters of its squares of 2, 4 and 8.
func transposeBits(square uint64) uint64 {
	for level, quarters := range [...]uint64{0x00aa00aa00aa00aa, 0x0000cccc0000cccc, 0x00000000f0f0f0f0} {
		distance := 7 << level
		differing := (square ^ square>>distance) & quarters
		square ^= differing | differing<<distance
	}
	return square
}

// unpackBloscLZ reads Blosc's own compression. The top three bits of a control byte are 0 before a
// run of literal bytes, and otherwise begin the length of a match with earlier output.
func unpackBloscLZ(dst, src []byte) bool {
	const longMatch, farthestNear = 7, 1<<13 - 1
	read, written := 0, 0
	next := func() int {
		read++
		if read > len(src) {
			return 0
		}
		return int(src[read-1])
	}
	for read < len(src) {
		control := next()
		length, low := control>>5, control&31
		if length == 0 || read == 1 {
			if low+1 > len(src)-read || low+1 > len(dst)-written {
				return false
			}
			written += copy(dst[written:], src[read:][:low+1])
			read += low + 1
			continue
		}
		for more := length == longMatch; more; {
			extra := next()
			length, more = length+extra, extra == 255
		}
		distance := low<<8 + next()
		if distance == farthestNear {
			distance += next() << 8
			distance += next()
		}
		from, end := written-distance-1, written+length+2
		if read > len(src) || from < 0 || end > len(dst) {
			return false
		}
		for written < end { // the match may overlap itself
			written += copy(dst[written:end], dst[from:written])
		}
	}
	return written == len(dst)
}
