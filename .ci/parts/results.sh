# shellcheck shell=bash
# Results and releases: the report's browser, ONNX, and dotd as users get it,
# outside the checkout.

results_install() {
	apt_install chromium make
	pip_install numpy==2.4.6 onnx==1.23.2 onnxruntime==1.32.0 safetensors==0.8.0
}

results_check() (
	set -o pipefail
	root=$PWD work=$(mktemp -d "$CI_TMP/results.XXXXXX")
	# As make dist builds, so that the three builds share what they compile.
	export CGO_ENABLED=0 GOFLAGS="$(go env GOFLAGS) -trimpath"
	results_from_archive && results_publish && results_from_git && results_from_module
)

# The archive's dotd runs every snippet of the archive's docs/results.md.
results_from_archive() (
	arch=$(go env GOARCH)
	name=dotd-v0.0.0-ci-linux-$arch
	make dist VERSION=v0.0.0-ci PLATFORMS="linux/$arch" DIST="$work/dist" &&
		cd "$work/dist" && sha256sum -c ./*.sha256 && tar -xzf "$name.tar.gz" && grep -q FreeType "$name/THIRD-PARTY.txt" &&
		export PATH="$PWD/$name:$PATH" && [[ $(dotd --version) == *v0.0.0-ci* ]] &&
		"$DOTD_PYTHON" "$root/.ci/parts/results/check_run.py" "$name/docs/results.md"
)

# The module's address leads to a local repository, and git may use no other.
results_publish() {
	local repository=(git --git-dir="$work/dotd.git" --work-tree="$root" -c user.name=ci -c user.email=ci@example.invalid)
	git init -q --bare "$work/dotd.git" && "${repository[@]}" add -A && "${repository[@]}" commit -qm 'The tree under test' &&
		revision=$("${repository[@]}" rev-parse HEAD) && module=$(go list -m) || return
	export GOPRIVATE=$module GIT_ALLOW_PROTOCOL=file GOWORK=off
	export GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0="url.file://$work/dotd.git.insteadOf" GIT_CONFIG_VALUE_0="https://$module"
}

results_from_git() (
	mkdir "$work/git" && cd "$work/git" &&
		GOBIN=$PWD go install "$module/cmd/dotd@$revision" && [[ $(./dotd --version) == *"${revision:0:12}"* ]] &&
		./dotd learn "$work/dist/lorenz.csv" --modes 3 --steps 200 --quiet --out run &&
		"$DOTD_PYTHON" "$root/.ci/parts/results/check_run.py"
)

results_from_module() (
	mkdir "$work/module" && cd "$work/module" && cp "$root/.ci/parts/results/outside.go.txt" main.go &&
		go mod init example.com/outside && go get "$module/train@$revision" && go run .
)
