# Sourced by `focus` and `test`. Sets $root, and builds $root/.venv with every extra that can work here, unless it is up to date.

source "$(dirname "${BASH_SOURCE[0]}")/tools.sh"

# Prints why Isaac Lab cannot be installed here, if it cannot.
simulator_obstacle() {
  local glibc
  glibc=$(getconf GNU_LIBC_VERSION 2>/dev/null) || glibc="none"
  if [ "$glibc" = none ] || [ "$(printf '%s\n' 2.35 "${glibc#glibc }" | sort -V | head -n 1)" != 2.35 ]; then
    echo "Isaac Lab needs Linux with glibc 2.35 or later, as in Ubuntu 22.04; this system has $glibc."
  fi
}

build_venv() {
  local python uv
  python=$(find_python 3.12) || python=""
  uv=$(find_uv "${python:-python3}") || fail "uv could not be installed: install it, and run this again"
  if ! first_python 3.12 "$root/.venv/bin/python" >/dev/null; then
    "$uv" venv --quiet --clear --python "${python:-3.12}" "$root/.venv" >&2 ||
      fail "Isaac Lab needs Python 3.12: install it, or point FOCUS_PYTHON at it"
  fi
  if [ -n "$no_simulator" ]; then
    echo "$no_simulator Installing focus-isaac into .venv for odometry and training, without recording." >&2
  else
    echo "Installing focus-isaac and Isaac Lab into .venv (8 GB; a few minutes the first time)" >&2
  fi
  (cd "$root" && "$uv" pip install --quiet --python .venv --reinstall-package focus-isaac --editable ".[$extras]") >&2 ||
    fail "the installation failed: run this again to carry on"
}

no_simulator=$(simulator_obstacle)
extras=sim,live,ray,dev
if [ -n "$no_simulator" ]; then extras=train,retarget,live; fi
stamp=$root/.venv/focus-stamp
wanted="$root $extras $(cksum <"$root/pyproject.toml")"
is_current() { [ -x "$root/.venv/bin/python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; }

if ! is_current; then
  mkdir -p "$root/.tools"
  (
    # The jobs of an array may all arrive here at once.
    flock 9 2>/dev/null || true  # some systems and cluster disks have no locks
    is_current || { build_venv && echo "$wanted" >"$stamp"; }
  ) 9>>"$root/.tools/setup.lock" || exit 1
fi
