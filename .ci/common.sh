# Sourced by the checks of an installed copy. It moves to a temporary folder away from the checkout,
# with the last commit in source/ and the wheel that is built from it in dist/.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
uv=$root/.venv/bin/uv
away=$(mktemp -d)
trap 'rm -rf "$away"' EXIT
cd "$away"
# Without cached bytecode every worker process would compile Dask and Polars again.
unset PYTHONDONTWRITEBYTECODE

git init --quiet source
git -C source fetch --quiet --depth 1 "file://$root" HEAD
git -C source checkout --quiet FETCH_HEAD
"$uv" build --quiet --wheel --python "$root/.venv/bin/python" --out-dir dist source
wheel=$(echo dist/whalepower-*.whl)

# Installs into env/, which the script makes with the Python of its choice.
install() {
    "$uv" pip install --quiet --python env/bin/python "$@"
}
