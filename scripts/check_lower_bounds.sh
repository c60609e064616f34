#!/usr/bin/env bash
# Runs the tests with the lowest version of each dependency that pyproject.toml allows. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
python=${PYTHON:-python3}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$python" -m uv pip compile --quiet --resolution lowest-direct --extra replicas --no-header --no-annotate pyproject.toml >"$work/lowest.txt"
echo "check-jsonschema<0.35" >>"$work/lowest.txt"  # later ones need a newer click than they declare
"$python" -m uv venv --quiet --python "$python" "$work/venv"
"$python" -m uv pip install --quiet --python "$work/venv/bin/python" --constraint "$work/lowest.txt" --editable '.[dev]'
# Another version of numba must not write into the usual cache.
QUINTSTORE_CACHE_DIR=$work/kernels "$work/venv/bin/pytest" -p no:cacheprovider "$@"
