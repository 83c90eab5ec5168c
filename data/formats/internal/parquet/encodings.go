package parquet

import (
	"encoding/binary"
	"fmt"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/delta"
	"github.com/parquet-go/parquet-go/format"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// decode returns some values, and which of them each of the n in a page is.
func (c *column) decode(encoding format.Encoding, page []byte, n int, dictionary values) (found values, order []int, err error) {
	switch {
	case n == 0:
		return found, nil, nil
	case len(page) == 0:
		return found, nil, errPage
	case encoding == format.PlainDictionary || encoding == format.RLEDictionary:
		order, err = runs(page[1:], int(page[0]), n)
		return dictionary, order, err
	case encoding == format.RLE && c.Type.V == format.Boolean:
		page, _ = cutCounted(page)
		order, err = runs(page, 1, n)
		return values{numbers: []float64{0, 1}}, order, err
	case encoding == format.DeltaBinaryPacked:
		page, err = c.sumDeltas(page, n)
	case encoding == format.ByteStreamSplit:
		joined, width := make([]byte, len(page)), len(page)/n
		for i, b := range page[:n*width] {
			joined[i%n*width+i/n] = b
		}
		page = joined
	case encoding != format.Plain:
		return found, nil, fmt.Errorf("it is encoded as %v; save it with the default encodings", encoding)
	}
	if err == nil {
		found, err = c.plain(page, n)
	}
	for i := range n {
		order = append(order, i)
	}
	return found, order, err
}

// runs reads n numbers of a width in bits, which are repeated or packed run by run.
func runs(data []byte, width, n int) (numbers []int, err error) {
	for len(numbers) < n {
		header, size := binary.Uvarint(data)
		count, packed := int(min(header>>1, nd.MaxInMemory)), header&1 == 1
		length := (width + 7) / 8
		if packed {
			count, length = 8*count, count*width
		}
		count = min(count, n-len(numbers))
		if data = data[max(size, 0):]; packed && count*width <= 8*len(data) {
			length = min(length, len(data)) // the last run may lack its padding
		}
		if size <= 0 || width > 32 || length > len(data) {
			return nil, errPage
		}
		for i := range count {
			if packed {
				numbers = append(numbers, bitsAt(data, i*width, width))
			} else {
				numbers = append(numbers, bitsAt(data, 0, width))
			}
		}
		data = data[length:]
	}
	return numbers, nil
}

func bitsAt(data []byte, bit, width int) int {
	var word [8]byte
	copy(word[:], data[bit/8:])
	return int(binary.LittleEndian.Uint64(word[:]) >> (bit % 8) & (1<<width - 1))
}

// sumDeltas returns n integers in the plain encoding.
func (c *column) sumDeltas(page []byte, n int) ([]byte, error) {
	var header [3]uint64 // values in a block, its parts, and all values
	for i, rest := 0, page; i < len(header); i++ {
		var size int
		header[i], size = binary.Uvarint(rest)
		rest = rest[max(size, 0):]
	}
	if header[2] != uint64(n) {
		return nil, errPage
	}
	var encoding delta.BinaryPackedEncoding
	if c.Type.V == format.Int32 {
		integers, err := encoding.DecodeInt32(nil, page)
		return nd.Bytes(integers), damaged(err)
	}
	integers, err := encoding.DecodeInt64(nil, page)
	return nd.Bytes(integers), damaged(err)
}

func damaged(err error) error {
	if err != nil {
		return nd.Damaged("%w", err)
	}
	return nil
}

func (c *column) plain(page []byte, n int) (v values, err error) {
	bits := map[format.Type]int{
		format.Boolean: 1, format.Int32: 32, format.Int64: 64, format.Int96: 96, format.Float: 32, format.Double: 64,
		format.ByteArray: 32, format.FixedLenByteArray: 8 * int(c.TypeLength.V),
	}[c.Type.V]
	if bits <= 0 || n < 0 || n > 8*len(page)/bits {
		return v, errPage
	}
	stored := nd.Type{Kind: nd.Signed, Size: bits / 8}
	_, isHalf := c.LogicalType.Value.(*format.Float16Type)
	_, isTime := c.LogicalType.Value.(*format.TimestampType)
	if integer, ok := c.LogicalType.Value.(*format.IntType); ok && !integer.IsSigned {
		stored.Kind = nd.Unsigned
	}
	if !c.isText() {
		v.numbers = make([]float64, n)
	}
	switch kind := c.Type.V; {
	case kind == format.Float || kind == format.Double || isHalf && bits == 16:
		nd.Decode(v.numbers, page, nd.Type{Kind: nd.IEEE, Size: bits / 8})
		return v, nil
	case kind == format.Int32 || kind == format.Int64 && !isTime:
		nd.Decode(v.numbers, page, stored)
		return v, nil
	case kind == format.FixedLenByteArray && c.ConvertedType.V != deprecated.Decimal:
		return v, fmt.Errorf("it holds raw bytes; save the table without it")
	}
	for i := range n {
		switch c.Type.V {
		case format.Boolean:
			v.numbers[i] = float64(bitsAt(page, i, 1))
		case format.Int64:
			v.numbers[i] = c.sinceOrigin(int64(binary.LittleEndian.Uint64(page[8*i:])))
		case format.Int96: // nanoseconds, then the day; their sum wraps around, but not its differences
			v.numbers[i] = c.sinceOrigin(int64(86400e9*uint64(binary.LittleEndian.Uint32(page[12*i+8:])) + binary.LittleEndian.Uint64(page[12*i:])))
		case format.FixedLenByteArray:
			v.numbers[i] = decimal(page[i*stored.Size:][:stored.Size])
		default:
			var item []byte
			if item, page = cutCounted(page); item == nil {
				return v, errPage
			} else if c.isText() {
				v.texts = append(v.texts, string(item))
			} else {
				v.numbers[i] = decimal(item)
			}
		}
	}
	return v, nil
}

func (c *column) sinceOrigin(t int64) float64 {
	if c.origin == nil {
		c.origin = &t
	}
	return float64(t - *c.origin)
}

// decimal reads a signed big-endian integer of any length.
func decimal(digits []byte) (value float64) {
	if len(digits) > 0 && digits[0] >= 0x80 {
		value = -1
	}
	for _, digit := range digits {
		value = 256*value + float64(digit)
	}
	return value
}
