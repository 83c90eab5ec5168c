package simd

import (
	"encoding/binary"
	"encoding/hex"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// These tests read the arm64 routines without running them, so any machine can do them.

const neonSource = "routines_arm64.s"

// neonMachineCode returns the instructions of each routine. A line of the source may be several.
func neonMachineCode(t *testing.T) map[string][]uint32 {
	root, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		t.Fatal(err)
	}
	include := filepath.Join(strings.TrimSpace(string(root)), "pkg", "include")
	assemble := exec.Command("go", "tool", "asm", "-S", "-p", "simd", "-I", include, "-o", filepath.Join(t.TempDir(), "neon.o"), neonSource)
	assemble.Env, assemble.Stderr = append(os.Environ(), "GOARCH=arm64"), os.Stderr
	listing, err := assemble.Output()
	if err != nil {
		t.Fatal(err)
	}
	code, name, dump := map[string][]uint32{}, "", regexp.MustCompile(`^\t0x[0-9a-f]+((?: [0-9a-f]{2})+)  `)
	for line := range strings.Lines(string(listing)) {
		if symbol, ok := strings.CutPrefix(line, "simd."); ok {
			name, _, _ = strings.Cut(symbol, " ")
		} else if match := dump.FindStringSubmatch(line); match != nil {
			bytes, _ := hex.DecodeString(strings.ReplaceAll(match[1], " ", ""))
			for ; len(bytes) >= 4; bytes = bytes[4:] {
				code[name] = append(code[name], binary.LittleEndian.Uint32(bytes))
			}
		}
	}
	return code
}

// innerLoops returns the stretches that end in a conditional branch to their start, and hold no other.
func innerLoops(code []uint32) (loops [][]uint32) {
	last := -1
	for end, instruction := range code {
		const conditionalBranch, itsMask = 0x54000000, 0xff000010
		if jump := int(int32(instruction<<8) >> 13); instruction&itsMask == conditionalBranch && jump < 0 {
			if end+jump > last {
				loops = append(loops, code[end+jump:end+1])
			}
			last = end
		}
	}
	return loops
}

func TestNEONProductIsMostlyMultiplyAdds(t *testing.T) {
	// The full block does nearly all of a large product.
	const block, sums = "Gemm6x4", 6 * 4
	const multiplyAddByLane, itsMask = 0x4f801000, 0xff80f400 // FMLA of whole vectors, in either precision
	code := neonMachineCode(t)
	for _, name := range []string{"neonF32" + block, "neonF64" + block} {
		bulk := 0
		for _, loop := range innerLoops(code[name]) {
			count := 0
			for _, instruction := range loop {
				if instruction&itsMask == multiplyAddByLane {
					count++
				}
			}
			t.Logf("%s: %d multiply-adds in a loop of %d instructions", name, count, len(loop))
			if count == sums { // one round at a time: what is left over, or an A with no contiguous side
				continue
			}
			if bulk++; 4*count < 3*len(loop) {
				t.Errorf("%s: that is less than 75%%", name)
			}
		}
		if bulk != 2 {
			t.Errorf("%s has %d main loops, want one for contiguous rows of A and one for columns", name, bulk)
		}
	}
}

// Linux leaves R18 alone, so running there would not show what macOS and Windows do to it.
func TestNEONLeavesReservedRegistersAlone(t *testing.T) {
	source, err := os.ReadFile(neonSource)
	if err != nil {
		t.Fatal(err)
	}
	if use := regexp.MustCompile(`.*\b(R1[678]|R18_PLATFORM|R2[6-9]|R30|RSP|LR|g)\b.*`).Find(source); use != nil {
		t.Errorf("%s uses a register of the system or of Go", use)
	}
}
