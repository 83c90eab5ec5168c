//go:build !mpi

package mpi

import "github.com/deep-otd/dotd/data/input"

var errAbsent = input.Errorf("this dotd was built without MPI, so each process would do the whole job and write the same files: " +
	"build it with train/mpi/build.sh, or start one process")

func launched() bool { return underMpirun() }

func join() (*World, error) { return nil, errAbsent }
func sum([]float64) error   { return errAbsent }
func leave() error          { return errAbsent }
