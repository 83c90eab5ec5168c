package stages

import (
	"hash/crc32"
	"reflect"
)

// spareBits of a digest are beyond what a float64 holds.
const spareBits = 12

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// digest joins the two checksums that processors compute at the speed of their memory. A
// cryptographic hash of some Jacobians would take longer than marching along them.
type digest struct{ first, second uint32 }

func (d *digest) Write(bytes []byte) (int, error) {
	d.first = crc32.Update(d.first, castagnoli, bytes)
	d.second = crc32.Update(d.second, crc32.IEEETable, bytes)
	return len(bytes), nil
}

func (d *digest) sum() uint64 { return uint64(d.first)<<32 | uint64(d.second) }

func (d *digest) add(inputs []any) error {
	e := encoder{out: d}
	for _, input := range inputs {
		e.flag(input != nil)
		if input != nil {
			e.value(reflect.ValueOf(input))
		}
	}
	return e.err
}

// Checksum stands for values that are too many to hold. It is a whole number above zero,
// so a team's sum passes it on exactly.
func Checksum(values []float64) float64 {
	var d digest
	_, _ = d.Write(memoryOf(reflect.ValueOf(values))) // a digest takes all
	return float64(d.sum()>>spareBits + 1)
}
