#!/usr/bin/env bash
# A benchmark in parts, one an array task; the array must count up in ones. The parts share
# a folder, which `parallel-splp benchmark --merge --output FOLDER` tabulates.
#   sbatch --array=1-20 slurm/benchmark.sbatch --output FOLDER [BENCHMARK OPTIONS]
#SBATCH --job-name=splp-benchmark
#SBATCH --array=1-10
#SBATCH --ntasks=1
#SBATCH --time=01:00:00
#SBATCH --open-mode=append
set -eo pipefail
source "${SPLP_SLURM:-$SLURM_SUBMIT_DIR/slurm}/site.sh"

part=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN + 1))/$SLURM_ARRAY_TASK_COUNT
splp benchmark --output "$SPLP_RESULTS/benchmark-$SLURM_ARRAY_JOB_ID" --part "$part" "$@"
