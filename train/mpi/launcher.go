package mpi

import (
	"os"
	"strconv"
)

// launcher names the variables in which a launcher tells a process its place.
// Those that run inside an allocation of another come first.
type launcher struct {
	size, localRank string
	// general is true if it also starts tasks that have nothing to do with each other.
	general bool
}

var launchers = []launcher{
	{size: "OMPI_COMM_WORLD_SIZE", localRank: "OMPI_COMM_WORLD_LOCAL_RANK"},
	{size: "MV2_COMM_WORLD_SIZE", localRank: "MV2_COMM_WORLD_LOCAL_RANK"},
	{size: "PMI_SIZE", localRank: "MPI_LOCALRANKID"}, // Hydra, of MPICH and Intel MPI
	{size: "PMI_SIZE", localRank: "PALS_LOCAL_RANKID"},
	{size: "PALS_LOCAL_SIZE", localRank: "PALS_LOCAL_RANKID"},
	{size: "FLUX_JOB_SIZE", localRank: "FLUX_TASK_LOCAL_ID", general: true},
	{size: "SLURM_STEP_NUM_TASKS", localRank: "SLURM_LOCALID", general: true},
}

// LocalRank returns this process's number among those that a launcher started
// on this machine, or 0. It needs neither the tag mpi nor Join.
func LocalRank() int {
	for _, l := range launchers {
		if rank, err := strconv.Atoi(os.Getenv(l.localRank)); err == nil && rank >= 0 {
			return rank
		}
	}
	return 0
}

// underMpirun reports whether a launcher that starts only MPI jobs started several processes.
func underMpirun() bool {
	for _, l := range launchers {
		if !l.general && os.Getenv(l.localRank) != "" && several(l.size) {
			return true
		}
	}
	return several("OMPI_COMM_WORLD_SIZE")
}

// underAnyLauncher is also true for srun and Flux, if they offer MPI their services.
// PALS may not tell the size of a job, so MPI itself is asked.
func underAnyLauncher() bool {
	return underMpirun() || several("PMI_SIZE") || os.Getenv("PALS_RANKID") != "" ||
		(several("SLURM_STEP_NUM_TASKS") || several("FLUX_JOB_SIZE")) && os.Getenv("PMIX_RANK") != ""
}

func several(variable string) bool {
	size, _ := strconv.Atoi(os.Getenv(variable)) // 0 if unset
	return size > 1
}
