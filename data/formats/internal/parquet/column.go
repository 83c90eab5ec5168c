package parquet

import (
	"math"
	"strings"
	"time"

	library "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/format"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/table"
)

const julianDayOf1970 = 2440588

// column gathers the values of one column, as numbers or else as texts.
type column struct {
	format.SchemaElement
	numbers []float64
	texts   []string
	origin  *int64 // of a column of times, which float64 could not hold to the nanosecond
}

func isHalf(e format.SchemaElement) bool {
	_, ok := e.LogicalType.Value.(*format.Float16Type)
	return ok && e.TypeLength.V == 2
}

func holdsRawBytes(e format.SchemaElement) bool {
	isNumber := e.ConvertedType.V == deprecated.Decimal && e.TypeLength.V <= widestNumber || isHalf(e)
	return e.Type.V == format.FixedLenByteArray && !isNumber
}

func holdsText(e format.SchemaElement) bool { return e.Type.V == format.ByteArray && !e.Scale.Valid }

func (c *column) add(v library.Value) {
	if holdsText(c.SchemaElement) {
		c.texts = append(c.texts, string(v.ByteArray()))
	} else {
		c.numbers = append(c.numbers, c.number(v))
	}
}

func (c *column) number(v library.Value) float64 {
	_, isTime := c.LogicalType.Value.(*format.TimestampType)
	isTime = isTime || c.ConvertedType.V == deprecated.TimestampMillis || c.ConvertedType.V == deprecated.TimestampMicros
	integer, _ := c.LogicalType.Value.(*format.IntType)
	unsigned := integer != nil && !integer.IsSigned
	switch kind := c.Type.V; {
	case v.IsNull():
		return math.NaN()
	case kind == format.Float:
		return float64(v.Float())
	case kind == format.Double:
		return v.Double()
	case kind == format.Boolean:
		return float64(v.Byte())
	case kind == format.Int32 && unsigned:
		return float64(v.Uint32())
	case kind == format.Int32:
		return float64(v.Int32())
	case kind == format.Int64 && isTime:
		return c.sinceOrigin(v.Int64())
	case kind == format.Int64 && unsigned:
		return float64(v.Uint64())
	case kind == format.Int64:
		return float64(v.Int64())
	case kind == format.Int96: // nanoseconds, then the day; their sum wraps around, but not its differences
		return c.sinceOrigin(86400e9*(int64(v.Int96()[2])-julianDayOf1970) + v.Int96().Int64())
	case isHalf(c.SchemaElement):
		var half [1]float64
		nd.Decode(half[:], v.ByteArray(), nd.Type{Kind: nd.IEEE, Size: 2})
		return half[0]
	}
	return decimal(v.ByteArray())
}

func (c *column) sinceOrigin(t int64) float64 {
	if c.origin == nil {
		c.origin = new(t)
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

// interpret applies the column's logical type. duration is the seconds in a unit of a column that has none, or 0.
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
	case converted.V == deprecated.TimestampMillis || converted.V == deprecated.TimeMillis:
		duration = 1e-3
	case converted.V == deprecated.TimestampMicros || converted.V == deprecated.TimeMicros:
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
	if strings.HasPrefix(c.Name, "__index_level_") || c.Name == "__null_dask_index__" { // as pandas leaves it unnamed in text
		c.Name = ""
	}
	header := nd.Column{Name: c.Name, Dates: duration != 0}
	if perSecond := int64(scale); c.origin != nil && perSecond > 0 {
		header.Origin = time.Unix(*c.origin/perSecond, *c.origin%perSecond*(1e9/perSecond))
	}
	return table.Column{Column: header, Numbers: c.numbers, Texts: c.texts, Single: c.Type.V == format.Float}
}

func seconds(unit format.TimeUnit) float64 {
	if unit.Value == nil {
		return 0
	}
	return unit.Value.Duration().Seconds()
}
