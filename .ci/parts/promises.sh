# shellcheck shell=bash
# The promises to users, held against every release: its Go and Python names, its flags and
# output keys, and the models, stores and checkpoints that it writes. And that no failed write loses a file.

releases=(5564926 763d973)

promises_install() { GOBIN=$CI_TMP/bin go install golang.org/x/exp/cmd/apidiff@v0.0.0-20261211212107-2c960c75c82f; }

promises_check() {
	local work=$CI_TMP/promises module release
	module=$(go list -m)
	mkdir -p "$work" && go build -o "$work/new" ./cmd/dotd && apidiff -m -w "$work/api" "$module" || return
	for release in "${releases[@]}"; do promises_of "$work/$release" || return; done
	DOTD_TEST_ALL_WRITES=1 go test ./cmd/dotd -run TestAWriteThatFails
}

promises_of() {
	local broken
	mkdir -p "$1/source" && git archive "$release" | tar -x -C "$1/source" && cp "$work/new" "$1/new" &&
		(cd "$1/source" && go build -o ../old ./cmd/dotd && apidiff -m -w ../api "$module") &&
		broken=$(apidiff -m -incompatible "$1/api" "$work/api" 2>/dev/null) || return
	# No outside program could call FromStates, whose argument has always been of an internal type.
	broken=$(sed -E -e '/data[.]FromStates: changed/d' <<<"$broken")
	[ -z "$broken" ] || { echo "since $release: $broken" && return 1; }
	"$DOTD_PYTHON" .ci/parts/promises/check.py "$1"
}
