# shellcheck shell=bash
# From OpenFOAM to ParaView: a short run of a cylinder's wake, read in three forms and written back.

openfoam_install() {
	apt_install openfoam
	pip_install vtk==9.7.2
}

openfoam_check() {
	openfoam_fresh_fixtures && openfoam_wake
}

openfoam_fresh_fixtures() {
	local fresh="$CI_TMP/openfoam"
	mkdir -p "$fresh/testdata" &&
		data/formats/testdata/make_openfoam.sh "$fresh/testdata/openfoam.zip" &&
		go test -c -o "$fresh/formats.test" ./data/formats &&
		(cd "$fresh" && ./formats.test -test.run TestEveryOpenFOAM)
}

openfoam_wake() {
	local work="$CI_TMP/wake"
	mkdir -p "$work" && go build -o "$work/dotd" ./cmd/dotd &&
		cp -r --no-preserve=mode ../shared/openfoam-cylinder "$work/case" &&
		"$DOTD_PYTHON" .ci/parts/openfoam/check_wake.py "$work" ../shared/data/wake_re100.npz
}
