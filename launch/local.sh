#!/usr/bin/env bash
# Run on this machine.
#   launch/local.sh RANKS [INSTANCE] [--prove] [OPTIONS]
set -euo pipefail
if ! [[ ${1:-} =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: $0 RANKS [INSTANCE] [OPTIONS]" >&2
    exit 2
fi
PATH=$(cd "$(dirname "$0")/.." && pwd)/.venv/bin:$PATH
exec mpirun -n "$1" python -m parallel_splp "${@:2}"
