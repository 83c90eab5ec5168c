// Package parquet reads flat Parquet tables through parquet-go.
package parquet

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	library "github.com/parquet-go/parquet-go"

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
	durations, err := arrowDurations(file.Metadata())
	if err != nil {
		return nil, err
	}
	fields, _ := fieldsOf(file.Metadata())
	for _, f := range fields {
		if !f.isRead() {
			columns = append(columns, f.unread(file.RowGroups()))
			continue
		}
		c := column{SchemaElement: f.SchemaElement}
		for _, group := range file.RowGroups() {
			if err := c.read(group.ColumnChunks()[f.chunk], int(group.NumRows())); err != nil {
				return nil, fmt.Errorf("column %.40q: %w", f.Name, err)
			}
		}
		columns = append(columns, c.interpret(durations[f.Name]))
	}
	return columns, nil
}

func (f field) isRead() bool { return !f.isNested() && !holdsRawBytes(f.SchemaElement) }

// unread stands for a field that is not read. It is left out unasked only if no number is lost with it.
func (f field) unread(groups []library.RowGroup) table.Column {
	c := table.Column{Column: nd.Column{Name: f.Name, Labels: true}}
	for _, group := range groups {
		c.Numbers = append(c.Numbers, slices.Repeat([]float64{math.NaN()}, int(group.NumRows()))...)
	}
	for _, leaf := range f.leaves {
		c.Labels = c.Labels && (holdsText(leaf) || holdsRawBytes(leaf))
	}
	c.Problem = fmt.Errorf("its column %.40q holds lists, structs or raw bytes; leave it out with --columns, or give each number a column of its own", f.Name)
	return c
}

// read appends the values of a chunk.
func (c *column) read(chunk library.ColumnChunk, rows int) error {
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
