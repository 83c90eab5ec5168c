#!/usr/bin/env bash
# Runs prepare and train on two hosts under Open MPI, kills the second host's rank in each, and
# wants the job to end and then to resume to the result of an unbroken one. The hosts are network
# namespaces joined by one veth pair and by nothing else, so this needs root.
#
#   two-hosts.sh DOTD     where DOTD was built by train/mpi/build.sh
set -euo pipefail
subnet=192.0.2 # reserved for examples
job_seconds=120

# Open MPI calls this script in place of ssh, with the second host's address and a command.
if [ -n "${DOTD_SECOND_HOST:-}" ]; then
	[ "$1" = "$subnet.2" ] && shift
	TMPDIR=$TMPDIR/second exec ip netns exec "$DOTD_SECOND_HOST" sh -c "$*"
fi

self=$(readlink -f "${BASH_SOURCE[0]}")
dotd=$(readlink -f "$1")
folder=$(mktemp -d)
first=dotd-$$-1 second=dotd-$$-2
made=()

clean_up() {
	local host
	for host in "${made[@]}"; do
		ip netns pids "$host" | xargs -r kill -KILL 2>/dev/null || true
		ip netns delete "$host"
	done
	rm -rf "$folder"
}
trap clean_up EXIT
trap 'exit 1' INT TERM HUP

fail() {
	echo "two hosts: $*" >&2
	cat log >&2
	exit 1
}

connect_hosts() {
	local host number=0
	for host in "$first" "$second"; do
		ip netns add "$host"
		made+=("$host")
	done
	ip -n "$first" link add wire type veth peer name wire netns "$second"
	for host in "$first" "$second"; do
		ip -n "$host" address add "$subnet.$((++number))/30" dev wire
		ip -n "$host" link set wire up
		ip -n "$host" link set lo up
	done
}

# job ARGUMENT... runs dotd with a rank on each host. They have no way to each other but TCP.
job() {
	DOTD_SECOND_HOST=$second TMPDIR=$folder timeout --kill-after 5 "$job_seconds" ip netns exec "$first" \
		mpirun --allow-run-as-root --host "$subnet.1,$subnet.2" --bind-to none --mca plm_rsh_agent "$self" \
		--mca pml ob1 --mca btl self,tcp --mca btl_tcp_if_include wire --mca oob_tcp_if_include wire \
		--mca rtc ^hwloc --mca mpi_yield_when_idle 1 "$dotd" "$@" --threads 1 </dev/null >log 2>&1
}

ranks_on() {
	local pid
	for pid in $(ip netns pids "$1"); do
		if [ "/proc/$pid/exe" -ef "$dotd" ]; then echo "$pid"; fi
	done
}

bytes_sent() { ip netns exec "$second" cat /sys/class/net/wire/statistics/tx_bytes; }

# break_job FILE ARGUMENT... kills the second host's rank as soon as the job has written to a file.
break_job() {
	local running rank='' status=0
	job "${@:2}" &
	running=$!
	until [ -n "$rank" ] && [ -s "$1" ]; do
		kill -0 "$running" 2>/dev/null || fail "$2 ended before a rank could be killed"
		rank=${rank:-$(ranks_on "$second")}
		sleep 0.02
	done
	kill -KILL "$rank"
	wait "$running" || status=$?
	[ "$status" != 0 ] || fail "$2 succeeded without one of its ranks"
	[ "$status" != 124 ] || fail "$2 waited for its killed rank until the time limit"
	for _ in {1..100}; do
		[ -z "$(ranks_on "$first")" ] && return
		sleep 0.05
	done
	fail "the other rank of $2 has outlived its job"
}

# check FILE RESULT WORDS ARGUMENT... breaks a job once it has written FILE. Resumed, it must say
# WORDS and give an unbroken job's RESULT. Both names follow that of --out.
check() {
	local file=$1 result=$2 words=$3 command=$4 sent
	shift 3
	sent=$(bytes_sent)
	job "$@" --out "$command" || fail "$command failed"
	sent=$(($(bytes_sent) - sent))
	[ "$sent" -gt 100000 ] || fail "only $sent bytes of $command crossed the network"
	break_job "broken-$command$file" "$@" --out "broken-$command"
	job "$@" --out "broken-$command" --resume || fail "$command did not resume"
	grep -q "$words" log || fail "$command began again"
	cmp "$command$result" "broken-$command$result" || fail "$command resumed to another result"
	echo "two hosts: $command sent $((sent / 1000)) kB, ended when a rank was killed, and resumed to the same bytes"
}

cd "$folder"
mkdir second
connect_hosts
"$dotd" simulate kuramoto --snapshots 3000 --out field.npz --quiet >log
check .stages '' 'Resumed from' prepare field.npz --periodic none --rank 24 --modes 2
check /checkpoint.safetensors /model.safetensors 'resumed at step' \
	train prepare --steps 500 --batch 64 --hidden 16 --synthetic 0 --figures none --checkpoint-every 20ms
