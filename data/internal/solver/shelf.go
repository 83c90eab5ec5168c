package solver

import (
	"os"
	"runtime"
	"unsafe"

	"github.com/deep-otd/dotd/data/input"
)

// shelf keeps the modes of each snapshot.
type shelf interface {
	put(n int, modes []float64) error
	// get reads len(dst) values of snapshot n, from a place among them on. Several goroutines may call it.
	get(dst []float64, n, from int) error
}

func newShelf(snapshots, width int, held bool) (shelf, error) {
	if held {
		return heldShelf{make([]float64, snapshots*width), width}, nil
	}
	file, err := os.CreateTemp("", "dotd-modes-")
	if err != nil {
		return nil, noRoom(err)
	}
	s := &fileShelf{file: file, singles: make([]float32, width)}
	// Where an open file can be removed, none is left behind even by a crash.
	if os.Remove(file.Name()) != nil {
		runtime.AddCleanup(s, func(file *os.File) {
			_ = file.Close() // nothing in it is wanted
			_ = os.Remove(file.Name())
		}, file)
	}
	return s, nil
}

func noRoom(err error) error {
	return input.Errorf("the marched modes cannot be kept in a temporary file: %v; set TMPDIR to a larger disk, or ask for fewer modes", err)
}

type heldShelf struct {
	values []float64
	width  int
}

func (s heldShelf) put(n int, modes []float64) error {
	copy(s.values[n*s.width:], modes)
	return nil
}

func (s heldShelf) get(dst []float64, n, from int) error {
	copy(dst, s.values[n*s.width+from:])
	return nil
}

// fileShelf keeps them in single precision, in a temporary file.
type fileShelf struct {
	file    *os.File
	singles []float32 // room for one snapshot
}

const singleSize = 4

func bytesOf(singles []float32) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(singles))), singleSize*len(singles))
}

func (s *fileShelf) offset(n, from int) int64 {
	return singleSize * (int64(n)*int64(len(s.singles)) + int64(from))
}

func (s *fileShelf) put(n int, modes []float64) error {
	for i, value := range modes {
		s.singles[i] = float32(value)
	}
	if _, err := s.file.WriteAt(bytesOf(s.singles), s.offset(n, 0)); err != nil {
		return noRoom(err)
	}
	return nil
}

func (s *fileShelf) get(dst []float64, n, from int) error {
	const valuesAtOnce = 1 << 14
	block := make([]float32, min(len(dst), valuesAtOnce))
	for at := 0; at < len(dst); at += len(block) {
		block = block[:min(len(block), len(dst)-at)]
		if _, err := s.file.ReadAt(bytesOf(block), s.offset(n, from+at)); err != nil {
			return err
		}
		for i, value := range block {
			dst[at+i] = float64(value)
		}
	}
	return nil
}
