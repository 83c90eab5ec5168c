package netcdf

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/cf"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// The tags of the header's lists.
const (
	dimensionTag = 10
	variableTag  = 11
	attributeTag = 12
)

// kind is an nc_type, with the value that stands where nothing was written.
type kind struct {
	stored nd.Type
	fill   []float64
	text   bool
}

func number(k nd.Kind, size int, fill ...float64) kind {
	return kind{stored: nd.Type{Kind: k, Size: size, BigEndian: true}, fill: fill}
}

var kinds = map[int]kind{
	1: number(nd.Signed, 1), 2: {stored: nd.Type{Size: 1}, text: true},
	3: number(nd.Signed, 2, -32767), 4: number(nd.Signed, 4, -2147483647),
	5: number(nd.IEEE, 4, 9.9692099683868690e+36), 6: number(nd.IEEE, 8, 9.9692099683868690e+36),
	7: number(nd.Unsigned, 1), 8: number(nd.Unsigned, 2, 65535), 9: number(nd.Unsigned, 4, 4294967295),
	10: number(nd.Signed, 8, -9223372036854775806), 11: number(nd.Unsigned, 8, 18446744073709551614),
}

type header struct {
	records    int // negative when the file does not say
	attributes cf.Attributes
	variables  []variable
}

type variable struct {
	name       string
	shape      []int
	axes       []string
	attributes cf.Attributes
	kind       kind
	begin      int64
}

// scanner reads the fields of a header. After its first error it yields zeros.
type scanner struct {
	r           io.Reader
	left        int64
	countBytes  int
	offsetBytes int
	err         error
}

func parseHeader(file io.ReaderAt, size int64) (*header, error) {
	s := &scanner{r: bufio.NewReader(io.NewSectionReader(file, 0, size)), left: min(size, nd.MaxHeader), countBytes: 4, offsetBytes: 8}
	switch string(s.bytes(4)) {
	case "CDF\x01":
		s.offsetBytes = 4
	case "CDF\x05":
		s.countBytes = 8
	}
	h := &header{records: s.integer(s.countBytes)}
	if s.countBytes == 4 && h.records == math.MaxUint32 {
		h.records = -1
	}
	var names []string
	var lengths []int
	for range s.list(dimensionTag) {
		names, lengths = append(names, s.name()), append(lengths, s.count(nd.MaxValues))
	}
	h.attributes = s.attributes()
	for range s.list(variableTag) {
		h.variables = append(h.variables, s.variable(names, lengths))
	}
	return h, s.err
}

func (s *scanner) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

func padded(n int) int { return (n + 3) &^ 3 }

func (s *scanner) bytes(n int) []byte {
	if int64(padded(n)) > s.left {
		s.fail(nd.Damaged("its NetCDF header is truncated, or past the limit of %d bytes", nd.MaxHeader))
	}
	if s.err != nil {
		return nil
	}
	field := make([]byte, padded(n))
	if _, err := io.ReadFull(s.r, field); err != nil {
		s.fail(err)
		return nil
	}
	s.left -= int64(len(field))
	return field[:n]
}

func (s *scanner) integer(size int) int {
	switch field := s.bytes(size); len(field) {
	case 4:
		return int(binary.BigEndian.Uint32(field))
	case 8:
		return int(binary.BigEndian.Uint64(field))
	}
	return 0
}

func (s *scanner) count(limit int) int {
	n := s.integer(s.countBytes)
	if n < 0 || n > limit {
		s.fail(nd.Damaged("its NetCDF header claims a count of %d, past the limit of %d", uint64(n), limit))
		return 0
	}
	return n
}

func (s *scanner) name() string { return string(s.bytes(s.count(nd.MaxHeader))) }

// list yields once for each item of a list, until an error.
func (s *scanner) list(tag int) func(func() bool) {
	found, n := s.integer(4), s.count(nd.MaxVariables)
	if found != tag && (found != 0 || n != 0) {
		s.fail(nd.Damaged("its NetCDF header has the tag %d where %d belongs", found, tag))
	}
	return func(yield func() bool) {
		for ; n > 0 && s.err == nil && yield(); n-- {
		}
	}
}

func (s *scanner) kind() kind {
	code := s.integer(4)
	k, ok := kinds[code]
	if !ok {
		s.fail(nd.Damaged("its NetCDF header has the unknown type %d", code))
		return kinds[1]
	}
	return k
}

func (s *scanner) attributes() cf.Attributes {
	all := map[string]cf.Attribute{}
	for range s.list(attributeTag) {
		name, k := s.name(), s.kind()
		values := s.bytes(s.count(nd.MaxHeader) * k.stored.Size)
		if k.text {
			all[name] = cf.Attribute{Text: strings.TrimRight(string(values), "\x00")}
			continue
		}
		numbers := make([]float64, min(len(values)/k.stored.Size, cf.MaxNumbers))
		nd.Decode(numbers, values, k.stored)
		all[name] = cf.Attribute{Numbers: numbers, Real: k.stored.Kind == nd.IEEE}
	}
	return func(name string) cf.Attribute { return all[name] }
}

func (s *scanner) variable(names []string, lengths []int) variable {
	v := variable{name: s.name()}
	for range s.count(nd.MaxAxes) {
		id := s.count(nd.MaxVariables)
		if id >= len(names) {
			s.fail(nd.Damaged("the variable %q has a dimension that is not in the file", v.name))
			break
		}
		v.shape, v.axes = append(v.shape, lengths[id]), append(v.axes, names[id])
	}
	if _, err := nd.Count(v.shape); err != nil {
		s.fail(err)
	}
	v.attributes, v.kind = s.attributes(), s.kind()
	s.bytes(s.countBytes) // the size, which overflows for large variables
	if v.begin = int64(s.integer(s.offsetBytes)); v.begin < 0 || v.name == "" {
		s.fail(nd.Damaged("a variable has no name or a negative offset"))
	}
	return v
}
