// Package parquet reads flat Parquet tables. It walks the pages itself and leaves metadata,
// compression and the rarer encodings to parquet-go's small packages and their codecs:
// the library's top package would add 9 MB to the command, and trusts the sizes that pages claim.
package parquet

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/table"
)

// Magic begins and ends every file.
const Magic = "PAR1"

// valuesPerByte bounds a file's values by its size. Only columns that never change come near it.
const valuesPerByte = nd.MaxInflation

// Read returns the columns of a file.
func Read(file io.ReaderAt, size int64) (columns []table.Column, err error) {
	meta, err := readFooter(file, size)
	if err != nil {
		return nil, err
	}
	leaves, rows := meta.Schema[1:], int64(0)
	if i := slices.IndexFunc(leaves, isNested); i >= 0 {
		return nil, fmt.Errorf("its column %.40q holds lists or structs; give each number a column of its own, or save a .npy file", leaves[i].Name)
	}
	for _, group := range meta.RowGroups {
		if group.NumRows < 0 || group.NumRows > nd.MaxInMemory || len(group.Columns) != len(leaves) {
			return nil, nd.Damaged("a group of rows does not fit its columns, or is past the limit of 2^30")
		}
		rows += group.NumRows
	}
	if values := float64(rows) * float64(len(leaves)); values > float64(min(valuesPerByte*size, nd.MaxInMemory)) {
		return nil, fmt.Errorf("it claims %.0f values, past the limit for its size or of 2^30; save them as a .npy file", values)
	}
	durations := pandasDurations(meta)
	for j, leaf := range leaves {
		c := column{SchemaElement: leaf}
		for _, group := range meta.RowGroups {
			if err := c.readChunk(file, size, group.Columns[j].MetaData, int(group.NumRows)); err != nil {
				return nil, fmt.Errorf("column %.40q: %w", leaf.Name, err)
			}
		}
		columns = append(columns, c.interpret(durations[leaf.Name]))
	}
	return columns, nil
}

func isNested(e format.SchemaElement) bool {
	return !e.Type.Valid || e.RepetitionType.V == format.Repeated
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
	if len(meta.Schema) < 2 || len(meta.Schema) > nd.MaxVariables {
		return nil, fmt.Errorf("it has no columns, or more than the limit of %d; save the snapshots as a .npy file", nd.MaxVariables)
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

// pandasDurations returns the seconds in a unit of each column of timedeltas, for which Parquet has no type.
func pandasDurations(meta *format.FileMetaData) map[string]float64 {
	var pandas struct {
		Columns []struct {
			Name string `json:"field_name"`
			Type string `json:"numpy_type"`
		}
	}
	for _, entry := range meta.KeyValueMetadata {
		if entry.Key == "pandas" {
			_ = json.Unmarshal([]byte(entry.Value), &pandas) // without it, they are plain numbers
		}
	}
	seconds := map[string]float64{}
	for _, c := range pandas.Columns {
		if unit, ok := strings.CutPrefix(c.Type, "timedelta64["); ok {
			seconds[c.Name] = clock.SecondsIn(strings.TrimSuffix(unit, "]"))
		}
	}
	return seconds
}

// interpret applies the column's logical type. A duration is the seconds in its unit, or 0.
func (c *column) interpret(duration float64) table.Column {
	scale := 1.0
	switch logical := c.LogicalType.Value.(type) {
	case *format.TimestampType:
		duration = seconds(logical.Unit)
	case *format.TimeType:
		duration = seconds(logical.Unit)
	}
	switch converted := c.ConvertedType; {
	case c.Type.V == format.Int96:
		duration = 1e-9
	case !converted.Valid || duration != 0:
	case converted.V == deprecated.Date:
		duration = clock.SecondsIn("days")
	case converted.V == deprecated.TimestampMillis:
		duration = 1e-3
	case converted.V == deprecated.TimestampMicros:
		duration = 1e-6
	case converted.V == deprecated.Decimal:
		scale = math.Pow10(int(c.Scale.V))
	}
	if duration != 0 {
		scale = math.Round(1 / duration)
	}
	for i := range c.numbers {
		if duration > 1 {
			c.numbers[i] *= duration
		} else {
			c.numbers[i] /= scale
		}
	}
	if strings.HasPrefix(c.Name, "__index_level_") { // as pandas leaves it unnamed in text
		c.Name = ""
	}
	return table.Column{Name: c.Name, Numbers: c.numbers, Texts: c.texts, Dates: duration != 0, Single: c.Type.V == format.Float}
}

func seconds(unit format.TimeUnit) float64 {
	if unit.Value == nil {
		return 0
	}
	return unit.Value.Duration().Seconds()
}
