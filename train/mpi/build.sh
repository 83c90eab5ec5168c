#!/usr/bin/env bash
# Builds ./dotd with the MPI of $MPICC, by default mpicc. Arguments, if any, are
# another go command to run with the same settings; `exec PROGRAM ...` runs any
# program with them.
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

# cgo can ask only pkg-config for flags, so this script also answers in its place.
case ${1:-} in
--cflags) echo "$DOTD_MPI_CFLAGS" && exit ;;
--libs) echo "$DOTD_MPI_LIBS" && exit ;;
esac

mpicc=${MPICC:-mpicc}
if ! command -v "$mpicc" >/dev/null; then
  echo "build.sh: there is no $mpicc; install or load an MPI, or name its C compiler in MPICC" >&2
  exit 2
fi
export DOTD_MPI_CFLAGS='' DOTD_MPI_LIBS=''
if command=$("$mpicc" -show 2>/dev/null); then
  eval "set -f; words=($command); set +f"
  for word in "${words[@]}"; do
    case $word in
    -I* | -D*) DOTD_MPI_CFLAGS+=" $(printf %q "$word")" ;;
    -L* | -l* | -Wl,* | -Xlinker | -pthread) DOTD_MPI_LIBS+=" $(printf %q "$word")" ;;
    *) if [[ $DOTD_MPI_LIBS = *-Xlinker ]]; then DOTD_MPI_LIBS+=" $(printf %q "$word")"; fi ;;
    esac
  done
else
  export CC=$mpicc # it keeps its flags to itself, as Cray's cc does
fi

# go does not watch what pkg-config says, so a checksum keeps one MPI's build from serving another.
checksum=$({ echo "$DOTD_MPI_CFLAGS $DOTD_MPI_LIBS" && readlink -f "$(command -v "$mpicc")"; } | cksum | cut -d' ' -f1)
export CGO_ENABLED=1 CGO_LDFLAGS_ALLOW='.*' PKG_CONFIG="'$here/build.sh'" DOTD_TAGS=mpi
GOFLAGS="$(go env GOFLAGS) -tags=mpi -gcflags=github.com/deep-otd/dotd/train/mpi=-env=DOTD_MPI=$checksum"
export GOFLAGS
case ${1:-} in
"") exec go build -C "$here/../.." -o "$PWD/dotd" ./cmd/dotd ;;
exec) shift && exec "$@" ;;
*) exec go "$@" ;;
esac
