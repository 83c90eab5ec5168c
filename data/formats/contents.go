package formats

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/foreign"
	"github.com/deep-otd/dotd/data/formats/internal/hdf5"
	"github.com/deep-otd/dotd/data/formats/internal/layout"
	"github.com/deep-otd/dotd/data/formats/internal/matlab"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/nek"
	"github.com/deep-otd/dotd/data/formats/internal/netcdf"
	"github.com/deep-otd/dotd/data/formats/internal/npy"
	"github.com/deep-otd/dotd/data/formats/internal/parquet"
	"github.com/deep-otd/dotd/data/formats/internal/sheet"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
	"github.com/deep-otd/dotd/data/formats/internal/table"
	"github.com/deep-otd/dotd/data/formats/internal/vtk"
	"github.com/deep-otd/dotd/data/formats/internal/xdmf"
	"github.com/deep-otd/dotd/data/formats/internal/zarr"
)

// contents is the arrays of an open file, whatever its format.
type contents struct {
	vars            []*nd.Var
	matlab          bool
	joined          *layout.Request // what is left to ask of a folder, once its files are joined
	doubt           error           // why the files may be several series; it stands unless their times rise
	withEmptyRows   func() *nd.Var  // of a text table that has rows of empty cells
	series          *steps.Series   // of a solver's output, whose fields the vars are
	output          *solverOutput   // that the series is read from
	notes, warnings []string
	closers         []io.Closer
}

func (c *contents) Close() error {
	var err error
	for _, closer := range c.closers {
		err = errors.Join(err, closer.Close())
	}
	c.closers = nil
	return err
}

func openContents(path string, opts Options) (*contents, error) {
	file, err := openFile(path)
	if err != nil {
		return nil, err
	}
	c, err := parseContents(file.ReaderAt, file.size, opts)
	if err != nil {
		file.Close()
		return nil, refuse(path, err)
	}
	c.closers = append(c.closers, file)
	return c, nil
}

// parseContents tells the format from the first bytes.
func parseContents(file io.ReaderAt, size int64, opts Options) (*contents, error) {
	head := make([]byte, min(size, 512))
	if err := nd.ReadFull(file, head, 0); err != nil {
		return nil, err
	}
	switch magic := string(head); {
	case strings.HasPrefix(magic, npy.Magic):
		v, err := npy.Open(file, size)
		return &contents{vars: []*nd.Var{v}}, err
	case strings.HasPrefix(magic, "PK\x03\x04") || strings.HasPrefix(magic, "PK\x05\x06"):
		return parseZip(file, size, opts)
	case strings.HasPrefix(magic, parquet.Magic) && bytes.IndexByte(head, 0) >= 0:
		columns, err := parquet.Read(file, size)
		if err != nil {
			return nil, err
		}
		return tableContents(table.FromColumns(columns)), nil
	case strings.HasPrefix(magic, "\x1f\x8b"):
		return parseGzip(io.NewSectionReader(file, 0, size), opts)
	case netcdf.Is(magic):
		vars, err := netcdf.Open(file, size)
		return &contents{vars: vars}, err
	case matlab.Is(magic):
		vars, err := matlab.Open(file, size)
		return &contents{vars: vars, matlab: true}, err
	case hdf5.Is(file, size):
		return parseHDF5(file, strings.HasPrefix(magic, "MATLAB"))
	}
	if err := foreign.ByHead(head); err != nil {
		return nil, err
	}
	if vtk.Is(head) || nek.Is(head) || xdmf.Is(head) {
		return nil, errors.New("a solver's files cannot be read from a pipe, or under another ending in a folder; name the files themselves")
	}
	t, err := table.Read(file, size, nd.MaxWhole, opts.Decimal)
	if err != nil {
		return nil, err
	}
	return tableContents(t), nil
}

func parseZip(file io.ReaderAt, size int64, opts Options) (*contents, error) {
	if archive, err := zip.NewReader(file, size); err == nil && sheet.Is(archive) {
		return parseWorkbook(file, size, opts)
	} else if err == nil {
		if store := zarr.InArchive(file, archive); store != nil {
			return zarrContents(store)
		}
		for _, member := range archive.File {
			if err := foreign.ByMember(member.Name); err != nil {
				return nil, err
			}
		}
	}
	vars, err := npy.OpenArchive(file, size)
	return &contents{vars: vars}, err
}

func zarrContents(store zarr.Store) (*contents, error) {
	vars, err := zarr.Open(store)
	return &contents{vars: vars}, err
}

func parseWorkbook(file io.ReaderAt, size int64, opts Options) (*contents, error) {
	text, name, err := sheet.Read(file, size, opts.Variable)
	if err != nil {
		return nil, err
	}
	t, err := table.Parse(string(text), opts.Decimal)
	if err != nil {
		return nil, fmt.Errorf("sheet %s: %w", name, err)
	}
	t.Notes = append(t.Notes, "sheet "+name)
	return tableContents(t), nil
}

func parseHDF5(file io.ReaderAt, isMATLAB bool) (*contents, error) {
	onDisk, ok := file.(*os.File)
	if !ok {
		return nil, errors.New("HDF5 cannot be read from a pipe or a gzip file; unpack it to a file")
	}
	f, err := hdf5.Open(onDisk.Name(), isMATLAB)
	if err != nil {
		return nil, err
	}
	for _, v := range f.Vars {
		if err := foreign.ByMember(v.Name); err != nil {
			return nil, errors.Join(err, f.Close())
		}
	}
	return &contents{vars: f.Vars, matlab: isMATLAB, closers: []io.Closer{f}}, nil
}

func parseGzip(r io.Reader, opts Options) (*contents, error) {
	unpacker, err := gzip.NewReader(r)
	if err != nil {
		return nil, nd.Damaged("%w", err)
	}
	content, err := nd.Inflate(unpacker, nd.MaxWhole)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(content, []byte("\x1f\x8b")) {
		return nil, errors.New("it is compressed twice; unpack it")
	}
	return parseContents(bytes.NewReader(content), int64(len(content)), opts)
}

func tableContents(t *table.Table) *contents {
	c := &contents{vars: []*nd.Var{t.Var()}, notes: t.Notes, warnings: t.Warnings}
	if step := t.Step; step.Value > 0 {
		c.vars = append(c.vars, &nd.Var{Name: step.Setting + ".dt", Units: step.Unit, Auxiliary: true, Values: nd.InMemory([]float64{step.Value})})
	}
	if t.HasEmptyRows() {
		c.withEmptyRows = t.VarWithEmptyRows
	}
	return c
}
