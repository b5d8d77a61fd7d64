#!/usr/bin/env bash
# Run on the machines of a host file. All need password-less ssh and this folder at one path.
# A line is HOST:RANKS for MPICH, or HOST slots=RANKS for Open MPI.
#   launch/hosts.sh HOSTFILE [INSTANCE] [--prove] [OPTIONS]
set -euo pipefail
if ! [ -f "${1:-}" ]; then
    echo "usage: $0 HOSTFILE [INSTANCE] [OPTIONS]" >&2
    exit 2
fi
PATH=$(cd "$(dirname "$0")/.." && pwd)/.venv/bin:$PATH
ranks=$(awk '{ sub(/#.*/, "") } NF { n += match($0, /(:|slots=)[0-9]+/) ? count($0) : 1 }
    function count(line) { sub(/^[^:=]*[:=]/, "", line); return line + 0 }
    END { print n + 0 }' "$1")
exec mpirun -hostfile "$1" -n "$ranks" "$(command -v python)" -m parallel_splp "${@:2}"
