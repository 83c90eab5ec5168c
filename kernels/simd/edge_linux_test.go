package simd

import (
	"math/rand/v2"
	"os"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// edge returns a function that copies values to just before memory that faults when touched.
func edge[T Float](t *testing.T) func(values []T) []T {
	const room = 1 << 16 // a multiple of any page size
	memory, err := unix.Mmap(-1, 0, room+os.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err == nil {
		t.Cleanup(func() { _ = unix.Munmap(memory) })
		err = unix.Mprotect(memory[room:], unix.PROT_NONE)
	}
	if err != nil {
		t.Fatal(err)
	}
	all := unsafe.Slice((*T)(unsafe.Pointer(&memory[0])), room/unsafe.Sizeof(T(0)))
	return func(values []T) []T {
		if values == nil {
			return nil
		}
		return append(all[len(all)-len(values):][:0], values...)
	}
}

func TestGemmStaysInsideItsOperands(t *testing.T) {
	onEveryUnit(t, testGemmStaysInside, testGemmStaysInside)
}

// It meets every block, with every length of the last vector.
func testGemmStaysInside[T Float](t *testing.T, u *Unit[T]) {
	r := rand.New(rand.NewPCG(1, 11))
	var edges [10]func([]T) []T
	for i := range edges {
		edges[i] = edge[T](t)
	}
	for m := 1; m <= 9; m++ {
		for n := 1; n <= 4*u.Lanes(); n++ {
			for range 4 {
				k := 1 + r.IntN(9)
				g := randomGemm[T](r, m, k, n, u.Lanes())
				want, _ := gemmByDefinition(g)
				moved := 0
				move := func(length int, operands ...*[]T) {
					for _, operand := range operands {
						*operand = edges[moved]((*operand)[:min(length, len(*operand))])
						moved++
					}
				}
				move((m-1)*g.DstStride+n, &g.Dst, &g.Addend, &g.Tanh, &g.Bare, &g.Rate, &g.RateGradient, &g.Gain)
				move((m-1)*g.A.RowStride+(k-1)*g.A.ColStride+1, &g.A.Data)
				move(m, &g.Bias)
				move((k*(1+present(g.MoreA))-1)*g.BStride+(n+u.Lanes()-1)&-u.Lanes(), &g.B)
				u.Gemm(&g)
				expectClose(t, []int{m, k, n}, g.Dst, want[:len(g.Dst)], 100*float64(k)*u.epsilon())
			}
		}
	}
}
