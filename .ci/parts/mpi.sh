# shellcheck shell=bash
# Several ranks. go test has run them under Open MPI, which Debian prefers; here MPICH does,
# and then Open MPI on two hosts.

mpi_install() { apt_install libopenmpi-dev openmpi-bin libmpich-dev mpich pkgconf procps iproute2; }

mpi_two_hosts() {
	local root=()
	[ "$(id -u)" = 0 ] || root=(sudo)
	train/mpi/build.sh build -ldflags '-s -w' -o "$CI_TMP/dotd-mpi" ./cmd/dotd &&
		"${root[@]}" train/mpi/testdata/two-hosts.sh "$CI_TMP/dotd-mpi"
}

mpi_check() {
	local log=$CI_TMP/mpich.log
	go test -v -count=1 ./train/mpi -run TestUnderMpirun -mpi .mpich >"$log" 2>&1 || { cat "$log" && return 1; }
	grep -- '^--- PASS: TestUnderMpirun' "$log" && mpi_two_hosts &&
		go vet -tags mpi ./train/mpi ./cmd/dotd && golangci-lint run --build-tags mpi ./train/mpi
}
