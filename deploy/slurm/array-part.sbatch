#!/usr/bin/env bash
# One part of a map. array.sh submits this with the arguments N PARTS_FOLDER SPEC [options].
#SBATCH --job-name=predprey-part
#SBATCH --cpus-per-task=8
#SBATCH --mem=8G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120

count=$1
parts=$2
spec=$3
shift 3
part=$SLURM_ARRAY_TASK_ID

# Near the wall time this part alone goes back in the queue, and then resumes from its store.
# The run is ended first. SLURM could lose track of it, and it would then keep the store's lock.
requeue() {
    kill $!
    wait $!
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$part"
    exit
}
trap requeue USR1
predprey run "$spec" "$parts/part-$part-of-$count.zarr" --workers "$SLURM_CPUS_PER_TASK" "$@" \
    --part "$part/$count" &
wait $!
