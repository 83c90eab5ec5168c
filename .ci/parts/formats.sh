# shellcheck shell=bash
# The file readers: libhdf5, and the Python packages that write their test files.

formats_install() {
	apt_install libhdf5-dev
	pip_install numpy==2.4.6 scipy==1.17.1 h5py==3.16.0 netCDF4==1.7.5.1.post1 safetensors==0.8.0 \
		vtk==9.7.2 meshio==5.3.5 pymech==2.0.1 pandas==3.1.2 pyarrow==26.0.1 openpyxl==3.1.5 xarray==2026.9.0 \
		fastparquet==2026.11.0 polars==2.2.0 zarr==3.1.6 numcodecs==0.16.6
}

formats_check() {
	formats_fresh_fixtures && formats_same_exponents && formats_back_to_xarray
}

# The committed test files must stay reproducible: write them anew and read those.
# The layouts get another record, and every pair of a layout and a unit of time.
formats_fresh_fixtures() {
	local fresh="$CI_TMP/formats"
	"$DOTD_PYTHON" data/formats/testdata/make_fixtures.py "$fresh/testdata" &&
		"$DOTD_PYTHON" data/formats/testdata/make_meshes.py "$fresh/testdata/meshes.zip" &&
		"$DOTD_PYTHON" -B data/formats/testdata/make_layouts.py "$fresh/testdata/layouts.tar.gz" 2 all &&
		"$DOTD_PYTHON" data/formats/testdata/make_zarr.py "$fresh/testdata/zarr.zip" &&
		go test -c -o "$fresh/formats.test" ./data/formats &&
		(cd "$fresh" && ./formats.test -test.run 'TestEvery|TestFields|TestRuns|TestOperators|TestRefusals|TestCalendars|TestParquet|TestUnits|TestWhatLies|TestCells' -test.skip OpenFOAM)
}

# One record, saved in every form, must give the same exponents through the command.
formats_same_exponents() {
	local work="$CI_TMP/forms" file
	go build -o "$work/dotd" ./cmd/dotd &&
		"$work/dotd" simulate lorenz --quiet --snapshots 2000 --dt 0.01 --out "$work/lorenz.npy" &&
		"$DOTD_PYTHON" data/formats/testdata/make_fixtures.py "$work" "$work/lorenz.npy" || return
	for file in "$work"/forms/*; do
		"$work/dotd" learn "$file" --quiet --steps 20 --out "$file.run" >"$work/log" 2>&1 || {
			cat "$work/log"
			return 1
		}
	done
	"$DOTD_PYTHON" - "$work"/forms/*.run/summary.json <<'PYTHON'
import json, pathlib, sys
import numpy as np
found = np.array([json.loads(pathlib.Path(p).read_text())["exponents"] for p in sys.argv[1:]])
spread = np.ptp(found, axis=0).max()
print(f"{len(found)} forms give the exponents {found[0]}, within {spread:.1e}")
sys.exit(int(len(found) < 2 or spread > 1e-8))
PYTHON
}

# Modes written as NetCDF must open in xarray, on the input's coordinates and under its mask.
formats_back_to_xarray() {
	(cd "$CI_TMP/forms" && "$DOTD_PYTHON" - <<'PYTHON'
import subprocess
import numpy as np, pandas as pd, xarray as xr
z = np.load("lorenz.npy")
u = (z @ np.random.default_rng(0).normal(size=(3, 72))).reshape(-1, 8, 9)
u[:, 2, 3] = u[700] = np.nan
lat = xr.Variable("lat", np.linspace(70, -70, 8), {"units": "degrees_north"})
time = pd.date_range("1850-01-01", periods=len(z), freq="MS")
given = xr.Dataset({"sst": (("time", "lat", "lon"), u)}, {"time": time, "lat": lat, "lon": 40.0 * np.arange(9)})
given.to_netcdf("sst.nc")
for line in ["learn sst.nc --weights latitude --steps 20 --out sst", "predict sst sst.nc --out modes.nc"]:
    subprocess.run(["./dotd", *line.split(), "--quiet"], check=True, stdout=subprocess.DEVNULL)
mode = xr.open_dataset("modes.nc").mode1
for name in given.coords:
    xr.testing.assert_identical(mode[name], given[name])
assert (mode.isnull() == given.sst.isnull()).all()
norms = (mode**2 * np.cos(np.radians(mode.lat))).sum(["lat", "lon"]).drop_isel(time=700)
print(f"xarray finds unit modes under the latitude weights, within {float(abs(norms - 1).max()):.1e}")
assert abs(norms - 1).max() < 1e-6
PYTHON
	)
}
