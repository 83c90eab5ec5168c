package hdf5

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"
)

// ErrTooNew says that the library in use is older than the one that wrote something.
var ErrTooNew = errors.New("a newer HDF5 wrote it")

var (
	errNoLocks = errors.New("its file system cannot lock files; set HDF5_USE_FILE_LOCKING=FALSE, or copy it to a local disk")

	lockFailure = regexp.MustCompile(`(?i)(unable to lock|locking disabled)[^\n]*`)
	// EAGAIN on Linux and on macOS: the lock works, and another program holds it.
	lockHeld   = regexp.MustCompile(`errno = (11|35)\b|already open for write`)
	badVersion = regexp.MustCompile(`(?i)(bad|wrong|unknown|unsupported|invalid)[\w ]* version|version[\w ]* out of bounds|unknown datatype class`)
)

// gathered is what the callbacks have been given, guarded by mutex. Callbacks are few and never freed.
var gathered []string

var gatherError = sync.OnceValue(func() uintptr {
	type entry struct { // H5E_error2_t
		_           [6]uint64
		description *byte
	}
	return purego.NewCallback(func(_ uintptr, e *entry, _ uintptr) uintptr {
		gathered = append(gathered, goString(e.description))
		return 0
	})
})

// lastFailure returns the library's own account of the call that has just failed.
func lastFailure() string {
	gathered = nil
	c.H5Ewalk2(0, 0, gatherError(), 0)
	return strings.Join(gathered, "\n")
}

// whyNotOpened turns the library's account into a cause and a cure.
func whyNotOpened(account, otherwise string) error {
	switch {
	case lockHeld.MatchString(account):
		return errors.New("a program is still writing it; close that program, or read a copy")
	case lockFailure.MatchString(account):
		return errNoLocks
	case badVersion.MatchString(account):
		var major, minor, patch uint32
		c.H5get_libversion(&major, &minor, &patch)
		return fmt.Errorf("%w than the libhdf5 %d.%d.%d here can read; install a newer one and set DOTD_HDF5 to its path, or write the file with libver=\"earliest\"", ErrTooNew, major, minor, patch)
	}
	return errors.New(otherwise)
}

func goString(text *byte) string {
	n := 0
	for text != nil && *(*byte)(unsafe.Add(unsafe.Pointer(text), n)) != 0 {
		n++
	}
	return string(unsafe.Slice(text, n))
}
