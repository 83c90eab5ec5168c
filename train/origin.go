package train

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"reflect"
	"slices"

	"github.com/deep-otd/dotd/data/formats"
)

const (
	// Fields and Jacobians may be larger than memory, so beyond hashedValues only hashedRows of
	// them are hashed. Each such row may open a file, or unpack much of one.
	hashedValues = 1 << 21
	hashedRows   = 4
)

// origin is what Learn was given. Unlike what it prepares, that is the same in every release and on every device.
type origin struct {
	Snapshots string         `json:"snapshots"` // a hash
	Settings  map[string]any `json:"settings"`  // of the preparation, as they were asked for
}

func (o *origin) differences(now *origin) []string {
	changes := differences(o.Settings, now.Settings)
	if o.Snapshots != now.Snapshots {
		changes = slices.Insert(changes, 0, "the data has changed")
	}
	return changes
}

func (s Settings) originOf(ctx context.Context, runs []*formats.Run) (*origin, error) {
	hash := sha256.New()
	for _, run := range runs {
		if err := hashRun(ctx, hash, run, s.reduces(runs), hashedValues/len(runs)); err != nil {
			return nil, err
		}
	}
	hashNumbers(hash, s.Reduce)
	for _, path := range slices.Concat(s.Data.ROM, s.Data.Inputs) {
		content, _ := hashFile(path) // the preparation says what is wrong with a file
		fmt.Fprint(hash, content)
	}
	settings := flatten(s.preparation(), s.Reduce)
	delete(settings, "threads")
	delete(settings, "rom") // files may move
	return &origin{fmt.Sprintf("%x", hash.Sum(nil)), settings}, nil
}

// hashRun hashes a table whole, and streamed fields within a budget of values.
func hashRun(ctx context.Context, hash io.Writer, run *formats.Run, streamed bool, budget int) (err error) {
	record := run.Record
	if streamed {
		err = hashRows(ctx, hash, run.Read64, run.Rows, run.Dim, budget)
	} else {
		record, err = run.LoadStates()
		_ = binary.Write(hash, binary.LittleEndian, record.States) // a hash takes all
	}
	if err != nil {
		return err
	}
	fmt.Fprint(hash, run.Rows, run.Dim)
	record.States = nil
	hashNumbers(hash, record)
	if streamed || record.ReadJacobian == nil {
		return nil
	}
	return hashRows(ctx, hash, record.ReadJacobian, run.Rows, run.Dim*run.Dim, budget)
}

// hashNumbers hashes the numbers and arrays of numbers that a struct has set, so a field that is added later
// counts by itself. It takes them in single precision, as times and weights are computed, and may round otherwise.
func hashNumbers(hash io.Writer, structure any) {
	for field, value := range reflect.ValueOf(structure).Fields() {
		if !field.IsExported() || value.IsZero() {
			continue
		}
		var numbers []float64
		switch value := value.Interface().(type) {
		case float64:
			numbers = []float64{value}
		case []float64:
			numbers = value
		default:
			continue
		}
		fmt.Fprint(hash, field.Name)
		for block := range slices.Chunk(numbers, blockRows) {
			singles := make([]float32, len(block))
			for i, number := range block {
				singles[i] = float32(number)
			}
			_ = binary.Write(hash, binary.LittleEndian, singles) // a hash takes all
		}
	}
}

// hashRows hashes all rows if the budget allows, and else evenly spaced ones from the first to the last.
func hashRows(ctx context.Context, hash io.Writer, read func(dst []float64, first int) error, rows, width, budget int) error {
	reads, length := hashedRows, width
	if rows*width <= budget {
		reads, length = 1, rows*width
	}
	values := make([]float64, length)
	for i := range reads {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := read(values, i*(rows-1)/(hashedRows-1)); err != nil {
			return err
		}
		_ = binary.Write(hash, binary.LittleEndian, values) // a hash takes all
	}
	return nil
}
