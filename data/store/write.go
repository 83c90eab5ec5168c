package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/input"
)

// Write saves ops as a new store. It refuses to replace a file, and leaves
// nothing behind if it fails.
func Write(path string, ops *data.Operators) error {
	if _, err := os.Lstat(path); err == nil {
		return taken(path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".partial-*")
	if err != nil {
		return explain(path, err)
	}
	defer os.Remove(file.Name())
	err = errors.Join(encode(file, ops), file.Sync(), file.Close())
	if err != nil {
		return explain(path, err)
	}
	// A temporary file is private; a store is as readable as other results.
	_ = os.Chmod(file.Name(), 0o644)
	return publish(file.Name(), path)
}

// publish links rather than renames, because a link never replaces a file that
// has appeared meanwhile. Some file systems have no links.
func publish(partial, path string) error {
	err := os.Link(partial, path)
	if errors.Is(err, fs.ErrExist) {
		return taken(path)
	}
	if err != nil {
		err = os.Rename(partial, path)
	}
	return explain(path, err)
}

func taken(path string) error {
	return input.Errorf("%s already exists: remove it or choose another name", path)
}

func explain(path string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT), errors.Is(err, syscall.EFBIG):
		return input.Errorf("the disk is full, so %s was not written: free some space or write to another disk", path)
	case errors.Is(err, fs.ErrNotExist):
		return input.Errorf("the folder of %s does not exist: create it or choose another", path)
	case errors.Is(err, fs.ErrPermission):
		return input.Errorf("no permission to write %s: choose another folder", path)
	}
	return fmt.Errorf("writing %s: %w", path, err)
}

func encode(w io.Writer, ops *data.Operators) error {
	streamed := func(name string) bool { return name == "Jacobian" && ops.Jacobian == nil && ops.ReadJacobian != nil }
	count := func(c column) int64 {
		if streamed(c.name) {
			return int64(ops.Len) * int64(c.width)
		}
		return int64(len(*c.values))
	}
	if err := checkShape(ops, count); err != nil {
		return err
	}
	if len(ops.Index) != ops.Len || len(ops.Time) != ops.Len {
		return errors.New("each snapshot needs an index and a time")
	}
	if _, err := w.Write(order.AppendUint64([]byte(magic), version)); err != nil {
		return err
	}
	rest, arrays := detach(ops)
	var idx index
	offset := int64(headSize)
	for _, s := range arrays {
		a := array{Name: s.name, Offset: offset}
		write := func(raw []byte) error {
			a.Count, a.CRC = a.Count+int64(len(raw)/valueSize), crc32.Update(a.CRC, castagnoli, raw)
			_, err := w.Write(raw)
			return err
		}
		var err error
		switch {
		case streamed(s.name):
			err = copyJacobians(ops, write)
		case s.value.IsNil():
			continue
		default:
			err = write(s.bytes())
		}
		if err != nil {
			return err
		}
		idx.Arrays, offset = append(idx.Arrays, a), offset+a.Count*valueSize
		s.value.SetZero()
	}
	var err error
	if idx.Fields, err = json.Marshal(rest); err != nil {
		return err
	}
	text, err := json.Marshal(idx)
	if err != nil {
		return err
	}
	sum := crc32.Checksum(text, castagnoli)
	text = order.AppendUint32(order.AppendUint64(text, uint64(len(text))), sum)
	_, err = w.Write(append(text, seal...))
	return err
}

// copyJacobians passes them on in blocks that stay in cache.
func copyJacobians(ops *data.Operators, write func([]byte) error) error {
	const blockValues = 1 << 16
	size := ops.ModeDim * ops.ModeDim
	rows := max(1, blockValues/size)
	block := make([]float64, rows*size)
	for first := 0; first < ops.Len; first += rows {
		block = block[:min(rows, ops.Len-first)*size]
		if err := ops.ReadJacobian(block, first); err != nil {
			return err
		}
		if err := write(floatBytes(block)); err != nil {
			return err
		}
	}
	return nil
}

// checkShape holds each column to the sizes that ops declares.
func checkShape(ops *data.Operators, count func(column) int64) error {
	const longest, widest = 1 << 36, 1 << 12 // so that no product of sizes overflows
	if min(ops.Len, ops.StateDim, ops.ModeDim, ops.Modes) < 1 || ops.Len > longest || max(ops.StateDim, ops.ModeDim, ops.Modes) > widest {
		return fmt.Errorf("it must hold 1 to %d snapshots, with 1 to %d dimensions and modes", longest, widest)
	}
	if ops.Forcing.Dim() >= ops.StateDim {
		return errors.New("its inputs leave no state")
	}
	for _, c := range columns(ops) {
		optional := c.name != "State" && c.name != "Field" && (c.name != "Jacobian" || ops.Dynamics != nil && ops.Dynamics.Law.Kind() != "")
		if n, want := count(c), int64(ops.Len)*int64(c.width); n != want && (n != 0 || !optional) {
			return fmt.Errorf("%s holds %d values, not %d", c.name, n, want)
		}
	}
	return nil
}
