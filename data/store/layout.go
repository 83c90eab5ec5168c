package store

import (
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"reflect"
	"unsafe"

	"github.com/deep-otd/dotd/data"
)

const (
	version     = 3 // 2 added Dynamics and Coordinates, and lets Jacobian be absent; 3 added Forcing and Sweep
	magic       = "DOTDOPS\n"
	seal        = "WHOLE.\r\n"
	headSize    = len(magic) + 8
	trailerSize = 12 + len(seal)
	valueSize   = 8
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	order      = binary.LittleEndian
)

// index closes the file and says where everything is.
type index struct {
	Arrays []array         `json:"arrays"`
	Fields json.RawMessage `json:"fields"`
}

type array struct {
	Name   string `json:"name"`
	Offset int64  `json:"offset"`
	Count  int64  `json:"count"`
	CRC    uint32 `json:"crc32c"`
}

// slot is one []float64 or []int field of data.Operators, or one of bytes in whole words.
type slot struct {
	name  string
	value reflect.Value
}

// detach returns a copy of ops whose arrays may be set without touching ops,
// and those arrays. Finding them by reflection lets a new field carry over by
// itself, and keeps NaN, which JSON cannot hold, out of the index.
func detach(ops *data.Operators) (*data.Operators, []slot) {
	clone := *ops
	return &clone, slots(reflect.ValueOf(&clone).Elem(), "")
}

func slots(v reflect.Value, prefix string) (found []slot) {
	for i := range v.NumField() {
		field, value := v.Type().Field(i), v.Field(i)
		if !field.IsExported() {
			continue
		}
		switch t := field.Type; {
		case t == reflect.TypeFor[[]float64](), t == reflect.TypeFor[[]int](), t == reflect.TypeFor[[]byte]():
			found = append(found, slot{prefix + field.Name, value})
		case t.Kind() == reflect.Struct:
			found = append(found, slots(value, prefix+field.Name+".")...)
		case t.Kind() == reflect.Pointer && t.Elem().Kind() == reflect.Struct && !value.IsNil():
			clone := reflect.New(t.Elem())
			clone.Elem().Set(value.Elem())
			value.Set(clone)
			found = append(found, slots(clone.Elem(), prefix+field.Name+".")...)
		}
	}
	return found
}

// bytes views the slot's values in place. Every platform that the project
// builds for is little-endian with 64-bit ints, as the file is.
func (s slot) bytes() []byte {
	return unsafe.Slice((*byte)(s.value.UnsafePointer()), s.count()*valueSize)
}

func (s slot) perWord() int { return valueSize / int(s.value.Type().Elem().Size()) }

func (s slot) count() int { return s.value.Len() / s.perWord() }

func floatBytes(values []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*valueSize)
}

// column is an array with several values to a snapshot. The columns are nearly
// all of a store, and the part that may stay on disk.
type column struct {
	name   string
	width  int
	values *[]float64
}

func columns(ops *data.Operators) []column {
	coordinates := 0
	if ops.Dynamics != nil {
		coordinates = ops.Dynamics.StateDim
	}
	return []column{
		{"State", ops.StateDim, &ops.State},
		{"Field", ops.StateDim, &ops.Field},
		{"Jacobian", ops.ModeDim * ops.ModeDim, &ops.Jacobian},
		{"Rotation", ops.ModeDim * ops.ModeDim, &ops.Rotation},
		{"Marched", ops.Modes * ops.ModeDim, &ops.Marched},
		{"Coordinates", coordinates, &ops.Coordinates},
	}
}

func isColumn(name string) bool {
	for _, c := range columns(&data.Operators{}) {
		if c.name == name {
			return true
		}
	}
	return false
}
