#!/usr/bin/env bash
# Joins the parts of a map. array.sh submits this with the arguments N PARTS_FOLDER STORE ARRAY.
#SBATCH --job-name=predprey-merge
#SBATCH --cpus-per-task=8
#SBATCH --mem=8G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

count=$1
parts=$2
store=$3
array=$4

# SLURM may take a part that is being requeued for one that has ended, and start this too early.
# It then goes back in the queue, and looks again when it next starts.
if [[ -n $(squeue --noheader --jobs="$array" 2>/dev/null) ]]; then
    scontrol update JobId="$SLURM_JOB_ID" Dependency="afterany:$array" || true
    scontrol requeue "$SLURM_JOB_ID"
    exit 1
fi

# A part that never began has no store. It is left out here, and verify then names it.
sources=()
for ((part = 1; part <= count; part++)); do
    source=$parts/part-$part-of-$count.zarr
    if [[ -e $source/zarr.json ]]; then
        sources+=("$source")
    fi
done
if [[ ${#sources[@]} -eq 0 ]]; then
    echo "No part was computed in $parts. See the logs of the parts." >&2
    exit 1
fi

predprey merge "$store" "${sources[@]}" --workers "$SLURM_CPUS_PER_TASK"
predprey verify "$store" --complete --workers "$SLURM_CPUS_PER_TASK"
