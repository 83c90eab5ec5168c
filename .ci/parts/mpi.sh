# shellcheck shell=bash
# Several ranks. go test has run them under Open MPI, which Debian prefers; here MPICH does.

mpi_install() { apt_install libopenmpi-dev openmpi-bin libmpich-dev mpich pkgconf procps; }

mpi_check() {
	local log=$CI_TMP/mpich.log
	go test -v -count=1 ./train/mpi -run TestUnderMpirun -mpi .mpich >"$log" 2>&1 || { cat "$log" && return 1; }
	grep -- '^--- PASS: TestUnderMpirun' "$log" &&
		go vet -tags mpi ./train/mpi ./cmd/dotd && golangci-lint run --build-tags mpi ./train/mpi
}
