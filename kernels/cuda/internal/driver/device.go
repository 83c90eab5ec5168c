//go:build gpu

package driver

/*
#cgo LDFLAGS: -ldl
#include <cuda.h>
CUresult dotd_start(void);
const char *dotd_bind_driver(void *library);
*/
import "C"

import (
	"errors"
	"fmt"
	"reflect"
	"sync"

	"gorgonia.org/cu"

	"github.com/deep-otd/dotd/kernels/cuda/internal/plan"
)

// builtFor is the major version of the headers.
const builtFor = C.CUDA_VERSION / 1000

// Device describes a GPU.
type Device struct {
	plan.Target
	Name        string
	Memory      int64 // bytes
	KiloHertz   int
	DoubleRatio int // how many times slower f64 is than f32
}

// Version returns the newest CUDA that the driver supports, as in "12.4".
func Version() (string, error) {
	if err := start(); err != nil {
		return "", err
	}
	return versionText(cu.Version()), nil
}

func versionText(version int) string { return fmt.Sprintf("%d.%d", version/1000, version%1000/10) }

var start = sync.OnceValue(func() error {
	driver, err := openLibrary("libcuda.so.1", nil)
	if err == nil {
		err = failure(C.dotd_bind_driver(driver.handle))
	}
	// An old driver may lack functions, but it can still tell its version.
	if version := cu.Version(); version > 0 && version/1000 < builtFor {
		return fmt.Errorf("the NVIDIA driver is too old: it supports CUDA %s and this dotd was built for CUDA %d; "+
			"update the driver (525 or later runs CUDA 12, 580 or later CUDA 13) or build against CUDA 12", versionText(version), builtFor)
	}
	if err != nil {
		return fmt.Errorf("no usable NVIDIA driver (%w); install one, and in a container pass the GPU in", err)
	}
	switch code := C.dotd_start(); code {
	case C.CUDA_SUCCESS:
		return nil
	case C.CUDA_ERROR_NO_DEVICE:
		return errNoDevice
	default:
		return fmt.Errorf("the NVIDIA driver did not start: %w; see whether nvidia-smi works", result(code))
	}
})

var errNoDevice = errors.New("the NVIDIA driver sees no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES")

// Devices lists the GPUs. There is at least one unless there is an error.
func Devices() ([]Device, error) {
	if err := start(); err != nil {
		return nil, err
	}
	count, err := cu.NumDevices()
	if err == nil && count == 0 {
		return nil, errNoDevice
	}
	devices := make([]Device, count)
	for i := 0; err == nil && i < count; i++ {
		devices[i], err = describe(i)
	}
	if err != nil {
		return nil, fmt.Errorf("listing the GPUs: %w", explain(err))
	}
	return devices, nil
}

func describe(ordinal int) (d Device, err error) {
	device, err := cu.GetDevice(ordinal)
	attribute := func(which cu.DeviceAttribute) (value int) {
		if err == nil {
			value, err = device.Attribute(which)
		}
		return value
	}
	d.Target = plan.Target{
		Arch:           10*attribute(cu.ComputeCapabilityMajor) + attribute(cu.ComputeCapabilityMinor),
		Processors:     attribute(cu.MultiprocessorCount),
		SharedPerBlock: attribute(C.CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK_OPTIN),
		SharedPerCore:  attribute(cu.MaxSharedMemoryPerMultiprocessor),
		ThreadsPerCore: attribute(cu.MaxThreadsPerMultiprocessor),
	}
	// Devices before sm_70 have nothing to opt in to.
	d.SharedPerBlock = max(d.SharedPerBlock, attribute(cu.MaxSharedMemoryPerBlock))
	d.KiloHertz, d.DoubleRatio = attribute(cu.ClockRate), attribute(cu.SingleToDoublePrecisionPerfRatio)
	if err == nil {
		d.Name, err = device.Name()
	}
	if err == nil {
		d.Memory, err = device.TotalMem()
	}
	return d, err
}

// Error is a status of the driver other than success.
type Error int

// ErrOutOfMemory is the status of an allocation that found no room.
const ErrOutOfMemory Error = C.CUDA_ERROR_OUT_OF_MEMORY

func (e Error) Error() string {
	var text *C.char
	if C.cuGetErrorString(C.CUresult(e), &text) != C.CUDA_SUCCESS {
		return fmt.Sprintf("CUDA error %d", int(e))
	}
	return fmt.Sprintf("%s (CUDA error %d)", C.GoString(text), int(e))
}

func result(code C.CUresult) error {
	if code == C.CUDA_SUCCESS {
		return nil
	}
	return Error(code)
}

// explain gives an error of package cu, whose type is private, the driver's words.
func explain(err error) error {
	if reflect.TypeOf(err) == reflect.TypeOf(cu.Success) {
		return Error(reflect.ValueOf(err).Int())
	}
	return err
}
