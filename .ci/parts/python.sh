# shellcheck shell=bash
# The Python package as users get it, outside the checkout: from a wheel, and from a git URL.

python_install() {
	pip_install hatchling==1.33.0 pytest==9.2.0 pandas==3.1.2 xarray==2026.9.0 dask==2026.11.0 zarr==3.1.6 scipy==1.17.1
}

python_check() (
	set -o pipefail
	root=$PWD work=$(mktemp -d "$CI_TMP/python.XXXXXX")
	cd "$work" && python_from_wheel && python_from_git && python_tests
)

python_from_wheel() {
	pip_in wheel wheel --no-deps --wheel-dir dist "$root" && pip_in wheel install dist/*.whl && python_learns wheel &&
		grep -q FreeType wheel/lib/*/site-packages/dotd/THIRD-PARTY.txt
}

python_from_git() (
	cd "$root" && results_publish && cd "$work" &&
		pip_in git install "git+file://$work/dotd.git" && python_learns git
)

# pip_in runs pip for an environment that has nothing else.
pip_in() {
	[ -d "$1" ] || python3 -m venv --without-pip "$1" || return
	"$DOTD_PYTHON" -m pip --python "$1/bin/python" --quiet --disable-pip-version-check "${@:2}"
}

# With only the environment on the path, and so no Go, the package must give the command's numbers, and every feature must work.
python_learns() {
	PATH=$work/$1/bin python "$root/.ci/parts/python/check_installed.py" "$root/../shared/data/textbook_lorenz.csv" "$1/run" &&
		PATH=$work/$1/bin python "$root/.ci/parts/python/check_features.py"
}

python_tests() {
	pip_install --force-reinstall --no-deps dist/*.whl &&
		"$DOTD_PYTHON" -m pytest -q -rs -p no:cacheprovider --basetemp "$work/tests" "$root/cmd/python/tests" | tee tests.log &&
		! grep -q '^SKIPPED' tests.log
}
