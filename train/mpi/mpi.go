// Package mpi joins the processes that mpirun or srun started into a data.Team.
// It needs the build tag mpi, cgo, and an MPI: build.sh takes that of mpicc.
package mpi

// World is all the processes of a job. Its methods are for one goroutine at a time.
type World struct{ rank, size int }

// Join starts MPI if a launcher started this process as one of several, and
// returns nil otherwise. A process that fails should exit without calling Leave:
// the launcher then ends the others, which might wait for it for ever.
func Join() (*World, error) {
	if !launched() {
		return nil, nil
	}
	return join()
}

// Rank is this process's number, from 0.
func (w *World) Rank() int { return w.rank }

// Size is the number of processes.
func (w *World) Size() int { return w.size }

// Sum replaces values by their sum over all processes.
func (w *World) Sum(values []float64) error { return sum(values) }

// Leave waits for all processes and ends MPI.
func (w *World) Leave() error { return leave() }
