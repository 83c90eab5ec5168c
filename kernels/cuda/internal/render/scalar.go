package render

import (
	"fmt"
	"strings"

	"github.com/deep-otd/dotd/kernels"
)

// common names entry j of what all samples have in common.
func (m module) common(ref kernels.Ref, j string) string {
	switch ref.Space {
	case kernels.Weights:
		return fmt.Sprintf("weights[%d + %s]", ref.Offset, j)
	case kernels.Sums:
		for _, phase := range m.Phases {
			if offset := ref.Offset - phase.Sums.Offset; offset >= 0 && offset < phase.Sums.Width {
				return fmt.Sprintf("total(partial + %d + %s, %d, %d)", phase.Partial+offset, j, phase.Slices, phase.Sums.Width)
			}
		}
	}
	return fmt.Sprint("c", ref.Offset)
}

// Scalars returns the statements that give each thread the numbers known when
// that many phases have ended. The compiler drops those that go unused.
func (m module) Scalars(ended int) string {
	lines := []string{fmt.Sprintf("const real c%d = 1, c%d = (real)step->share, c%d = (real)step->lyapunov;",
		kernels.SlotOne, kernels.SlotShare, kernels.SlotLyapunov)}
	var instrs []kernels.Instr
	for _, phase := range m.Program.Phases[:min(ended+1, len(m.Program.Phases))] {
		instrs = append(instrs, phase.Before...)
	}
	if ended == len(m.Program.Phases) {
		instrs = append(instrs, m.Program.After...)
	}
	for _, in := range instrs {
		args := make([]string, len(in.Args))
		for i, arg := range in.Args {
			args[i] = m.common(arg, "0")
		}
		var addend string
		if in.Addend.Space != kernels.None {
			addend = m.common(in.Addend, "0")
		}
		lines = append(lines, fmt.Sprintf("const real %s = %s;", m.common(in.Dst, "0"), finish(addend, in.Alpha, entrywise(in.Op, args))))
	}
	return strings.Join(lines, "\n")
}

// Loss names an output of a training program.
func (m module) Loss(ref kernels.Ref) string { return m.common(ref, "0") }

// Gradient names entry i of the gradient.
func (m module) Gradient() string { return m.common(kernels.Ref{Space: kernels.Sums}, "i") }
