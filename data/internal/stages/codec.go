package stages

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"math"
	"reflect"
	"unsafe"

	"github.com/deep-otd/dotd/data/dynamics"
)

// Values are written bit for bit and straight from their memory. JSON and gob would hold a
// second copy of a POD, and gob does not tell an empty slice from none.

var (
	errNotPlain = errors.New("the value is not plain data")
	errMisfit   = errors.New("the value is of another type")

	lawType = reflect.TypeFor[dynamics.Law]()
)

// inBulk reports whether a slice is written as it lies in memory.
func inBulk(slice reflect.Type) bool {
	kind := slice.Elem().Kind()
	return kind == reflect.Float64 || kind == reflect.Float32 || kind == reflect.Int32 || kind == reflect.Uint8
}

func memoryOf(slice reflect.Value) []byte {
	return unsafe.Slice((*byte)(slice.UnsafePointer()), slice.Len()*int(slice.Type().Elem().Size()))
}

// saved reports whether a field is written. As in JSON, the exported fields of an embedded struct are.
func saved(field reflect.StructField) bool {
	return field.IsExported() || field.Anonymous && field.Type.Kind() == reflect.Struct
}

// encoder keeps its first error.
type encoder struct {
	out  io.Writer
	err  error
	room [8]byte
}

func (e *encoder) bytes(bytes []byte) {
	if e.err == nil {
		_, e.err = e.out.Write(bytes)
	}
}

func (e *encoder) word(word uint64) { e.bytes(binary.LittleEndian.AppendUint64(e.room[:0], word)) }

func (e *encoder) flag(set bool) {
	if set {
		e.word(1)
	} else {
		e.word(0)
	}
}

func (e *encoder) text(text string) {
	e.word(uint64(len(text)))
	e.bytes([]byte(text))
}

func (e *encoder) value(v reflect.Value) {
	switch kind := v.Kind(); {
	case e.err != nil:
	case kind == reflect.Bool:
		e.flag(v.Bool())
	case v.CanInt():
		e.word(uint64(v.Int()))
	case v.CanUint():
		e.word(v.Uint())
	case v.CanFloat():
		e.word(math.Float64bits(v.Float()))
	case kind == reflect.String:
		e.text(v.String())
	case kind == reflect.Array:
		e.elements(v)
	case kind == reflect.Struct:
		for field, value := range v.Fields() {
			if saved(field) {
				e.value(value)
			}
		}
	default:
		e.flag(!v.IsZero())
		if !v.IsZero() {
			e.referent(v)
		}
	}
}

func (e *encoder) referent(v reflect.Value) {
	switch {
	case v.Kind() == reflect.Pointer:
		e.value(v.Elem())
	case v.Kind() == reflect.Slice:
		e.word(uint64(v.Len()))
		if inBulk(v.Type()) {
			e.bytes(memoryOf(v))
		} else {
			e.elements(v)
		}
	case v.Type() == lawType:
		kind := dynamics.Tagged{Law: v.Interface().(dynamics.Law)}.Kind()
		if kind == "" {
			e.err = errNotPlain
			return
		}
		e.text(kind)
		e.value(v.Elem().Elem())
	default:
		e.err = errNotPlain
	}
}

func (e *encoder) elements(v reflect.Value) {
	for i := range v.Len() {
		e.value(v.Index(i))
	}
}

// decoder reads what an encoder wrote, and keeps its first error.
type decoder struct {
	in   *io.LimitedReader
	err  error
	room [8]byte
}

func (d *decoder) bytes(dst []byte) {
	if d.err == nil {
		_, d.err = io.ReadFull(d.in, dst)
	}
}

func (d *decoder) word() uint64 {
	d.bytes(d.room[:])
	if d.err != nil {
		return 0
	}
	return binary.LittleEndian.Uint64(d.room[:])
}

// length returns a count of things that take a byte or more each.
func (d *decoder) length() int {
	count := d.word()
	if count > uint64(d.in.N) {
		d.err = errMisfit
		return 0
	}
	return int(count)
}

func (d *decoder) text() string {
	text := make([]byte, d.length())
	d.bytes(text)
	return string(text)
}

func (d *decoder) value(v reflect.Value) {
	switch kind := v.Kind(); {
	case d.err != nil:
	case kind == reflect.Bool:
		v.SetBool(d.word() != 0)
	case v.CanInt():
		v.SetInt(int64(d.word()))
	case v.CanUint():
		v.SetUint(d.word())
	case v.CanFloat():
		v.SetFloat(math.Float64frombits(d.word()))
	case kind == reflect.String:
		v.SetString(d.text())
	case kind == reflect.Array:
		d.elements(v)
	case kind == reflect.Struct:
		for field, value := range v.Fields() {
			if saved(field) {
				d.value(value)
			}
		}
	case d.word() != 0:
		d.referent(v)
	}
}

func (d *decoder) referent(v reflect.Value) {
	switch {
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		d.value(v.Elem())
	case v.Kind() == reflect.Slice:
		count := d.length()
		v.Set(reflect.MakeSlice(v.Type(), count, count))
		if inBulk(v.Type()) {
			d.bytes(memoryOf(v))
		} else {
			d.elements(v)
		}
	case v.Type() == lawType:
		law, err := blankLaw(d.text())
		if err != nil {
			d.err = err
			return
		}
		v.Set(reflect.ValueOf(law))
		d.value(v.Elem().Elem())
	default:
		d.err = errMisfit
	}
}

func (d *decoder) elements(v reflect.Value) {
	for i := range v.Len() {
		d.value(v.Index(i))
	}
}

// blankLaw returns a law of a registered kind, with no field set.
func blankLaw(kind string) (dynamics.Law, error) {
	var tagged dynamics.Tagged
	text, _ := json.Marshal(map[string]struct{}{kind: {}}) // any string is a key
	err := json.Unmarshal(text, &tagged)
	return tagged.Law, err
}
