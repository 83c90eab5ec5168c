# shellcheck shell=bash
# Meshes that are written back must be valid in the oldest VTK that we serve, as in the newest.

vtk_install() {
	pip_install vtk==9.7.2
	pip_install --no-deps --no-compile --target "$CI_TMP/old-vtk" vtk==9.3.1
}

vtk_check() {
	local work="$CI_TMP/vtk" script="$PWD/.ci/parts/vtk/check_cells.py"
	mkdir -p "$work" && go build -o "$work/dotd" ./cmd/dotd &&
		(cd "$work" && "$DOTD_PYTHON" "$script" && PYTHONPATH="$CI_TMP/old-vtk" "$DOTD_PYTHON" "$script" &&
			"$DOTD_PYTHON" "$script")
}
