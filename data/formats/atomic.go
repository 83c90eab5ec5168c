package formats

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/deep-otd/dotd/data/input"
)

// WriteFile creates or replaces the file at path with what write produces.
// The file appears whole or not at all, and a failure leaves nothing behind.
func WriteFile(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, err := os.Stat(path)
	switch {
	case err != nil:
		err = replace(path, nil, write)
	case old.IsDir():
		return input.Errorf("cannot write %s: it is a folder; name a file", path)
	case old.Mode().IsRegular():
		err = replace(path, old, write)
	default:
		err = writeToDevice(path, write)
	}
	for _, full := range []error{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG} {
		if errors.Is(err, full) {
			return fmt.Errorf("cannot write %s: %w; the disk is full, so free some space or write elsewhere", path, full)
		}
	}
	return err
}

func replace(path string, old fs.FileInfo, write func(io.Writer) error) error {
	folder := filepath.Dir(path)
	temporary := filepath.Join(folder, fmt.Sprintf(".%.50s.%.8s.tmp", filepath.Base(path), rand.Text()))
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return input.Errorf("cannot write %s: %w; choose a folder that exists and that you may write to", path, cause(err))
	}
	defer os.Remove(temporary) // gone already after a rename
	defer file.Close()
	if old != nil {
		_ = file.Chmod(old.Mode().Perm()) // some file systems have no permissions
	}
	if err := writeBuffered(file, write); err != nil {
		return err
	}
	if err := errors.Join(file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(temporary, path); err != nil {
		return err
	}
	if dir, err := os.Open(folder); err == nil {
		_ = dir.Sync() // makes the rename durable, where the system can
		dir.Close()
	}
	return nil
}

// writeToDevice serves pipes and devices, which a rename would destroy.
func writeToDevice(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return input.Errorf("cannot write %s: %w; name a file that you may write to", path, cause(err))
	}
	return errors.Join(writeBuffered(file, write), file.Close())
}

func writeBuffered(file io.Writer, write func(io.Writer) error) error {
	buffer := bufio.NewWriterSize(file, 1<<16)
	if err := write(buffer); err != nil {
		return err
	}
	return buffer.Flush()
}

// cause strips the operation and the path from a system error.
func cause(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	return err
}
