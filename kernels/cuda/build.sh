#!/usr/bin/env bash
# Builds ./dotd with the cuda back end. Arguments, if any, are another go
# command to run with the same settings, such as `test ./kernels/cuda/...`;
# `exec PROGRAM ...` runs any program with them.
#
# CUDA 12 or 13 is taken from $CUDA_HOME (a toolkit, or a folder that holds
# NVIDIA's PyPI packages), else from the usual places of a toolkit, else from
# the packages of python3. $DOTD_TAGS names further build tags, such as mpi.
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
cc=${CC:-$(go env CC)}

# Prints the folder of the first of the files that exists.
folder_of() {
  local file
  for file in "$@"; do
    if [ -e "$file" ]; then (cd "$(dirname "$file")" && pwd) && return; fi
  done
  return 1
}

find_cuda() {
  local root=$1 major
  cuda_include=$(folder_of "$root"/{,targets/*/,nvidia/cu13/,nvidia/cuda_runtime/}include/cuda.h) &&
    nvrtc_include=$(folder_of {"$cuda_include","$root"/nvidia/cuda_nvrtc/include}/nvrtc.h) &&
    major=$(awk '$1 == "#define" && $2 == "CUDA_VERSION" { print int($3 / 1000) }' "$cuda_include/cuda.h") &&
    [ "$major" -ge 12 ] &&
    nvrtc_lib=$(folder_of "$nvrtc_include"/../{lib64,lib,lib/*-linux-gnu}/libnvrtc.so."$major")
}

if [ -n "${CUDA_HOME:-}" ]; then
  roots=("$CUDA_HOME")
else
  roots=(/usr/local/cuda /opt/cuda "${CONDA_PREFIX:-/usr}" /usr)
  mapfile -t -O ${#roots[@]} roots < <(python3 -c 'import sys; print("\n".join(filter(None, sys.path)))' 2>/dev/null)
fi
found=
for root in "${roots[@]}"; do
  if find_cuda "$root"; then found=$root && break; fi
done
if [ -z "$found" ]; then
  echo "build.sh: no cuda.h, nvrtc.h and libnvrtc of CUDA 12 or 13 in: ${roots[*]}" >&2
  echo "Set CUDA_HOME to a toolkit, or run: pip install nvidia-cuda-runtime-cu12 nvidia-cuda-nvrtc-cu12" >&2
  exit 2
fi

# gorgonia.org/cu links -lcuda and -lnvrtc. These archives stand in their place,
# so that the binary needs neither library to start. internal/driver/loader.c
# overrides the functions that dotd calls; the rest answer "not supported" (801).
# The bridge's checksum is in the path because go does not watch headers.
bridge=$here/internal/driver/include
libs=${XDG_CACHE_HOME:-$HOME/.cache}/dotd/link/$(cat "$bridge/cuda.h" "$cuda_include/cuda.h" "$0" - <<<"$nvrtc_lib" | cksum | cut -d' ' -f1)
includes="'-I$libs' '-I$cuda_include' '-I$nvrtc_include'"
if [ ! -d "$libs" ]; then
  mkdir -p "$(dirname "$libs")"
  fresh=$(mktemp -d "$libs.XXXXXX")
  printf '#include <cuda.h>\n#include <nvrtc.h>\n' | $cc -E -P -I"$cuda_include" -I"$nvrtc_include" -x c - |
    grep -oE '\b(cu|nvrtc)[A-Z][A-Za-z0-9_]* *\(' | tr -d ' (' | sort -u |
    sed 's/.*/__attribute__((weak, visibility("hidden"))) int &(void) { return 801; }/' |
    $cc -c -fPIC -x c -o "$fresh/absent.o" -
  ar rcs "$fresh/libcuda.a" "$fresh/absent.o"
  cp "$fresh/libcuda.a" "$fresh/libnvrtc.a"
  cp "$bridge/cuda.h" "$fresh"
  printf '#define DOTD_NVRTC_FOLDER "%s"\n' "$(sed 's/[\\"]/\\&/g' <<<"$nvrtc_lib")" >"$fresh/dotd_build.h"
  mv -T "$fresh" "$libs" 2>/dev/null || rm -r "$fresh"
fi

GOFLAGS="$(go env GOFLAGS) -tags=gpu${DOTD_TAGS:+,${DOTD_TAGS// /,}}"
export CGO_ENABLED=1 GOFLAGS
export CGO_CFLAGS="$includes -Wno-deprecated-declarations ${CGO_CFLAGS:--O2 -g}"
export CGO_LDFLAGS="'-L$libs' ${CGO_LDFLAGS:-}"
case ${1:-} in
"") echo "Building ./dotd against CUDA in $found" >&2 && exec go build -C "$here/../.." -o "$PWD/dotd" ./cmd/dotd ;;
exec) shift && exec "$@" ;;
*) exec go "$@" ;;
esac
