#!/usr/bin/env bash
# A run longer than the wall time: it saves on SIGUSR1, requeues itself and resumes.
#   sbatch slurm/long.sbatch INSTANCE --prove [OPTIONS]             until the plan is proved
#   sbatch slurm/long.sbatch INSTANCE --time-limit SECONDS [OPTIONS]
#SBATCH --job-name=splp-long
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -eo pipefail
source "${SPLP_SLURM:-$SLURM_SUBMIT_DIR/slurm}/site.sh"

status=0
splp solve --output "$SPLP_RESULTS/job-$SLURM_JOB_ID.h5" --resume "$@" || status=$?
if [ "$status" -eq 75 ]; then # Stopped by a signal. A cancelled job never gets this far.
    echo "Requeueing after part $((${SLURM_RESTART_COUNT:-0} + 1))"
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
