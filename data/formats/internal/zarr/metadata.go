package zarr

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/cf"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// metadata describes a group or an array, in either version.
type metadata struct {
	Version    int            `json:"zarr_format"`
	NodeType   string         `json:"node_type"`
	Shape      []int          `json:"shape"`
	Fill       any            `json:"fill_value"`
	Attributes map[string]any `json:"attributes"`

	// Version 2
	Chunks     []int     `json:"chunks"`
	DType      any       `json:"dtype"`
	Order      string    `json:"order"`
	Filters    []setting `json:"filters"`
	Compressor *setting  `json:"compressor"`
	Separator  string    `json:"dimension_separator"`

	// Version 3
	DataType     setting   `json:"data_type"`
	Grid         setting   `json:"chunk_grid"`
	KeyEncoding  setting   `json:"chunk_key_encoding"`
	Codecs       []setting `json:"codecs"`
	Axes         []string  `json:"dimension_names"`
	Transformers []any     `json:"storage_transformers"`

	file string
}

// setting is a codec, a type or the like, with whichever of these options it has.
type setting struct {
	Name        string
	Endian      string    `json:"endian"`
	Order       any       `json:"order"`
	Separator   string    `json:"separator"`
	ChunkShape  []int     `json:"chunk_shape"`
	Codecs      []setting `json:"codecs"`
	IndexCodecs []setting `json:"index_codecs"`
	IndexPlace  string    `json:"index_location"`
	Unit        string    `json:"unit"`
	Multiple    int       `json:"scale_factor"`
	ElementSize int       `json:"elementsize"`
	DType       string    `json:"dtype"`
	AsType      string    `json:"astype"`
	Location    string    `json:"location"`
}

// UnmarshalJSON takes a bare name, version 2's {"id": …, options} and version 3's {"name": …, "configuration": options}.
func (s *setting) UnmarshalJSON(text []byte) error {
	const longest = 1 << 14 // which bounds how deep settings nest
	if json.Unmarshal(text, &s.Name) == nil || len(text) > longest {
		return nil
	}
	var outer struct {
		ID, Name      string
		Configuration json.RawMessage
	}
	if err := json.Unmarshal(text, &outer); err != nil {
		return err
	}
	if outer.Configuration != nil {
		text = outer.Configuration
	}
	type plain setting
	err := json.Unmarshal(text, (*plain)(s))
	s.Name = strings.TrimPrefix(cmp.Or(outer.ID, outer.Name), "numcodecs.")
	if _, mistyped := errors.AsType[*json.UnmarshalTypeError](err); mistyped { // an unknown codec's option of the same name
		return nil
	}
	return err
}

// bareWords matches strings, and the NaN and Infinity that Python writes outside them, against JSON's rules.
var bareWords = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|NaN|-?Infinity`)

func readJSON(store Store, key string, into any) error {
	content, err := readObject(store, key, nd.MaxHeader)
	if err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	if !json.Valid(content) {
		content = bareWords.ReplaceAllFunc(content, func(word []byte) []byte {
			if word[0] == '"' {
				return word
			}
			return fmt.Appendf(nil, "%q", word)
		})
	}
	if err := json.Unmarshal(content, into); err != nil {
		return fmt.Errorf("%s: %w", key, nd.Damaged("%.200s", err.Error()))
	}
	return nil
}

// readMetadata returns fs.ErrNotExist for what is neither a group nor an array.
func readMetadata(store Store, name string) (m *metadata, err error) {
	for _, file := range []string{"zarr.json", ".zarray", ".zgroup"} {
		m = &metadata{file: file}
		err = readJSON(store, path.Join(name, file), m)
		if !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	switch {
	case err != nil:
		return nil, err
	case m.Version == 3 && m.file == "zarr.json":
		return m, nil
	case m.Version != 2 || m.file == "zarr.json":
		return nil, fmt.Errorf("%s gives version %d of Zarr, where 2 and 3 are read; write the store again in one of those", path.Join(name, m.file), m.Version)
	case m.file == ".zarray":
		m.NodeType = "array"
	}
	if err := readJSON(store, path.Join(name, ".zattrs"), &m.Attributes); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return m, nil
}

// axes returns nil unless the axes are named.
func (m *metadata) axes() []string {
	axes := m.Axes
	names, _ := m.Attributes["_ARRAY_DIMENSIONS"].([]any)
	for i := 0; m.Axes == nil && i < len(names); i++ {
		name, _ := names[i].(string)
		axes = append(axes, name)
	}
	if len(axes) != len(m.Shape) || !slices.ContainsFunc(axes, func(name string) bool { return name != "" }) {
		return nil
	}
	return axes
}

func (m *metadata) attribute(name string) (a cf.Attribute) {
	value := m.Attributes[name]
	items, isList := value.([]any)
	if !isList {
		items = []any{value}
	}
	for _, item := range items[:min(len(items), cf.MaxNumbers)] {
		if x, ok := number(item); ok {
			a.Numbers = append(a.Numbers, x)
		}
	}
	a.Text, _ = value.(string)
	// In version 3 xarray gives a real _FillValue as its eight bytes.
	if raw, err := base64.StdEncoding.DecodeString(a.Text); name == "_FillValue" && err == nil && len(raw) == 8 {
		a.Numbers = make([]float64, 1)
		nd.Decode(a.Numbers, raw, nd.Type{Kind: nd.IEEE, Size: 8})
	}
	return a
}

// number reads a fill value or an attribute.
func number(value any) (float64, bool) {
	switch value := value.(type) {
	case float64:
		return value, true
	case string:
		x, special := map[string]float64{"NaN": math.NaN(), "Infinity": math.Inf(1), "-Infinity": math.Inf(-1)}[value]
		return x, special
	}
	return 0, false
}

// dataType is how one number is stored. A complex value is two.
type dataType struct {
	nd.Type
	complex bool
	units   string // of NumPy's dates and durations
}

var (
	errNoNumbers = errors.New("it holds no numbers")
	numpyType    = regexp.MustCompile(`^([<>|=])([biufcMm])(\d{1,2})(?:\[(\w+)\])?$`)
	namedType    = regexp.MustCompile(`^(int|uint|float|complex)(\d{1,3})$`)
)

// numpyName returns the type as version 2 gives it.
func (m *metadata) numpyName() string {
	if m.Version == 2 {
		name, _ := m.DType.(string)
		return name
	}
	switch t := m.DataType; t.Name {
	case "bool":
		return "|b1"
	case "numpy.datetime64", "numpy.timedelta64":
		if t.Multiple > 1 {
			return fmt.Sprintf("<M8[%d%s]", t.Multiple, t.Unit)
		}
		return "<M8[" + t.Unit + "]"
	}
	match := namedType.FindStringSubmatch(m.DataType.Name)
	if match == nil {
		return ""
	}
	bits, _ := strconv.Atoi(match[2]) // three digits fit
	return fmt.Sprint("<", match[1][:1], bits/8)
}

func (m *metadata) dataType() (t dataType, err error) {
	match := numpyType.FindStringSubmatch(m.numpyName())
	if match == nil {
		return t, errNoNumbers
	}
	t.BigEndian = match[1] == ">"
	t.Size, _ = strconv.Atoi(match[3]) // two digits fit
	switch t.Kind = nd.Kind(match[2][0]); t.Kind {
	case 'b':
		t.Kind = nd.Unsigned
	case 'c':
		t.Kind, t.Size, t.complex = nd.IEEE, t.Size/2, true
	case 'M', 'm':
		t.Kind, t.units = nd.Signed, "datetime64["+match[4]+"]"
	}
	if !slices.Contains([]int{2, 4, 8}, t.Size) && (t.Size != 1 || t.Kind == nd.IEEE) {
		return t, fmt.Errorf("its type %s is not read; save it as float32 or float64", match[0])
	}
	return t, nil
}

// fillValue returns the value, or its two parts, that absent chunks are full of.
func fillValue(value any, t dataType) ([]float64, error) {
	parts, isPair := value.([]any)
	if !isPair || len(parts) != 2 {
		parts = []any{value, value}
	}
	fill := make([]float64, 2)
	for i, part := range parts {
		text, _ := part.(string)
		raw, err := hex.DecodeString(strings.TrimPrefix(text, "0x"))
		switch x, isNumber := number(part); {
		case isNumber && t.Kind == nd.IEEE && t.Size == 4:
			fill[i] = float64(float32(x))
		case isNumber:
			fill[i] = x
		case part == nil || text == "NaT":
			fill[i] = math.NaN()
		case part == true:
			fill[i] = 1
		case part == false:
		case err == nil && len(raw) == t.Size:
			nd.Decode(fill[i:i+1], raw, nd.Type{Kind: t.Kind, Size: t.Size, BigEndian: true})
		default:
			return nil, nd.Damaged("its fill value %.30q is no number", fmt.Sprint(part))
		}
	}
	return fill, nil
}
