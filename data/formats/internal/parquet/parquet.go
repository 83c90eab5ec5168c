// Package parquet reads flat Parquet tables through parquet-go.
package parquet

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	library "github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/table"
)

// Magic begins and ends every file.
const Magic = "PAR1"

// Read returns the columns of a file.
func Read(r io.ReaderAt, size int64) (columns []table.Column, err error) {
	defer func() {
		if problem := recover(); problem != nil { // the library indexes by what the file says
			columns, err = nil, nd.Damaged("%.200v", problem)
		}
	}()
	if err := checkLimits(r, size); err != nil {
		return nil, err
	}
	file, err := library.OpenFile(r, size, library.SkipPageIndex(true), library.SkipBloomFilters(true))
	if err != nil {
		return nil, nd.Damaged("%.200s", err.Error())
	}
	durations := pandasDurations(file.Metadata())
	for j, leaf := range file.Metadata().Schema[1:] {
		c := column{SchemaElement: leaf}
		for _, group := range file.RowGroups() {
			if err := c.read(group.ColumnChunks()[j], int(group.NumRows())); err != nil {
				return nil, fmt.Errorf("column %.40q: %w", leaf.Name, err)
			}
		}
		columns = append(columns, c.interpret(durations[leaf.Name]))
	}
	return columns, nil
}

// read appends the values of a chunk.
func (c *column) read(chunk library.ColumnChunk, rows int) error {
	if c.holdsRawBytes() {
		return errRawBytes
	}
	reader := library.NewColumnChunkValueReader(chunk)
	defer reader.Close()
	const batch = 1024
	for values := make([]library.Value, min(rows, batch)); rows > 0; {
		n, err := reader.ReadValues(values[:min(rows, batch)])
		for _, v := range values[:n] {
			c.add(v)
		}
		if rows -= n; err != nil && !errors.Is(err, io.EOF) {
			return nd.Damaged("%.200s", err.Error())
		} else if n == 0 {
			return nd.ErrTruncated
		}
	}
	return nil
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
