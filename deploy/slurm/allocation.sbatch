#!/usr/bin/env bash
# sbatch allocation.sbatch run SPEC STORE --size 16384 --samples 16
#SBATCH --job-name=predprey
#SBATCH --ntasks=18
#SBATCH --cpus-per-task=8
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120

# Near the wall time the job puts itself back in the queue, and then resumes from the store.
trap 'scontrol requeue "$SLURM_JOB_ID"; exit' USR1
rm -f "scheduler-$SLURM_JOB_ID.json"
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" --wait=30 predprey "$@" --cluster allocation.toml &
wait $!
