# shellcheck shell=bash
# Reduced-order models, as PyPI's opinf writes them.

rom_install() {
	apt_install libhdf5-dev
	pip_install numpy==2.4.6 scipy==1.17.1 h5py==3.16.0 opinf==0.6.0
}

rom_check() {
	go build -o "$CI_TMP/rom/dotd" ./cmd/dotd &&
		"$DOTD_PYTHON" -W ignore .ci/parts/rom/check_opinf.py "$CI_TMP/rom/dotd" "$CI_TMP/rom"
}
