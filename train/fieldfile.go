package train

import (
	"encoding/binary"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/reduce"
)

func (m *Model) frameTensors() []formats.Array {
	f := m.Frame
	if f == nil {
		return nil
	}
	tensors := []formats.Array{
		tensor("frame.mean", f.Mean, f.Dim),
		tensor("frame.analysis", f.Analysis, f.States, f.Dim),
		tensor("frame.basis", f.Basis, f.Width, f.Dim),
	}
	if f.Weights != nil {
		tensors = append(tensors, tensor("frame.weights", f.Weights, f.Dim))
	}
	if words := make([]int64, len(f.Mesh)/8); len(words) > 0 {
		_, _ = binary.Decode(f.Mesh, binary.LittleEndian, words) // they fit
		tensors = append(tensors, formats.Array{Name: "frame.mesh", Shape: []int{len(words)}, Data: words})
	}
	return tensors
}

func (m *Model) readFrame(file *tensorFile) {
	f := m.Frame
	if f == nil {
		return
	}
	if f.Dim < 1 || f.States != m.freeDim() || f.Width != m.Network.ModeDim {
		file.fail("its frame does not fit its network")
		return
	}
	f.Mean = file.get("frame.mean", f.Dim)
	f.Analysis, f.Basis = file.get("frame.analysis", f.States, f.Dim), file.get("frame.basis", f.Width, f.Dim)
	if _, ok := file.tensors["frame.weights"]; ok {
		f.Weights = file.get("frame.weights", f.Dim)
	}
	if words, ok := file.tensors["frame.mesh"].Data.([]int64); ok {
		f.Mesh, _ = binary.Append(nil, binary.LittleEndian, words) // their size is fixed
	}
}

// largestLifted is the longest field whose modes are saved whole at every snapshot.
const largestLifted = 256

// liftArrays returns the arrays of a result with small fields' modes made whole,
// and with the basis beside those of large ones.
func (m *Model) liftArrays(arrays []formats.Array) []formats.Array {
	f := m.Frame
	if f == nil {
		return arrays
	}
	if f.Dim > largestLifted {
		return append(arrays, tensor("basis", f.Basis, f.Width, f.Dim))
	}
	for i, a := range arrays {
		if a.Name == "modes" || a.Name == "marched_modes" {
			arrays[i] = tensor(a.Name, reduce.Lift(f, a.Float64s()), a.Shape[0], a.Shape[1], f.Dim)
		}
	}
	return arrays
}
