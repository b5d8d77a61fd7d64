#!/usr/bin/env bash
# Make the environment .venv and install this checkout in it.
#   launch/install.sh EXTRAS     such as mpich,report; leave mpich out to use the system's MPI
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

# Roads need Python 3.12. The newest release comes last, since Numba may not support it yet.
newer_python() {
    local version candidate pyenv
    pyenv=$(pyenv root 2>/dev/null || echo "${PYENV_ROOT:-${HOME:-}/.pyenv}")
    for version in 3.13 3.12 3.14; do
        for candidate in "python$version" "$pyenv/versions/$version".*/bin/python; do
            if "$candidate" -c 'import ensurepip, ssl' 2>/dev/null; then
                echo "$candidate"
                return
            fi
        done
    done
    echo python3
}

python=${PYTHON:-$(newer_python)}
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "error: Python 3.11 or newer is needed; name one with PYTHON=..." >&2
    exit 2
fi
[ -x "$root/.venv/bin/pip" ] || "$python" -m venv "$root/.venv"
echo "Installing into $root/.venv ..." >&2
"$root/.venv/bin/python" -m pip install --quiet --disable-pip-version-check \
    --editable "$root${1:+[$1]}"
if [[ ${1:-} == *report* ]]; then
    # The maps' outlines are one file of this package, which is never imported.
    "$root/.venv/bin/python" -m pip install --quiet --disable-pip-version-check --no-deps \
        "bqplot>=0.12.43"
fi
