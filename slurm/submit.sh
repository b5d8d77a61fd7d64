#!/usr/bin/env bash
# sbatch with the partition and account of site.sh, from any folder.
#   slurm/submit.sh [SBATCH OPTIONS] slurm/run.sbatch INSTANCE [OPTIONS]
set -eo pipefail
SPLP_SLURM=$(cd "$(dirname "$0")" && pwd)
export SPLP_SLURM
source "$SPLP_SLURM/site.sh"
exec sbatch "$@"
