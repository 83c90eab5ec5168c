package mpi

import (
	"strings"
	"testing"
)

func TestEachLauncherIsRecognised(t *testing.T) {
	for name, test := range map[string]struct {
		environment      string
		localRank        int
		mpirun, launched bool
	}{
		"none":            {"", 0, false, false},
		"Open MPI":        {"OMPI_COMM_WORLD_SIZE=4 OMPI_COMM_WORLD_LOCAL_RANK=3", 3, true, true},
		"one rank":        {"PMI_SIZE=1 MPI_LOCALRANKID=0", 0, false, false},
		"Hydra in Slurm":  {"PMI_SIZE=4 MPI_LOCALRANKID=2 SLURM_LOCALID=0", 2, true, true},
		"PALS":            {"PALS_RANKID=5 PALS_LOCAL_SIZE=4 PALS_LOCAL_RANKID=1", 1, true, true},
		"PALS, spread":    {"PALS_RANKID=1 PALS_LOCAL_SIZE=1 PALS_LOCAL_RANKID=0", 0, false, true},
		"Flux in Slurm":   {"PMI_SIZE=4 FLUX_JOB_SIZE=4 FLUX_TASK_LOCAL_ID=3 SLURM_LOCALID=0", 3, false, true},
		"srun with PMIx":  {"SLURM_STEP_NUM_TASKS=2 SLURM_LOCALID=1 PMIX_RANK=1", 1, false, true},
		"srun on its own": {"SLURM_STEP_NUM_TASKS=2 SLURM_LOCALID=1", 1, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			for setting := range strings.FieldsSeq(test.environment) {
				variable, value, _ := strings.Cut(setting, "=")
				t.Setenv(variable, value)
			}
			if LocalRank() != test.localRank || underMpirun() != test.mpirun || underAnyLauncher() != test.launched {
				t.Errorf("local rank %d, under mpirun %v, under any launcher %v", LocalRank(), underMpirun(), underAnyLauncher())
			}
		})
	}
}
