package table

import (
	"math"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Column is a column of a file that knows its types: numbers, or texts to be read as cells are.
type Column struct {
	nd.Column
	Numbers []float64
	Texts   []string
	Single  bool // the numbers are float32
}

// FromColumns makes a table of columns of one length.
func FromColumns(columns []Column) *Table {
	rows := len(columns[0].Numbers) + len(columns[0].Texts)
	t := &Table{values: make([]float64, rows*len(columns)), single: true}
	for j, c := range columns {
		header := c.Column
		if c.Texts != nil {
			c.Numbers, header = readTexts(c.Texts)
		}
		header.Name = c.Name
		t.columns, t.single = append(t.columns, header), t.single && c.Single
		for i, value := range c.Numbers {
			t.values[i*len(columns)+j] = value
		}
	}
	return t
}

func readTexts(texts []string) ([]float64, nd.Column) {
	rows := make([]line, len(texts))
	for i, text := range texts {
		rows[i] = line{number: i + 1, text: strings.ReplaceAll(text, "\t", " ")}
	}
	t := &Table{columns: make([]nd.Column, 1)}
	t.fill(rows, dialect{delimiter: '\t', width: 1, valued: []bool{isValue(texts[len(texts)/2])}}, '.')
	return t.values, t.columns[0]
}

// Join puts tables side by side, as far as the times in their first columns agree, and prefixes their names.
func Join(tables []*Table, prefixes []string) *Table {
	rows := math.MaxInt
	var columns []Column
	for k, t := range tables {
		width := len(t.columns)
		for j, header := range t.columns {
			c := Column{Column: nd.Column{Name: header.Name}}
			for i := j; i < len(t.values); i += width {
				c.Numbers = append(c.Numbers, t.values[i])
			}
			if j > 0 {
				c.Name = prefixes[k] + "." + c.Name
			}
			if j > 0 || k == 0 {
				columns = append(columns, c)
				continue
			}
			agreed := 0
			for agreed < min(len(c.Numbers), len(columns[0].Numbers)) && c.Numbers[agreed] == columns[0].Numbers[agreed] {
				agreed++
			}
			rows = min(rows, agreed)
		}
	}
	for j := range columns {
		columns[j].Numbers = slices.Clip(columns[j].Numbers[:rows])
	}
	return FromColumns(columns)
}
