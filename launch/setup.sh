#!/usr/bin/env bash
# Make the environment .venv, install parallel_splp with its own MPI, compile, and solve the example.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
"$here/install.sh" mpich,report,roads
"$here/../.venv/bin/python" -m parallel_splp compile >/dev/null
"$here/local.sh" 2
echo "Ready. Next: source $(dirname "$here")/.venv/bin/activate"
