#!/usr/bin/env bash
# Joins the parts of a map. array.sh submits this with the arguments N PARTS_FOLDER STORE.
#SBATCH --job-name=predprey-merge
#SBATCH --cpus-per-task=8
#SBATCH --mem=8G
#SBATCH --time=04:00:00
set -euo pipefail

count=$1
parts=$2
store=$3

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
