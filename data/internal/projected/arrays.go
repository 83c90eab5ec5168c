package projected

import (
	"encoding/base64"
	"encoding/binary"

	"github.com/deep-otd/dotd/kernels/simd"
)

// Singles are saved as little-endian numbers in single precision, in base64.
type Singles []float32

// MarshalText implements encoding.TextMarshaler.
func (s Singles) MarshalText() ([]byte, error) {
	raw, err := binary.Append(nil, binary.LittleEndian, []float32(s))
	return base64.StdEncoding.AppendEncode(nil, raw), err
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Singles) UnmarshalText(text []byte) error {
	raw, err := base64.StdEncoding.AppendDecode(nil, text)
	if err == nil && len(raw) > 0 {
		*s = make(Singles, len(raw)/4)
		_, err = binary.Decode(raw, binary.LittleEndian, []float32(*s))
	}
	return err
}

// converted returns values in another precision, or themselves if they have it.
func converted[To, From simd.Float](values []From) []To {
	if same, ok := any(values).([]To); ok || values == nil {
		return same
	}
	out := make([]To, len(values))
	for i, v := range values {
		out[i] = To(v)
	}
	return out
}
