//go:build mpi

package mpi

/*
#cgo pkg-config: mpi-c
#include <mpi.h>

static int start(int *rank, int *size, int *serialized) {
	int provided, status = MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &provided);
	if (status != MPI_SUCCESS) return status;
	*serialized = provided >= MPI_THREAD_SERIALIZED;
	MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
	MPI_Comm_rank(MPI_COMM_WORLD, rank);
	return MPI_Comm_size(MPI_COMM_WORLD, size);
}

static int sum(double *values, int count) {
	return MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
}
*/
import "C"

import (
	"errors"
	"fmt"
	"runtime"
	"slices"

	"github.com/deep-otd/dotd/data/input"
)

// longestMessage keeps counts within a C int, and MPI's own buffers small.
const longestMessage = 1 << 24

// home runs functions on one thread: MPI must end on the thread that started it.
var home = make(chan func())

func atHome(f func()) {
	done := make(chan struct{})
	home <- func() { f(); close(done) }
	<-done
}

func launched() bool { return underAnyLauncher() }

func join() (*World, error) {
	go func() {
		runtime.LockOSThread()
		for f := range home {
			f()
		}
	}()
	var status, rank, size, serialized C.int
	atHome(func() { status = C.start(&rank, &size, &serialized) })
	if err := check("starting", status); err != nil {
		return nil, err
	}
	if serialized == 0 {
		return nil, errors.New("this MPI cannot be called from changing threads: build with one that has MPI_THREAD_SERIALIZED")
	}
	if size == 1 && underMpirun() {
		return nil, input.Errorf("the launcher belongs to another MPI than this dotd was built with, so each process would do the whole job: " +
			"use the mpirun of that MPI, or build again with MPICC set to the mpicc of this one")
	}
	if size == 1 {
		return nil, leave()
	}
	return &World{int(rank), int(size)}, nil
}

func sum(values []float64) error {
	for part := range slices.Chunk(values, longestMessage) {
		if err := check("adding over the ranks", C.sum((*C.double)(&part[0]), C.int(len(part)))); err != nil {
			return err
		}
	}
	return nil
}

func leave() error {
	var status C.int
	atHome(func() { status = C.MPI_Finalize() })
	return check("ending", status)
}

func check(doing string, status C.int) error {
	if status == C.MPI_SUCCESS {
		return nil
	}
	var text [C.MPI_MAX_ERROR_STRING]C.char
	var length C.int
	C.MPI_Error_string(status, &text[0], &length)
	return fmt.Errorf("MPI failed in %s: %s", doing, C.GoStringN(&text[0], length))
}
