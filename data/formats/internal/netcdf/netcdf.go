// Package netcdf reads the classic NetCDF formats: CDF-1, CDF-2 and CDF-5.
package netcdf

import (
	"errors"
	"io"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/cf"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Is reports whether a file that begins with head is classic NetCDF.
func Is(head string) bool {
	return len(head) >= 4 && slices.Contains([]string{"CDF\x01", "CDF\x02", "CDF\x05"}, head[:4])
}

// Open describes the variables of a file for which Is holds.
func Open(file io.ReaderAt, size int64) ([]*nd.Var, error) {
	h, err := parseHeader(file, size)
	if err != nil {
		return nil, err
	}
	pitch, err := h.recordBytes()
	if err != nil {
		return nil, err
	}
	if h.records < 0 {
		h.countRecords(size, pitch)
	}
	var vars []*nd.Var
	var auxiliary []string
	for _, entry := range h.variables {
		if entry.kind.text {
			continue
		}
		v, err := h.describe(entry, file, size, pitch)
		if err != nil {
			return nil, err
		}
		vars = append(append(vars, v), cf.Scalars(v.Name, entry.attributes)...)
		auxiliary = append(auxiliary, cf.Described(v, entry.attributes)...)
	}
	cf.MarkAuxiliary(vars, append(auxiliary, cf.Described(new(nd.Var), h.attributes)...))
	return append(vars, cf.Scalars("", h.attributes)...), nil
}

// isRecord reports whether a variable runs along the unlimited dimension, whose stated length is 0.
func (v variable) isRecord() bool { return len(v.shape) > 0 && v.shape[0] == 0 }

// recordBytes returns the size of one record, which interleaves all record variables.
func (h *header) recordBytes() (int, error) {
	total, last, count := 0, 0, 0
	for _, v := range h.variables {
		if !v.isRecord() {
			continue
		}
		last, count = nd.Size(v.shape[1:])*v.kind.stored.Size, count+1
		if total += padded(last); total > nd.MaxValues {
			return 0, errors.New("the header claims records past the limit of 2^44 bytes; check that the file is whole")
		}
	}
	if count == 1 {
		return last, nil // a sole record variable is not padded
	}
	return total, nil
}

// countRecords serves files that were written as a stream, with no count.
func (h *header) countRecords(size int64, pitch int) {
	h.records = 0
	if first := slices.IndexFunc(h.variables, variable.isRecord); first >= 0 && pitch > 0 {
		h.records = int(max(size-h.variables[first].begin, 0)) / pitch
	}
}

func (h *header) describe(entry variable, file io.ReaderAt, size int64, pitch int) (*nd.Var, error) {
	v := &nd.Var{Name: entry.name, Shape: slices.Clone(entry.shape), Axes: entry.axes, Single: entry.kind.stored.Single()}
	raw := &nd.Raw{File: file, Offset: entry.begin, Type: entry.kind.stored, Shape: v.Shape}
	extent := nd.Size(v.Shape) * raw.Type.Size
	if entry.isRecord() {
		if pitch > 0 && h.records > int(size)/pitch+1 {
			return nil, nd.ErrTruncated
		}
		v.Shape[0], v.Unlimited, raw.Pitch = h.records, true, pitch
		extent = (h.records-1)*pitch + nd.Size(v.Shape[1:])*raw.Type.Size
	}
	n, err := nd.Count(v.Shape)
	if err != nil {
		return nil, err
	}
	if n > 0 && int64(extent) > size-entry.begin {
		return nil, nd.ErrTruncated
	}
	v.Values = raw
	cf.Apply(v, entry.attributes, raw.Type, entry.kind.fill)
	return v, nil
}
