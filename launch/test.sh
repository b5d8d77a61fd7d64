#!/usr/bin/env bash
# Install what the tests need into .venv and run the quick ones. Arguments go to pytest, so
# -m "" runs the slow ones too.
set -euo pipefail
cd "$(dirname "$0")/.."
launch/install.sh mpich,report,geo,roads,test
.venv/bin/python -m parallel_splp compile >/dev/null
exec .venv/bin/python -m pytest -n 2 -m "not slow" "$@"
