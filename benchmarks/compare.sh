#!/usr/bin/env bash
# Compare HEAD with a base commit, and fail if a time or a peak memory has grown past 1.3 times.
#
#     benchmarks/compare.sh BASE [REGEX OF BENCHMARKS]
set -euo pipefail
cd "$(dirname "$0")/.."

base=${1:?give the commit to compare with}
# Tracked rates are left out: asv would take a higher one for a worse one.
benchmarks="^(?=.*\.(time|timeraw|peakmem)_).*(${2:-})"

[[ -f ~/.asv-machine.json ]] || asv machine --yes
asv continuous --factor 1.3 --interleave-rounds --show-stderr --bench "$benchmarks" "$base" HEAD
