# shellcheck shell=bash
# The promises to users, held against the last release: its Go interface, its flags
# and output keys, and the models, stores and checkpoints that it writes.

release=5564926

promises_install() { GOBIN=$CI_TMP/bin go install golang.org/x/exp/cmd/apidiff@v0.0.0-20261211212107-2c960c75c82f; }

promises_check() {
	local work=$CI_TMP/promises module broken
	module=$(go list -m)
	mkdir -p "$work/release" && git archive "$release" | tar -x -C "$work/release" &&
		(cd "$work/release" && apidiff -m -w "$work/api" "$module" 2>/dev/null && go build -o "$work/old" ./cmd/dotd) &&
		go build -o "$work/new" ./cmd/dotd &&
		broken=$(apidiff -m -incompatible "$work/api" "$module" 2>/dev/null) || return
	[ -z "$broken" ] || { echo "$broken" && return 1; }
	"$DOTD_PYTHON" .ci/parts/promises/check.py "$work"
}
