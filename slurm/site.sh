# shellcheck shell=bash
# Everything that differs from one cluster to the next. Every batch script reads this file.

# Modules to load first.
# module load python openmpi

# Partition and account. sbatch reads these before the job starts, so they take effect
# through slurm/submit.sh.
# export SBATCH_PARTITION=compute
# export SBATCH_ACCOUNT=my-project

# srun's MPI type: pmi2 for the mpich extra, usually pmix for the cluster's Open MPI.
# `srun --mpi=list` shows the choices.
SPLP_MPI=${SPLP_MPI:-pmi2}

# The Python in which parallel_splp is installed.
SPLP_PYTHON=${SPLP_PYTHON:-$(dirname "${BASH_SOURCE[0]}")/../.venv/bin/python}

# Where run files go.
SPLP_RESULTS=${SPLP_RESULTS:-results}

# Start parallel_splp on all tasks of the job. If a rank is killed, --wait ends the rest.
splp() {
    srun --mpi="$SPLP_MPI" --kill-on-bad-exit=0 --wait=20 "$SPLP_PYTHON" -m parallel_splp "$@"
}
