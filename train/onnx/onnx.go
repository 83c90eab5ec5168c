// Package onnx writes a trained model as an ONNX file, for use without dotd.
//
// The file is rendered from the same graph.Prediction that train.Model.Predict
// runs. It has one input, "states" [n, d], and one output, "modes" [n, r, d],
// both in the user's own coordinates, with n free. The delay embedding, the
// scaling of the states and the Gram–Schmidt layer are inside it. For a model of
// fields, d is the length of a flattened field, and the projection onto the POD
// modes and the lifting of the modes are inside it too.
//
// A forced model has a second input, "inputs" [n, m], with the values that data.Forcing lists.
package onnx

import (
	"cmp"
	"encoding/json"
	"math"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/train"
)

const (
	inputName   = "states"
	forcingName = "inputs"
	outputName  = "modes"
	// version counts changes to the meaning of the input, the output and the metadata.
	version = 1
	// maxBytes is the most that a protocol buffer may hold.
	maxBytes = math.MaxInt32
)

// Marshal returns the ONNX file of a model. The file computes in dtype, by default
// f64, in which it gives the modes of Model.Predict to rounding error.
func Marshal(m *train.Model, dtype graph.Dtype) ([]byte, error) {
	element, known := map[graph.Dtype]int{graph.F32: elementFloat, graph.F64: elementDouble}[cmp.Or(dtype, graph.F64)]
	if !known {
		return nil, input.Errorf("unknown precision %q: use f32 or f64", dtype)
	}
	if err := check(m); err != nil {
		return nil, err
	}
	b := &builder{element: element, graph: message{}.text(graphName, "dotd"), shared: map[string]string{}}
	if err := b.model(m); err != nil {
		return nil, err
	}
	if b.overflows {
		return nil, input.Errorf("the model holds numbers beyond the range of f32: export it in f64")
	}
	file := message{}.number(modelIRVersion, irVersion).text(modelProducer, "dotd").number(modelVersion, version).
		bytes(modelGraph, b.graph).bytes(modelOpset, message{}.number(opsetVersion, opset))
	file, err := withMetadata(file, m)
	if len(file) > maxBytes {
		return nil, input.Errorf("the model takes %d MB, and an ONNX file holds 2147: export it in f32, or learn a smaller one", len(file)/1e6)
	}
	return file, err
}

func check(m *train.Model) error {
	if m == nil || m.Modes < 1 {
		return input.Errorf("the model is empty: take one from Learn or LoadModel")
	}
	d := m.Network.StateDim
	if len(m.Weights) != m.Modes*m.Network.WeightCount() || len(m.Scaling.Mean) != d || len(m.Scaling.Scale) != d {
		return input.Errorf("the model's weights or scaling do not fit its network: take the model as Learn or LoadModel gave it")
	}
	d -= m.Forcing.Dim()
	switch f := m.Frame; {
	case f == nil && m.Network.ModeDim != d:
		return input.Errorf("the model's modes are in a basis that it does not hold, so they cannot be exported: learn it from the fields themselves")
	case f == nil:
	case m.Embedding.Copies > 1:
		return input.Errorf("a model of fields with a delay embedding cannot be exported: learn it with --embed 1")
	case f.States != d || f.Width != m.Network.ModeDim || len(f.Mean) != f.Dim || len(f.Analysis) != d*f.Dim ||
		len(f.Basis) != f.Width*f.Dim || f.Weights != nil && len(f.Weights) != f.Dim:
		return input.Errorf("the model's frame does not fit its network: take the model as Learn or LoadModel gave it")
	}
	return nil
}

// model adds all that lies between the input and the output.
func (b *builder) model(m *train.Model) error {
	g, err := graph.Prediction{Network: m.Network, Modes: m.Modes}.Build(1, graph.F64)
	if err != nil {
		return err
	}
	d := m.Network.StateDim
	state := b.input(m)
	state = b.op("Div", b.op("Sub", state, b.floats("scaling.mean", m.Scaling.Mean, d)), b.floats("scaling.scale", m.Scaling.Scale, d))
	// x − x is NaN for an infinite x, which tanh would turn into a plausible mode.
	state = b.op("Add", state, b.op("Sub", state, state))
	modes, err := b.render(g, state, m.Weights)
	if err != nil {
		return err
	}
	b.output(m, b.with(intAttribute("axis", 1), "Concat", modes...))
	return nil
}

// input declares the user's rows and returns the states that they make.
func (b *builder) input(m *train.Model) (state string) {
	state, rows, width := inputName, "n", m.Network.StateDim-m.Forcing.Dim()
	switch {
	case m.Frame != nil:
		state, width = b.project(state, m.Frame), m.Frame.Dim
	case m.Embedding.Copies > 1:
		state, rows, width = b.embed(state, m.Embedding), "rows", width/m.Embedding.Copies
	}
	b.graph = b.graph.bytes(graphInput, port(inputName, b.element, rows, width))
	if m.Forcing == nil {
		return state
	}
	b.graph = b.graph.bytes(graphInput, port(forcingName, b.element, "n", m.Forcing.Dim()))
	return b.with(intAttribute("axis", 1), "Concat", state, forcingName)
}

// output declares the modes, which come side by side, in the user's coordinates.
func (b *builder) output(m *train.Model, modes string) {
	width := m.Network.ModeDim
	if f := m.Frame; f != nil {
		modes, width = b.op("MatMul", b.reshape(modes, m.Modes, width), b.floats("frame.basis", f.Basis, f.Width, f.Dim)), f.Dim
	}
	b.named(outputName, "Reshape", []string{modes, b.ints(0, m.Modes, width)})
	b.graph = b.graph.bytes(graphOutput, port(outputName, b.element, "n", m.Modes, width))
}

// project returns the POD coefficients of fields. It does not read the points
// without weight, where a field may be NaN.
func (b *builder) project(fields string, f *data.Frame) string {
	var points []int
	var mean, analysis []float64
	for i := range f.Dim {
		if f.Weights != nil && f.Weights[i] == 0 {
			continue
		}
		points, mean = append(points, i), append(mean, f.Mean[i])
		for k := range f.States {
			analysis = append(analysis, f.Analysis[k*f.Dim+i])
		}
	}
	if len(points) < f.Dim {
		fields = b.pick(fields, points)
	}
	centred := b.op("Sub", fields, b.floats("frame.mean", mean, len(points)))
	return b.op("MatMul", centred, b.floats("frame.analysis", analysis, len(points), f.States))
}

// embed puts each row of a series beside the rows before it, as e.States does.
func (b *builder) embed(series string, e data.Embedding) string {
	var copies []string
	for c := range e.Copies {
		lag := c * e.Delay
		end := cmp.Or(-lag, math.MaxInt) // counted from the last row
		copies = append(copies, b.op("Slice", series, b.ints(e.Span()-lag), b.ints(end), b.ints(0)))
	}
	return b.with(intAttribute("axis", 1), "Concat", copies...)
}

// withMetadata adds, as JSON, what a caller must know to prepare the input.
func withMetadata(file message, m *train.Model) (message, error) {
	var shape []int
	if m.Frame != nil {
		shape = m.Frame.Shape
	}
	type pair struct {
		key   string
		value any
	}
	entries := []pair{{"columns", m.StateColumns()}, {"shape", shape}, {"dt", m.Dt}, {"skipped_rows", m.Embedding.Span()}}
	if m.Forcing != nil {
		entries = append(entries, pair{"forcing", m.Forcing})
	}
	for _, entry := range entries {
		text, err := json.Marshal(entry.value)
		if err != nil {
			return nil, err
		}
		file = file.bytes(modelMetadata, message{}.text(entryKey, entry.key).bytes(entryValue, text))
	}
	return file, nil
}
