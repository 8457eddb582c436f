# Sourced by the other scripts. `environment EXTRA` makes a virtual environment in the checkout,
# installs lgmstan in it with that extra, and activates it.
#   PYTHON=python3.12     the interpreter to make it from
#   LGMSTAN_VENV=folder   where to keep it
#   LGMSTAN_NO_SETUP=1    use the active Python as it is

root=$(cd "$(dirname "$0")/.." && pwd)

environment() {
  [ -z "${LGMSTAN_NO_SETUP:-}" ] || return 0
  # The benchmark's peers pin versions of their own, so they get a separate environment.
  case $1 in
    benchmark) venv=${LGMSTAN_VENV:-$root/.venv-benchmark} ;;
    *) venv=${LGMSTAN_VENV:-$root/.venv} ;;
  esac
  if [ ! -x "$venv/bin/pip" ]; then
    "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
      echo "lgmstan needs Python 3.11 or later. Set PYTHON to one." >&2
      return 1
    }
    "${PYTHON:-python3}" -m venv "$venv"
  fi
  if ! cmp -s "$root/pyproject.toml" "$venv/installed-$1"; then
    echo "Installing lgmstan[$1] in $venv" >&2
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -e ".[$1]") >&2
    cp "$root/pyproject.toml" "$venv/installed-$1"
  fi
  PATH="$venv/bin:$PATH"
  export PATH
}
