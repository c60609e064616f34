#!/usr/bin/env bash
# Installs Quintstore outside the checkout, from a wheel and from its git URL, and runs the demo with each.
# It goes through the container image's two scripts, and checks that a start then compiles nothing.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"${PYTHON:-python3}" -m build --wheel --outdir "$work" "$root" >/dev/null
"${PYTHON:-python3}" -m venv "$work/venv"
cd "$work"
cp "$root/deploy/entrypoint" venv/bin/
cp -R "${QUINTSTORE_CACHE_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/quintstore}" venv/kernels  # saves minutes
export PATH=$work/venv/bin:$PATH TMPDIR=$work
for source in "$work"/*.whl "git+file://$root"; do
  pip uninstall --quiet --yes quintstore 2>/dev/null
  pip install --quiet "$source"
  "$root/deploy/compile-kernels" "$work/venv"
  entrypoint demo | grep Albert_Einstein
  diff --recursive --brief venv/kernels quintstore-kernels
done

# tests/client has the light client's wheel. This adds its git URL, with the dependencies that pip chooses.
python -m venv light
light/bin/pip install --quiet "git+file://$root#subdirectory=client"
light/bin/python -I -c 'import quintstore.aio; quintstore.connect().close()'
