#!/usr/bin/env bash
# Instances by seeds. LIST names one instance a line; with N lines, task T solves line
# T mod N + 1 with seed T div N + 1. For 3 instances and 10 seeds:
#   sbatch --array=0-29 slurm/array.sbatch LIST [--prove] [OPTIONS]
#SBATCH --job-name=splp-array
#SBATCH --array=0-9
#SBATCH --ntasks=1
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@60
#SBATCH --open-mode=append
set -eo pipefail
source "${SPLP_SLURM:-$SLURM_SUBMIT_DIR/slurm}/site.sh"

list=${1:?give a file that lists the instances}
mapfile -t instances < <(tr -d '\r' <"$list" | grep -v '^[[:space:]]*\(#\|$\)')
: "${instances[0]:?$list names no instance}"
task=$SLURM_ARRAY_TASK_ID
instance=${instances[task % ${#instances[@]}]}
seed=$((task / ${#instances[@]} + 1))
output=$SPLP_RESULTS/array-$SLURM_ARRAY_JOB_ID/$task-$(basename "$instance")-seed$seed.h5
splp solve "$instance" --seed "$seed" --output "$output" --resume "${@:2}"
