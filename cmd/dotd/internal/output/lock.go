package output

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/deep-otd/dotd/data/input"
)

// lockTries allows for other runs that end, and remove the lock or its folder, while it is taken.
const lockTries = 10

var errLockMoved = errors.New("its lock keeps being removed")

// Lock holds an output against other runs. The system lets it go if the process dies.
type Lock struct {
	file *flock.Flock
	made []string // folders that were made for it, innermost first
}

// LockFolder holds a folder, which it makes if need be.
func LockFolder(dir string) (*Lock, error) { return lock(dir, filepath.Join(dir, ".dotd.lock")) }

// LockFile holds the name of a file, and makes its folder if need be.
func LockFile(path string) (*Lock, error) {
	target := resolved(path)
	return lock(path, filepath.Join(filepath.Dir(target), fmt.Sprintf(".%.50s.%08x.lock", filepath.Base(target), nameHash(target))))
}

// nameHash tells apart long names that begin alike.
func nameHash(path string) uint32 { return crc32.ChecksumIEEE([]byte(filepath.Base(path))) }

func lock(out, path string) (*Lock, error) {
	l := &Lock{made: missingFolders(filepath.Dir(path))}
	var busy bool
	var err error
	for range lockTries {
		busy, err = l.try(path)
		if !errors.Is(err, errLockMoved) && !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	switch {
	case busy:
		return nil, input.Errorf("another dotd is writing %s: wait for it to end, or choose another --out", out)
	case err != nil:
		l.Release()
		return nil, input.Errorf("cannot write %s: %w; give --out a file or folder that you may write to, on a disk with room", out, cause(err))
	}
	return l, nil
}

func (l *Lock) try(path string) (busy bool, err error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return false, err
	}
	file := flock.New(path, flock.SetFlag(os.O_CREATE|os.O_RDWR), flock.SetPermissions(0o666))
	held, err := file.TryLock()
	if _, unopened := errors.AsType[*fs.PathError](err); unopened {
		return false, err
	}
	if err == nil && !held {
		return true, nil
	}
	// Any other error is that of a file system without locks, as on some clusters. The run goes on without one.
	locked, _ := file.Stat()
	named, _ := os.Stat(path)
	if !os.SameFile(locked, named) {
		return false, errors.Join(errLockMoved, file.Close())
	}
	l.file = file
	return false, nil
}

// Release lets the output go. A run that wrote nothing leaves no folder behind.
func (l *Lock) Release() {
	if l.file != nil {
		// Removing it first keeps others from locking a file that is about to go. Windows removes no open file.
		err := os.Remove(l.file.Path())
		_ = l.file.Close()
		if err != nil {
			_ = os.Remove(l.file.Path())
		}
	}
	removeIfEmpty(l.made)
}

// missingFolders returns dir and those above it, as far as they do not exist.
func missingFolders(dir string) (missing []string) {
	for dir = filepath.Clean(dir); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Lstat(dir); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		missing = append(missing, dir)
	}
	return missing
}

func removeIfEmpty(folders []string) {
	for _, folder := range folders {
		if info, err := os.Lstat(folder); err == nil && info.IsDir() {
			_ = os.Remove(folder)
		}
	}
}

// cause strips the operation and the path from a system error.
func cause(err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	if failure, ok := errors.AsType[*os.LinkError](err); ok {
		return failure.Err
	}
	return err
}
