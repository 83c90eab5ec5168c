//go:build gpu

package driver

// #include "algebra.h"
import "C"

import (
	"fmt"
	"slices"
	"sync"
	"unsafe"
)

// The values of the libraries' enums.
const (
	fillLower, fillUpper = 0, 1
	sideLeft, sideRight  = 0, 1
	nonUnitDiagonal      = 0
	mathTF32             = 3

	notInitialised               = 1
	blasNoMemory, solverNoMemory = 3, 2
	solverInternalError          = 7
)

// LoadBLAS opens cuBLAS.
var LoadBLAS = sync.OnceValue(func() error {
	blas, err := openAfter(fmt.Sprint("libcublas.so.", builtFor), fmt.Sprint("libcublasLt.so.", builtFor))
	if err == nil {
		err = failure(C.dotd_bind_blas(blas.handle))
	}
	return notInstalled("cuBLAS", err)
})

// LoadSolver opens cuSOLVER, whose version is one behind CUDA's.
var LoadSolver = sync.OnceValue(func() error {
	if err := LoadBLAS(); err != nil {
		return err
	}
	solver, err := openAfter(fmt.Sprint("libcusolver.so.", builtFor-1), fmt.Sprint("libnvJitLink.so.", builtFor), "libcusparse.so.12")
	if err == nil {
		err = failure(C.dotd_bind_solver(solver.handle))
	}
	return notInstalled("cuSOLVER", err)
})

// openAfter first opens what a library asks for by name alone. If it cannot do
// without one of those, its own error says so.
func openAfter(name string, needed ...string) (library, error) {
	for _, other := range needed {
		_, _ = openLibrary(other, folders())
	}
	return openLibrary(name, folders())
}

func notInstalled(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("no usable %s (%w); install that of CUDA %d beside NVRTC, or name its folder in LD_LIBRARY_PATH", name, err, builtFor)
}

// A full GPU shows in more than the status for a failed allocation. A new handle starts the
// CUDA runtime and reserves a workspace, and is "not initialised" if that fails; cuSOLVER
// passes on what goes wrong in the runtime or in cuBLAS as an internal error.

func blasResult(status C.int, alsoFull ...C.int) error {
	return libraryResult("cuBLAS", status, append(alsoFull, blasNoMemory))
}

func solverResult(status C.int, alsoFull ...C.int) error {
	return libraryResult("cuSOLVER", status, append(alsoFull, solverNoMemory, solverInternalError))
}

func libraryResult(name string, status C.int, full []C.int) error {
	switch {
	case status == 0:
		return nil
	case slices.Contains(full, status):
		return fmt.Errorf("%s status %d, taken for %w", name, status, ErrOutOfMemory)
	}
	return fmt.Errorf("%s status %d", name, status)
}

// BLAS and Solver are handles that queue their work on one stream.
type (
	BLAS   struct{ handle unsafe.Pointer }
	Solver struct{ handle unsafe.Pointer }
)

// NewBLAS needs LoadBLAS. With tf32, products in f32 may round their operands to 10 bits.
func (s *Session) NewBLAS(stream Stream, tf32 bool) BLAS {
	b := acquire(s, "starting cuBLAS", func() (b BLAS, err error) {
		err = blasResult(C.dotd_cublasCreate_v2(&b.handle), notInitialised)
		return b, err
	}, func(b BLAS) error { return blasResult(C.dotd_cublasDestroy_v2(b.handle)) })
	s.call("starting cuBLAS", func() error { return blasResult(C.dotd_cublasSetStream_v2(b.handle, handle[C.CUstream](stream))) })
	if tf32 {
		s.call("starting cuBLAS", func() error { return blasResult(C.dotd_cublasSetMathMode(b.handle, mathTF32)) })
	}
	return b
}

// NewSolver needs LoadSolver.
func (s *Session) NewSolver(stream Stream) Solver {
	solver := acquire(s, "starting cuSOLVER", func() (solver Solver, err error) {
		err = solverResult(C.dotd_cusolverDnCreate(&solver.handle), notInitialised)
		return solver, err
	}, func(solver Solver) error { return solverResult(C.dotd_cusolverDnDestroy(solver.handle)) })
	s.call("starting cuSOLVER", func() error {
		return solverResult(C.dotd_cusolverDnSetStream(solver.handle, handle[C.CUstream](stream)))
	})
	return solver
}

// Matrix lies in a buffer, row by row unless it is Transposed. The libraries
// count by columns, so they see the transpose of a row-major matrix.
type Matrix struct {
	Buffer        Buffer
	Offset, Pitch int // in numbers: to its start, and between its rows as they are stored
	Rows, Cols    int
	Transposed    bool
}

// T views the transpose.
func (m Matrix) T() Matrix {
	m.Rows, m.Cols, m.Transposed = m.Cols, m.Rows, !m.Transposed
	return m
}

func (m Matrix) at(bytes int) C.CUdeviceptr {
	return C.CUdeviceptr(m.Buffer.at) + C.CUdeviceptr(m.Offset*bytes)
}

func operation(transpose bool) C.int {
	if transpose {
		return 1
	}
	return 0
}

// Multiply queues c = alpha·ab + beta·c for a row-major c, in numbers of that many bytes.
func (s *Session) Multiply(blas BLAS, bytes int, c Matrix, alpha float64, a, b Matrix, beta float64) {
	// The library computes cᵀ = bᵀaᵀ.
	first, second, m, n, k := operation(b.Transposed), operation(a.Transposed), C.int(c.Cols), C.int(c.Rows), C.int(a.Cols)
	lda, ldb, ldc := C.int(a.Pitch), C.int(b.Pitch), C.int(c.Pitch)
	s.call("multiplying matrices", func() error {
		if bytes == 4 {
			alpha, beta := C.float(alpha), C.float(beta)
			return blasResult(C.dotd_cublasSgemm_v2(blas.handle, first, second, m, n, k, &alpha, b.at(4), ldb, a.at(4), lda, &beta, c.at(4), ldc))
		}
		alpha, beta := C.double(alpha), C.double(beta)
		return blasResult(C.dotd_cublasDgemm_v2(blas.handle, first, second, m, n, k, &alpha, b.at(8), ldb, a.at(8), lda, &beta, c.at(8), ldc))
	})
}

// AddGram queues the addition of aᵀa to the lower triangle of a row-major g, in f64.
func (s *Session) AddGram(blas BLAS, g, a Matrix) {
	one := C.double(1)
	s.call("forming a Gram matrix", func() error {
		return blasResult(C.dotd_cublasDsyrk_v2(blas.handle, fillUpper, operation(a.Transposed), C.int(a.Cols), C.int(a.Rows),
			&one, a.at(8), C.int(a.Pitch), &one, g.at(8), C.int(g.Pitch)))
	})
}

// Substitute queues the replacement of b by T⁻¹b, where T is a triangle of t, in f64.
func (s *Session) Substitute(blas BLAS, t Matrix, upper bool, b Matrix) {
	side, m, n := C.int(sideRight), b.Cols, b.Rows // xᵀTᵀ = bᵀ
	if b.Transposed {
		side, m, n = sideLeft, n, m
	}
	fill, one := C.int(fillLower), C.double(1)
	if upper == t.Transposed {
		fill = fillUpper
	}
	s.call("solving equations", func() error {
		return blasResult(C.dotd_cublasDtrsm_v2(blas.handle, side, fill, operation(t.Transposed != b.Transposed), nonUnitDiagonal,
			C.int(m), C.int(n), &one, t.at(8), C.int(t.Pitch), b.at(8), C.int(b.Pitch)))
	})
}

// CholeskyBytes returns the size of the workspace that Cholesky needs.
func (s *Session) CholeskyBytes(solver Solver, a Matrix) int {
	var size C.int
	s.call("factorising a matrix", func() error {
		return solverResult(C.dotd_cusolverDnDpotrf_bufferSize(solver.handle, fillUpper, C.int(a.Rows), a.at(8), C.int(a.Pitch), &size))
	})
	return 8 * int(size)
}

// Cholesky queues the factorisation of the lower triangle of a row-major a, in
// f64. The int32 in info becomes 0 if it succeeds.
func (s *Session) Cholesky(solver Solver, a Matrix, work, info Buffer) {
	s.call("factorising a matrix", func() error {
		return solverResult(C.dotd_cusolverDnDpotrf(solver.handle, fillUpper, C.int(a.Rows), a.at(8), C.int(a.Pitch),
			C.CUdeviceptr(work.at), C.int(work.Bytes/8), C.CUdeviceptr(info.at)))
	})
}
