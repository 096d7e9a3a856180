# Sourced by the other scripts. Sets $root, and finds Python and uv.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# uv installs no bytecode, and without any, importing torch and Isaac Lab takes several times as long.
unset PYTHONDONTWRITEBYTECODE

fail() {
  echo "focus: $*" >&2
  exit 1
}

# Prints the first of the candidates that is that version. Each is run, since under pyenv it can be a shim that only fails.
first_python() {
  local candidate
  for candidate in "${@:2}"; do
    if "$candidate" -c "import sys; sys.exit('%d.%d' % sys.version_info[:2] != '$1')" >/dev/null 2>&1; then
      "$candidate" -c 'import sys; print(sys.executable)'
      return
    fi
  done
  return 1
}

find_python() {
  local pyenv=${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo "$HOME/.pyenv")}
  first_python "$1" "${FOCUS_PYTHON:-}" "python$1" python3 python "$pyenv/versions/$1"*/bin/python \
    "/usr/bin/python$1" "/usr/local/bin/python$1"
}

find_uv() {
  local own=$root/.tools/uv candidate
  for candidate in uv "$own/bin/uv"; do
    if "$candidate" --version >/dev/null 2>&1; then
      command -v "$candidate"
      return
    fi
  done
  echo "Installing uv into .tools/" >&2
  # Debian's Python has no venv module until python3-venv is installed, so pip's --target comes second.
  { "$1" -m venv --clear "$own" && "$own/bin/python" -m pip install --quiet --disable-pip-version-check uv; } >&2 ||
    "$1" -m pip install --quiet --upgrade --target "$own" uv >&2 || return 1
  echo "$own/bin/uv"
}
