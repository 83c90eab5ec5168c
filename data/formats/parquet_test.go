package formats

import (
	"bytes"
	"testing"

	library "github.com/parquet-go/parquet-go"
)

func TestASmallParquetFileOfManyNullsIsRefused(t *testing.T) {
	type row struct{ A, B, C, D, E *float64 }
	var file bytes.Buffer
	// The padding brings the file within what deflate could unpack from it.
	w := library.NewGenericWriter[row](&file, library.KeyValueMetadata("padding", string(make([]byte, 8000))))
	_, err := w.Write(make([]row, 900_000))
	must(t, err)
	must(t, w.Close())
	_, err = Read(tempFile(t, "a", file.String()), Options{})
	wantRefusal(t, err, "nearly all are empty", "rows and columns that vary")
}
