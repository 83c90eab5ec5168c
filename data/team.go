package data

// Team is a set of processes that do one job together, such as the ranks of
// package train/mpi. All must make the same calls with the same settings.
type Team interface {
	// Rank is this process's number, from 0.
	Rank() int
	// Size is the number of processes.
	Size() int
	// Sum replaces values by their sum over all processes.
	Sum(values []float64) error
}
