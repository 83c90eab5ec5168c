package parquet

import (
	"encoding/base64"
	"strings"

	flatbuffers "github.com/google/flatbuffers/go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// field is a column as its writer shows it. A list or a struct is one field, stored as one or more leaves.
type field struct {
	format.SchemaElement
	leaves []format.SchemaElement
	chunk  int // of its first leaf, in each group of rows
}

// isNested reports whether the field holds other than one value in each row.
func (f field) isNested() bool {
	return !f.Type.Valid || f.RepetitionType.V == format.Repeated || f.NumChildren.V != 0
}

// fieldsOf walks the schema, which lists its tree depth first. It also counts all the leaves.
func fieldsOf(meta *format.FileMetaData) (fields []field, leaves int) {
	pending := 0
	for _, element := range meta.Schema[1:] {
		if pending <= 0 {
			fields = append(fields, field{SchemaElement: element, chunk: leaves})
			pending = 1
		}
		pending += int(element.NumChildren.V) - 1
		if last := &fields[len(fields)-1]; element.NumChildren.V == 0 {
			last.leaves = append(last.leaves, element)
			leaves++
		}
	}
	return fields, leaves
}

// Places in the tables of Arrow's Message.fbs and Schema.fbs.
const (
	messageHeader = 8
	schemaFields  = 6
	fieldName     = 4
	fieldKind     = 8
	fieldType     = 10
	durationUnit  = 4

	durationKind = 18
	milliseconds = 1 // the unit that is left unsaid
)

var secondsInArrowUnit = []float64{1, 1e-3, 1e-6, 1e-9}

// arrowDurations returns the seconds in a unit of each column of durations. Parquet has no type
// for them, so pyarrow and polars store plain integers, and the unit in a schema of Arrow's.
// A damaged one panics, as the Parquet library does.
func arrowDurations(meta *format.FileMetaData) (map[string]float64, error) {
	seconds := map[string]float64{}
	for _, entry := range meta.KeyValueMetadata {
		if entry.Key != "ARROW:schema" {
			continue
		}
		encoded, err := base64.StdEncoding.DecodeString(entry.Value)
		if err != nil {
			return nil, nd.Damaged("its Arrow schema: %w", err)
		}
		const continuation, lengthBytes = "\xff\xff\xff\xff", 4
		content := []byte(strings.TrimPrefix(string(encoded), continuation)[lengthBytes:])
		message := flatbuffers.Table{Bytes: content, Pos: flatbuffers.GetUOffsetT(content)}
		schema := tableAt(message, messageHeader)
		list := flatbuffers.UOffsetT(schema.Offset(schemaFields))
		for i := range min(schema.VectorLen(list), nd.MaxVariables) {
			item := schema.Vector(list) + flatbuffers.UOffsetT(i*flatbuffers.SizeUOffsetT)
			f := flatbuffers.Table{Bytes: content, Pos: schema.Indirect(item)}
			if f.GetByteSlot(fieldKind, 0) == durationKind && f.Offset(fieldName) != 0 {
				duration := tableAt(f, fieldType)
				name := f.String(f.Pos + flatbuffers.UOffsetT(f.Offset(fieldName)))
				seconds[name] = secondsInArrowUnit[duration.GetInt16Slot(durationUnit, milliseconds)]
			}
		}
	}
	return seconds, nil
}

func tableAt(parent flatbuffers.Table, slot flatbuffers.VOffsetT) (child flatbuffers.Table) {
	parent.Union(&child, flatbuffers.UOffsetT(parent.Offset(slot)))
	return child
}
