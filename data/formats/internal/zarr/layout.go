package zarr

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// mostInChunk keeps a chunk within 2 GiB in double precision.
const mostInChunk = 1 << 28

var errChunks = nd.Damaged("the shape of its chunks does not fit its own")

func unknownForm(what string) error {
	return fmt.Errorf("it is stored with %.40q, which is not read; write it again with zarr's default codecs, as after xarray's drop_encoding()", what)
}

// array returns how the chunks are named, cut and encoded.
func (m *metadata) array(t dataType) (a *array, err error) {
	a = &array{shape: m.Shape, stored: t.Type, complex: t.complex}
	for axis := range m.Shape {
		a.order = append(a.order, axis)
	}
	a.fill, err = fillValue(m.Fill, t)
	if err != nil {
		return nil, err
	}
	if m.Version == 2 {
		err = a.setVersion2(m)
	} else {
		err = a.setVersion3(m)
	}
	if err != nil {
		return nil, err
	}
	if a.separator != "." && a.separator != "/" {
		return nil, unknownForm(a.separator)
	}
	if err := checkChunks(a.chunk, len(m.Shape)); err != nil {
		return nil, err
	}
	if size := nd.Size(a.chunk); size > mostInChunk {
		return nil, fmt.Errorf("its chunks have %d values, past the limit of 2^28; write it again in smaller chunks", size)
	}
	if t.complex { // the two parts are one more axis
		a.order = append(a.order, len(a.shape))
		a.shape = append(slices.Clone(a.shape), 2)
		a.chunk = append(slices.Clone(a.chunk), 2)
	}
	return a, nil
}

func checkChunks(chunk []int, rank int) error {
	if len(chunk) != rank || slices.ContainsFunc(chunk, func(length int) bool { return length < 1 }) {
		return errChunks
	}
	_, err := nd.Count(chunk)
	return err
}

func (a *array) setVersion2(m *metadata) error {
	a.chunk, a.separator = m.Chunks, cmp.Or(m.Separator, ".")
	if m.Order == "F" {
		slices.Reverse(a.order)
	}
	codecs := m.Filters
	if m.Compressor != nil {
		codecs = append(codecs, *m.Compressor)
	}
	return a.setCodecs(codecs)
}

func (a *array) setVersion3(m *metadata) error {
	switch {
	case m.Grid.Name != "regular":
		return unknownForm(m.Grid.Name + " chunks")
	case len(m.Transformers) > 0:
		return unknownForm("storage transformers")
	case m.KeyEncoding.Name == "default":
		a.prefix, a.separator = []string{"c"}, cmp.Or(m.KeyEncoding.Separator, "/")
	case m.KeyEncoding.Name == "v2":
		a.separator = cmp.Or(m.KeyEncoding.Separator, ".")
	default:
		return unknownForm(m.KeyEncoding.Name + " keys")
	}
	a.chunk = m.Grid.ChunkShape
	if len(m.Codecs) != 1 || m.Codecs[0].Name != "sharding_indexed" {
		return a.setCodecs(m.Codecs)
	}
	sharding := m.Codecs[0]
	a.chunk = sharding.ChunkShape
	if err := errors.Join(checkChunks(m.Grid.ChunkShape, len(a.shape)), checkChunks(a.chunk, len(a.shape))); err != nil {
		return errChunks
	}
	a.shards = &shards{indexFirst: sharding.IndexPlace == "start"}
	for axis, length := range m.Grid.ChunkShape {
		if length%a.chunk[axis] != 0 {
			return errChunks
		}
		a.shards.chunks = append(a.shards.chunks, length/a.chunk[axis])
	}
	for _, c := range sharding.IndexCodecs {
		switch {
		case c.Name == "bytes" && c.Endian != "big":
		case c.Name == "crc32c" && !a.shards.checked:
			a.shards.checked = true
		default:
			return unknownForm("an index in " + c.Name)
		}
	}
	return a.setCodecs(sharding.Codecs)
}

// setCodecs takes them in the order in which they were applied.
func (a *array) setCodecs(codecs []setting) error {
	const mostCodecs = 8
	if len(codecs) > mostCodecs {
		return unknownForm("many codecs")
	}
	for _, c := range codecs {
		keepsType := c.AsType == "" || c.AsType == c.DType
		var err error
		switch {
		case c.Name == "bytes":
			a.stored.BigEndian = c.Endian == "big"
		case c.Name == "transpose" && a.decoders == nil:
			err = a.transpose(c.Order)
		case c.Name == "bitround" || c.Name == "quantize" && keepsType: // they only round
		case c.Name == "delta" && keepsType && a.decoders == nil:
			err = a.addDelta(c)
		case c.Name == "shuffle":
			a.decoders = append(a.decoders, unshuffler(cmp.Or(c.ElementSize, 4)))
		case decoders[c.Name] != nil && c.Location != "start":
			a.decoders = append(a.decoders, decoders[c.Name])
		default:
			err = unknownForm(c.Name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (a *array) transpose(setting any) error {
	axes, _ := setting.([]any)
	var order []int
	for _, axis := range axes {
		i, ok := axis.(float64)
		if !ok || !(i >= 0 && i < float64(len(a.order))) || slices.Contains(order, a.order[int(i)]) {
			break
		}
		order = append(order, a.order[int(i)])
	}
	if len(order) != len(a.order) || len(order) != len(axes) {
		return nd.Damaged("its transposition is no order of its axes")
	}
	a.order = order
	return nil
}

func (a *array) addDelta(c setting) error {
	t, err := (&metadata{Version: 2, DType: c.DType}).dataType()
	if err != nil || t.Type != a.stored || t.BigEndian || t.complex || t.Kind == nd.IEEE && t.Size == 2 {
		return unknownForm("differences of " + c.DType)
	}
	a.decoders = append(a.decoders, summer(t.Type))
	return nil
}
