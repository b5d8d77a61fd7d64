#!/usr/bin/env bash
# Install what the tests need into .venv and run them. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
launch/install.sh mpich,report,geo,highs,test
.venv/bin/python -m parallel_splp compile >/dev/null
exec .venv/bin/python -m pytest -n 2 "$@"
