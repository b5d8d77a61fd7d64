#!/usr/bin/env bash
# One run over several nodes. If the job is pre-empted and requeued, it carries on.
#   sbatch slurm/run.sbatch INSTANCE [--prove] [OPTIONS]
#SBATCH --job-name=splp
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@60
#SBATCH --open-mode=append
set -eo pipefail
source "${SPLP_SLURM:-$SLURM_SUBMIT_DIR/slurm}/site.sh"

splp solve --output "$SPLP_RESULTS/job-$SLURM_JOB_ID.h5" --resume "$@"
