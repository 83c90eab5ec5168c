//go:build gpu

package driver

/*
#include <nvrtc.h>
const char *dotd_bind_compiler(void *library);
*/
import "C"

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"gorgonia.org/cu/nvrtc"
)

// CompilerVersion returns the version of NVRTC, as in "12.9".
var CompilerVersion = sync.OnceValues(func() (string, error) {
	compiler, err := openLibrary(fmt.Sprint("libnvrtc.so.", builtFor), folders())
	if err == nil {
		err = failure(C.dotd_bind_compiler(compiler.handle))
	}
	if err != nil {
		return "", fmt.Errorf("no usable NVRTC (%w); install that of CUDA %d and name its folder in LD_LIBRARY_PATH", err, builtFor)
	}
	major, minor, err := nvrtc.Version()
	version := fmt.Sprintf("%d.%d", major, minor)
	// NVRTC asks for these by name alone. If it needs them and they are missing, its log says so.
	_, _ = openLibrary("libnvrtc-builtins.so."+version, append([]string{compiler.folder}, folders()...))
	return version, err
})

// Compile returns machine code for an architecture, from the cache on disk if
// it was compiled before.
func Compile(source string, arch int) ([]byte, error) {
	version, err := CompilerVersion()
	if err != nil {
		return nil, err
	}
	entry := cacheEntry(version, arch, source)
	if image, ok := entry.read(); ok {
		return image, nil
	}
	image, _, err := CompileAnew(source, arch)
	if err == nil {
		entry.write(source, image)
	}
	return image, err
}

// CompileAnew compiles with further options, and returns the log as well.
func CompileAnew(source string, arch int, options ...string) (image []byte, log string, err error) {
	target, err := targetFor(arch)
	if err != nil {
		return nil, "", err
	}
	program, err := nvrtc.CreateProgram(source, "dotd.cu")
	if err != nil {
		return nil, "", fmt.Errorf("starting NVRTC: %w", err)
	}
	defer func() { err = errors.Join(err, program.Destroy()) }()
	err = program.Compile(append(usualOptions(target), options...)...)
	log, _ = program.GetLog()
	if log = strings.TrimRight(log, "\x00\n"); err != nil {
		return nil, log, fmt.Errorf("%w for %s\n%s", err, target, log)
	}
	if strings.HasPrefix(target, "compute") {
		ptx, err := program.GetPTX()
		return []byte(ptx), log, err
	}
	image, err = machineCode(handle[C.nvrtcProgram](program))
	return image, log, err
}

func usualOptions(target string) []string {
	options := []string{"--gpu-architecture=" + target, "--diag-suppress=177,550"} // warnings of unused names
	// From 12.9 on NVRTC would keep a second cache, inside the driver.
	if major, minor, _ := nvrtc.Version(); major > 12 || major == 12 && minor >= 9 {
		options = append(options, "--no-cache")
	}
	return options
}

// targetFor names an architecture to NVRTC. A device that is newer than NVRTC
// gets portable code, which its driver finishes.
func targetFor(arch int) (string, error) {
	version, err := CompilerVersion()
	if err != nil {
		return "", err
	}
	var count C.int
	if C.nvrtcGetNumSupportedArchs(&count) != C.NVRTC_SUCCESS || count < 1 {
		return "", errors.New("NVRTC knows no architecture")
	}
	known := make([]C.int, count)
	if C.nvrtcGetSupportedArchs(&known[0]) != C.NVRTC_SUCCESS {
		return "", errors.New("NVRTC did not list its architectures")
	}
	switch at, found := slices.BinarySearch(known, C.int(arch)); {
	case found:
		return fmt.Sprint("sm_", arch), nil
	case at > 0:
		return fmt.Sprint("compute_", known[at-1]), nil
	}
	return "", fmt.Errorf("this GPU, sm_%d, is too old for NVRTC %s, which starts at sm_%d; CUDA 12 starts at sm_50", arch, version, known[0])
}

func machineCode(program C.nvrtcProgram) ([]byte, error) {
	var size C.size_t
	if C.nvrtcGetCUBINSize(program, &size) == C.NVRTC_SUCCESS && size > 0 {
		image := make([]byte, size)
		if C.nvrtcGetCUBIN(program, (*C.char)(unsafe.Pointer(&image[0]))) == C.NVRTC_SUCCESS {
			return image, nil
		}
	}
	return nil, errors.New("NVRTC gave no machine code")
}
