package data

import "github.com/deep-otd/dotd/data/internal/parallel"

// Team is a set of processes that do one job together, such as the ranks of
// package train/mpi. All must make the same calls with the same settings.
//
//	Rank() int                  // this process's number, from 0
//	Size() int                  // the number of processes
//	Sum(values []float64) error // replaces values by their sum over all processes
type Team = parallel.Team
