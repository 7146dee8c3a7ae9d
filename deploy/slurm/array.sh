#!/usr/bin/env bash
# ./array.sh N SPEC STORE --size 16384 --samples 16
#
# Submits a job array that computes a map in N parts, and a job that then merges them into STORE.
# The parts are kept in the folder PARTS_FOLDER, which by default is map.parts for map.zarr.
# To redo only some, list them as for sbatch --array: ONLY=3,7 ./array.sh ...
set -euo pipefail

if [[ $# -lt 3 || ! $1 =~ ^[1-9][0-9]*$ ]]; then
    echo "Usage: $0 N SPEC STORE [options of predprey run], where N is the number of parts." >&2
    exit 2
fi
count=$1
spec=$2
store=${3%/}
shift 3
parts=${PARTS_FOLDER:-${store%.zarr}.parts}
scripts=$(dirname "$0")
if [[ $parts == *://* ]]; then
    echo "The parts need a shared file system. Set PARTS_FOLDER to a folder there." >&2
    exit 2
fi

# A dry run finds a mistake before N jobs do, and tells the cost of one part.
predprey run "$spec" "$parts/part-1-of-$count.zarr" "$@" --part "1/$count" --dry-run
mkdir -p "$parts"

# On some clusters, sbatch adds a semicolon and the cluster's name to the job's id.
array=$(sbatch --parsable --array="${ONLY:-1-$count}" \
    "$scripts/array-part.sbatch" "$count" "$parts" "$spec" "$@" | cut -d ';' -f 1)
echo "The parts are job $array."
# The merge runs even if a part fails, so that it can say which are missing.
merge=$(sbatch --parsable --dependency="afterany:$array" \
    "$scripts/array-merge.sbatch" "$count" "$parts" "$store" | cut -d ';' -f 1)
echo "The merge is job $merge. It succeeds only if $store is complete and sound."
