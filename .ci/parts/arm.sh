# shellcheck shell=bash
# The arm64 build with NEON, under an emulator. That shows it right, and nothing of its speed.

arm_install() { apt_install qemu-user-static; }

arm_check() (
	export CGO_ENABLED=0 GOARCH=arm64
	for os in darwin windows; do GOOS=$os go build ./kernels/simd || return; done
	go vet ./kernels/simd &&
		arm_passes ./kernels/simd . TestARMRunsNEONUnasked &&
		arm_passes ./kernels/cpu '^(TestMatchesTheAuthorsValues|TestMatchesTapeOnRandomShapes)$/neon' \
			TestMatchesTheAuthorsValues/neon TestMatchesTapeOnRandomShapes/neon
)

# arm_passes PACKAGE PATTERN TEST... runs what matches the pattern, and fails unless the named tests were among it.
arm_passes() {
	local log=$CI_TMP/arm.log name
	go test -v -count=1 -exec qemu-aarch64-static -run "$2" "$1" >"$log" 2>&1 || { cat "$log" && return 1; }
	for name in "${@:3}"; do
		grep -F -- "--- PASS: $name " "$log" || { echo "$name did not run" && return 1; }
	done
}
