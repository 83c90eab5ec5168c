//go:build gpu

package driver

/*
#include <dotd_build.h>
#include <stdlib.h>
const char *dotd_open(const char *path, void **library);
*/
import "C"

import (
	"errors"
	"os"
	"path/filepath"
	"unsafe"
)

// library is an open shared library. It is never closed.
type library struct {
	handle unsafe.Pointer
	folder string // empty if the system found it
}

// folders lists where NVIDIA's libraries are looked for before the system is
// asked. The binary has no run path: that does not pass down to a library's own
// loads, and it would let a toolkit's libcuda hide the driver's.
func folders() []string {
	// The packages of CUDA 12 on PyPI have a folder each, side by side.
	beside, _ := filepath.Glob(filepath.Join(C.DOTD_NVRTC_FOLDER, "..", "..", "*", "lib"))
	if filepath.Base(filepath.Join(C.DOTD_NVRTC_FOLDER, "..", "..")) != "nvidia" {
		beside = nil
	}
	return append(append(filepath.SplitList(os.Getenv("LD_LIBRARY_PATH")), C.DOTD_NVRTC_FOLDER), beside...)
}

// openLibrary opens the first file of that name in the folders, by its full path.
func openLibrary(name string, folders []string) (l library, err error) {
	for _, folder := range folders {
		if path, err := filepath.EvalSymlinks(filepath.Join(folder, name)); err == nil && folder != "" {
			if path, err = filepath.Abs(path); err == nil {
				name, l.folder = path, filepath.Dir(path)
				break
			}
		}
	}
	path := C.CString(name)
	defer C.free(unsafe.Pointer(path))
	var handle unsafe.Pointer
	err = failure(C.dotd_open(path, &handle))
	l.handle = handle
	return l, err
}

// failure takes over what a function of loader.c returned.
func failure(text *C.char) error {
	if text == nil {
		return nil
	}
	defer C.free(unsafe.Pointer(text))
	return errors.New(C.GoString(text))
}
