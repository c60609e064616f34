#!/usr/bin/env bash
# Installs Quintstore outside the checkout, from a wheel and from its git URL, and runs the demo with each.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"${PYTHON:-python3}" -m build --wheel --outdir "$work" "$root" >/dev/null
"${PYTHON:-python3}" -m venv "$work/venv"
cd "$work"
export QUINTSTORE_CACHE_DIR=$work/cache
for source in "$work"/*.whl "git+file://$root"; do
  venv/bin/pip uninstall --quiet --yes quintstore 2>/dev/null
  venv/bin/pip install --quiet "$source"
  venv/bin/quintstore demo | grep Albert_Einstein
done
