# shellcheck shell=bash
# The cuda back end: NVIDIA's headers and NVRTC for CUDA 12 and 13, and Oclgrind.
# No GPU is needed; docs/gpu.md says what is checked without one.

gpu_install() {
	apt_install gcc libc6-dev oclgrind opencl-c-headers
	pip_install --no-deps --target "$CI_TMP/cuda12" nvidia-cuda-runtime-cu12==12.9.79 nvidia-cuda-nvrtc-cu12==12.9.86
	pip_install --no-deps --target "$CI_TMP/cuda13" nvidia-cuda-runtime==13.5.37 nvidia-cuda-nvrtc==13.5.79
	pip_install --no-deps --target "$CI_TMP/nvrtc13.0" nvidia-cuda-nvrtc==13.0.88
}

# gpu_test MAJOR ARGUMENT... runs go test with the tag gpu, and fails on a skip.
gpu_test() {
	local log status=0
	log=$(mktemp "$CI_TMP/gpu.XXXXXX")
	CUDA_HOME="$CI_TMP/cuda$1" kernels/cuda/build.sh test -count=1 -timeout 30m -v "${@:2}" >"$log" 2>&1 || status=1
	if grep -q -- '--- SKIP' "$log"; then status=1; fi
	if [ "$status" = 0 ]; then grep -E '^(--- |ok )|: NVRTC ' "$log" | sed "s/^/CUDA $1: /"; else cat "$log"; fi
	return "$status"
}

gpu_lint() {
	CUDA_HOME="$CI_TMP/cuda13" kernels/cuda/build.sh vet ./kernels/cuda/... &&
		CUDA_HOME="$CI_TMP/cuda13" kernels/cuda/build.sh exec golangci-lint run --build-tags gpu ./kernels/cuda/...
}

# NVRTC 13.0 takes the place of the newest, so that nothing is built again.
gpu_oldest_13() {
	local lib=$CI_TMP/cuda13/nvidia/cu13/lib status=0
	mv "$lib" "$lib.newest" && mv "$CI_TMP/nvrtc13.0/nvidia/cu13/lib" "$lib" || return
	gpu_test 13 ./kernels/cuda -run TestCommandDoctorCompiles -nvrtc 13.0 || status=1
	mv "$lib" "$CI_TMP/nvrtc13.0/nvidia/cu13/lib" && mv "$lib.newest" "$lib" && return "$status"
}

# Both versions compile the kernels and build and run the command. What does not
# depend on the version runs under one alone.
gpu_check() {
	local status=0 first
	gpu_test 12 ./kernels/cuda -skip TestCommandGivesTheCPUsExponents -nvrtc 12.9 &
	first=$!
	gpu_test 13 ./kernels/cuda -run 'TestCommand(Learns|DoctorCompiles|GivesTheCPUsExponents)' -nvrtc 13.5 || status=1
	gpu_test 13 ./kernels/cuda -run 'TestMatchesThe|TestACorruptedConstant' -ptx -shapes 10 || status=1
	gpu_oldest_13 || status=1
	gpu_test 13 ./kernels/cuda/internal/driver || status=1
	gpu_test 12 ./kernels/cuda/internal/driver || status=1
	gpu_lint || status=1
	wait "$first" || status=1
	return "$status"
}
