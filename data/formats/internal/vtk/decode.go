package vtk

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"fmt"
	"io"

	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz/lzma"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// encoding is how the arrays of an XML file are stored.
type encoding struct {
	header     nd.Type
	compressor string
}

// compressors gives each one's way to fill a block, and the most that it can expand by.
var compressors = map[string]struct {
	unpack    func(dst, src []byte) error
	inflation float64
}{
	"vtkZLibDataCompressor": {unpackZlib, nd.MaxInflation},
	"vtkLZ4DataCompressor":  {unpackLZ4, 256},
	"vtkLZMADataCompressor": {unpackXZ, 8192},
}

func unpackZlib(dst, src []byte) error {
	r, err := zlib.NewReader(bytes.NewReader(src))
	if err != nil {
		return err
	}
	return fillFrom(r, dst)
}

func unpackLZ4(dst, src []byte) error {
	n, err := lz4.UncompressBlock(src, dst)
	if err == nil && n != len(dst) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// unpackXZ skips the headers of the stream and its one block, so that they cannot ask for memory.
func unpackXZ(dst, src []byte) error {
	const streamHeader = 12
	if len(src) <= streamHeader || len(src) < streamHeader+4*(int(src[streamHeader])+1) {
		return io.ErrUnexpectedEOF
	}
	r, err := lzma.Reader2Config{DictCap: max(len(dst), lzma.MinDictCap)}.NewReader2(bytes.NewReader(src[streamHeader+4*(int(src[streamHeader])+1):]))
	if err != nil {
		return err
	}
	return fillFrom(r, dst)
}

// fillFrom reads on to the end, where a checksum is verified.
func fillFrom(r io.Reader, dst []byte) error {
	if _, err := io.ReadFull(r, dst); err != nil {
		return err
	}
	_, err := io.Copy(io.Discard, io.LimitReader(r, 1))
	return err
}

// fromBase64 allows white space, and padding within: a header is often encoded apart from its data.
func fromBase64(text []byte) (data []byte, err error) {
	if bytes.IndexByte(text, ' ') >= 0 || bytes.IndexByte(text, '\t') >= 0 {
		text = bytes.Join(bytes.Fields(text), nil)
	}
	for len(text) > 0 {
		var part []byte
		part, text, _ = bytes.Cut(text, []byte("="))
		if data, err = base64.RawStdEncoding.AppendDecode(data, part); err != nil {
			return nil, nd.Damaged("%w", err)
		}
	}
	return data, nil
}

// sizes reads n numbers of a header.
func (e encoding) sizes(data []byte, n float64) (sizes []float64, rest []byte, err error) {
	if n*float64(e.header.Size) > float64(len(data)) {
		return nil, nil, nd.ErrTruncated
	}
	sizes = make([]float64, int(n))
	nd.Decode(sizes, data, e.header)
	return sizes, data[len(sizes)*e.header.Size:], nil
}

// payload returns the bytes of an array that begins with its header. One that is
// inline ends with its element, as OpenFOAM's sampled surfaces may overstate its size.
func (e encoding) payload(data []byte, inline bool) ([]byte, error) {
	if e.compressor == "" {
		size, rest, err := e.sizes(data, 1)
		if err != nil || size[0] > float64(len(rest)) && !inline {
			return nil, nd.ErrTruncated
		}
		return rest[:int(min(size[0], float64(len(rest))))], nil
	}
	compressor, ok := compressors[e.compressor]
	if !ok {
		return nil, fmt.Errorf("it is compressed by %.40q; save it with zlib, LZ4, LZMA or none", e.compressor)
	}
	head, rest, err := e.sizes(data, 3) // blocks, the size of each, and of the last if that differs
	if err != nil {
		return nil, err
	}
	packed, rest, err := e.sizes(rest, head[0])
	if err != nil {
		return nil, err
	}
	var all []byte
	for i, length := range packed {
		size := head[1]
		if i == len(packed)-1 && head[2] != 0 {
			size = head[2]
		}
		if length > float64(len(rest)) {
			return nil, nd.ErrTruncated
		}
		if size > compressor.inflation*length || float64(len(all))+size > nd.MaxWhole {
			return nil, nd.Damaged("a block of %.0f bytes claims to unpack to %.0f, past the limit", length, size)
		}
		all = append(all, make([]byte, int(size))...)
		if err := compressor.unpack(all[len(all)-int(size):], rest[:int(length)]); err != nil {
			return nil, nd.Damaged("%w", err)
		}
		rest = rest[int(length):]
	}
	return all, nil
}

func decodeBinary(data []byte, t nd.Type) ([]float64, error) {
	if err := nd.FitsMemory(len(data) / t.Size); err != nil {
		return nil, err
	}
	values := make([]float64, len(data)/t.Size)
	nd.Decode(values, data, t)
	return values, nil
}

// cutWord returns the first word of a text, which is empty at its end.
func cutWord(text []byte) (word, rest []byte) {
	from := 0
	for from < len(text) && text[from] <= ' ' {
		from++
	}
	to := from
	for to < len(text) && text[to] > ' ' {
		to++
	}
	return text[from:to], text[to:]
}

// decodeText rounds to the stored type, so that an array means the same in every encoding.
func decodeText(text []byte, t nd.Type) (values []float64, err error) {
	for word, rest := cutWord(text); len(word) > 0; word, rest = cutWord(rest) {
		value, err := nd.ParseFloat(word)
		if err != nil {
			return nil, err
		}
		if t.Kind == nd.IEEE && t.Size == 4 {
			value = float64(float32(value))
		}
		values = append(values, value)
	}
	return values, nil
}
