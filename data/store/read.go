package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"reflect"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
)

// Store is an open store whose per-snapshot operators stay on disk. It is safe
// for concurrent use.
type Store struct {
	path    string
	file    *os.File // nil if outline holds the operators
	outline *data.Operators
	arrays  map[string]array
	lean    bool // whether Jacobians are made by the Dynamics
}

// InMemory returns a Store of operators that are not on disk.
func InMemory(ops *data.Operators) *Store {
	s := &Store{outline: ops, arrays: map[string]array{}, lean: ops.Jacobian == nil && ops.Dynamics != nil}
	for _, c := range columns(ops) {
		s.arrays[c.name] = array{Count: int64(len(*c.values))}
	}
	return s
}

// Read loads a whole store into memory, and makes the Jacobians that it does not hold.
func Read(path string) (*data.Operators, error) {
	ops, err := ReadLean(path)
	if err != nil {
		return nil, err
	}
	return ops, ops.FillJacobian(context.Background())
}

// ReadLean is Read, but leaves nil the Jacobians that the store does not hold.
func ReadLean(path string) (*data.Operators, error) {
	s, err := open(path, true)
	if err != nil {
		return nil, err
	}
	return s.outline, s.Close()
}

// Open checks a store from end to end, and loads only its outline.
func Open(path string) (*Store, error) { return open(path, false) }

// Close releases the file.
func (s *Store) Close() error {
	if s.file == nil {
		return nil
	}
	return s.file.Close()
}

// Lean reports whether Rows and Windows make the Jacobians, instead of reading them.
func (s *Store) Lean() bool { return s.lean }

// Outline returns the operators. Those on disk lack State, Field, Jacobian, Rotation,
// Marched and Coordinates, which Rows and Windows fetch.
func (s *Store) Outline() *data.Operators {
	clone := *s.outline
	return &clone
}

func open(path string, whole bool) (*Store, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, input.Errorf("%s does not exist: write a store with dotd prepare", path)
	}
	if err != nil {
		return nil, input.Errorf("cannot open the store: %w", err)
	}
	s := &Store{path: path, file: file, outline: &data.Operators{}, arrays: map[string]array{}}
	if err = s.readIndex(); err == nil {
		err = s.readArrays(whole)
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return s, nil
}

func (s *Store) damaged(cause any) error {
	return input.Errorf("the store %s is damaged (%v): write it again with dotd prepare", s.path, cause)
}

func (s *Store) readHead() error {
	head := make([]byte, headSize)
	if _, err := s.file.ReadAt(head, 0); err != nil || string(head[:len(magic)]) != magic {
		return input.Errorf("%s is not an operator store: write one with dotd prepare", s.path)
	}
	if v := order.Uint64(head[len(magic):]); v < 1 || v > version {
		return input.Errorf("%s is a store of version %d and this dotd reads up to version %d: upgrade dotd, or prepare again", s.path, v, version)
	}
	return nil
}

func (s *Store) readIndex() error {
	if err := s.readHead(); err != nil {
		return err
	}
	size, err := s.file.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	trailer := make([]byte, trailerSize)
	end := size - int64(trailerSize)
	if _, err := s.file.ReadAt(trailer, end); err != nil || string(trailer[12:]) != seal {
		return s.damaged("it is cut short")
	}
	length := order.Uint64(trailer)
	if length > uint64(end) {
		return s.damaged("its index is longer than the file")
	}
	text := make([]byte, length)
	end -= int64(length)
	if _, err := s.file.ReadAt(text, end); err != nil || crc32.Checksum(text, castagnoli) != order.Uint32(trailer[8:]) {
		return s.damaged("its index fails its checksum")
	}
	var idx index
	if err := errors.Join(json.Unmarshal(text, &idx), json.Unmarshal(idx.Fields, s.outline)); err != nil {
		return s.damaged(err)
	}
	for _, a := range idx.Arrays {
		if a.Offset < 0 || a.Count < 0 || a.Count > (end-a.Offset)/valueSize {
			return s.damaged(a.Name + " lies outside the file")
		}
		s.arrays[a.Name] = a
	}
	if d := s.outline.Dynamics; d != nil && d.Law.Law == nil {
		s.outline.Dynamics = nil // equations written in Go
	}
	s.lean = s.arrays["Jacobian"].Count == 0
	if err := checkShape(s.outline, func(c column) int64 { return s.arrays[c.name].Count }); err != nil {
		return s.damaged(err)
	}
	if n := int64(s.outline.Len); s.arrays["Index"].Count != n || s.arrays["Time"].Count != n {
		return s.damaged("it lacks the index or the time of a snapshot")
	}
	return nil
}

func (s *Store) readArrays(whole bool) error {
	var arrays []slot
	s.outline, arrays = detach(s.outline)
	for _, slot := range arrays {
		a, ok := s.arrays[slot.name]
		if !ok {
			continue
		}
		sum := crc32.New(castagnoli)
		section := io.NewSectionReader(s.file, a.Offset, a.Count*valueSize)
		var err error
		if whole || !isColumn(a.Name) {
			slot.value.Set(reflect.MakeSlice(slot.value.Type(), int(a.Count)*slot.perWord(), int(a.Count)*slot.perWord()))
			_, err = io.ReadFull(io.TeeReader(section, sum), slot.bytes())
		} else {
			_, err = io.CopyBuffer(sum, section, make([]byte, 1<<20))
		}
		if err != nil {
			return fmt.Errorf("reading %s: %w", s.path, err)
		}
		if sum.Sum32() != a.CRC {
			return s.damaged(a.Name + " fails its checksum")
		}
	}
	return nil
}

// Is reports whether path is a regular file that begins as a store does.
func Is(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head := make([]byte, len(magic))
	_, err = io.ReadFull(file, head)
	return err == nil && string(head) == magic
}
