package dynamics

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
)

// kinds holds the type of each Law that can be saved.
var kinds = map[string]reflect.Type{}

// Register lets laws of the type of law, a pointer to a struct, be saved and loaded
// as their exported fields. Call it from init. Files hold the kind and the fields'
// names, so neither may change.
func Register(kind string, law Law) { kinds[kind] = reflect.TypeOf(law) }

// Tagged is a Law whose JSON names its kind. One that was not registered, such as
// equations written in Go, is saved as null.
type Tagged struct{ Law }

// Kind is the name under which the law's type was registered, or "".
func (t Tagged) Kind() string {
	for kind, typ := range kinds {
		if typ == reflect.TypeOf(t.Law) {
			return kind
		}
	}
	return ""
}

// MarshalJSON writes an object whose one key is the kind.
func (t Tagged) MarshalJSON() ([]byte, error) {
	if t.Kind() == "" {
		return []byte("null"), nil
	}
	return json.Marshal(map[string]Law{t.Kind(): t.Law})
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (t *Tagged) UnmarshalJSON(text []byte) error {
	var byKind map[string]json.RawMessage
	err := json.Unmarshal(text, &byKind)
	for kind, fields := range byKind {
		if kinds[kind] == nil {
			return fmt.Errorf("its law of motion is of the kind %q, which this program does not know", kind)
		}
		t.Law = reflect.New(kinds[kind].Elem()).Interface().(Law)
		err = json.Unmarshal(fields, t.Law)
	}
	return err
}

// UnmarshalJSON reads a Dynamics and tries it once, so that one whose parts do not
// fit together is refused here and does not panic later.
func (d *Dynamics) UnmarshalJSON(text []byte) (err error) {
	const widest = 1 << 13 // so that L, at half a gigabyte, can be held
	type fields Dynamics
	if err := json.Unmarshal(text, (*fields)(d)); err != nil || d.Law.Law == nil {
		return err
	}
	inconsistent := errors.New("the parts of its law of motion do not fit together")
	if min(d.StateDim, d.ModeDim) < 1 || max(d.StateDim, d.ModeDim) > widest || d.Step < 0 || d.InputDim < 0 || d.InputDim >= d.StateDim {
		return inconsistent
	}
	defer func() {
		if recover() != nil {
			err = inconsistent
		}
	}()
	p, x := d.NewProbe(), make([]float64, d.StateDim)
	p.Knows(x)
	p.Field(make([]float64, d.StateDim), x)
	p.Apply(make([]float64, d.ModeDim), x, make([]float64, d.ModeDim))
	return nil
}

// Array is saved exactly and compactly: as little-endian doubles, in base64.
type Array []float64

// MarshalText implements encoding.TextMarshaler.
func (a Array) MarshalText() ([]byte, error) {
	raw, err := binary.Append(nil, binary.LittleEndian, []float64(a))
	return base64.StdEncoding.AppendEncode(nil, raw), err
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (a *Array) UnmarshalText(text []byte) error {
	raw, err := base64.StdEncoding.AppendDecode(nil, text)
	if err == nil && len(raw) > 0 {
		*a = make(Array, len(raw)/8)
		_, err = binary.Decode(raw, binary.LittleEndian, []float64(*a))
	}
	return err
}
