package main

import (
	"cmp"
	"path/filepath"
	"strings"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/train"
)

// meshOf returns the mesh that a model was learned on, which has no points if there was none.
func meshOf(model *train.Model) *formats.Mesh {
	mesh := new(formats.Mesh)
	if model.Frame != nil {
		_ = mesh.UnmarshalBinary(model.Frame.Mesh) // modes can be given without it
	}
	return mesh
}

// seriesLike returns the runs as formats.WriteSeries takes them, or nil if out names no series.
// Plain arrays are put on the model's mesh.
func seriesLike(model *train.Model, runs []*formats.Run, out string) (records []formats.Record, err error) {
	extension := strings.ToLower(filepath.Ext(out))
	if extension != ".pvd" && extension != ".nc" {
		return nil, nil
	}
	for _, run := range runs {
		records = append(records, run.Record)
		records[len(records)-1].Dt = cmp.Or(run.Dt, model.Dt)
	}
	switch first := &records[0]; {
	case model.Frame != nil:
		if first.Weights = model.Frame.Weights; extension == ".pvd" && !first.Mesh.HasPoints() {
			first.Mesh = meshOf(model)
		}
	case model.Network.ModeDim != first.Dim: // delayed copies have no place on a mesh
		first.Dim, first.Shape, first.Mesh, first.Weights = model.Network.ModeDim, nil, nil, nil
	default:
		first.Weights = nil
	}
	return records, formats.CheckSeries(out, records)
}
