# Sourced by scripts/demo and scripts/test. Sets up a private environment in the checkout, and
# points $python at it. The code runs from the checkout; the install supplies the messages.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

say() { echo "sensor_tasking: $*" >&2; }

# Prints the first Python that is new enough and passes the check in $1.
find_python() {
  local candidate
  for candidate in ${PYTHON:-python3 /usr/bin/python3 python3.13 python3.12 python3.11 python3.10}; do
    if "$candidate" -c "import sys; assert sys.version_info >= (3, 10); $1" 2>/dev/null; then
      echo "$candidate"
      return
    fi
  done
  return 1
}

# Prints what setup.py would lack to build the messages for the Python in $1.
missing_tools() {
  "$1" - <<'END'
import pathlib, shutil, sysconfig
missing = [tool for tool in ("c++", "make") if not shutil.which(tool)]
if not pathlib.Path(sysconfig.get_paths()["include"], "Python.h").exists():
    missing.append("Python.h")
print(", ".join(missing))
END
}

# Usage: prepare [EXTRA...]
prepare() {
  local base extras venv missing wanted options=() pins=()
  extras=$(IFS=,; echo "$*")
  if [[ -n ${AMENT_PREFIX_PATH:-} ]] && base=$(find_python "import rclpy"); then
    venv=$root/.venv-${ROS_DISTRO:-sourced}
    options=(--system-site-packages)
    # apt's ROS was built against this NumPy, and stops importing under another.
    pins=("numpy==$("$base" -c 'import numpy; print(numpy.__version__)')")
    export LD_LIBRARY_PATH=$venv/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
  elif base=$(find_python pass); then
    venv=$root/.venv
    [[ -n ${SENSOR_TASKING_NO_ROS:-} ]] || extras=ros${extras:+,$extras}
    unset AMENT_PREFIX_PATH PYTHONPATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
  else
    say "Python 3.10 or newer is needed. Install it, or name it in \$PYTHON."
    exit 1
  fi
  python=$venv/bin/python

  missing=$(missing_tools "$base")
  if [[ -n $missing && -z ${SENSOR_TASKING_NO_ROS:-} && $(uname) == Linux ]]; then
    say "the ROS messages cannot be built without $missing." \
      "On Debian or Ubuntu: apt install build-essential python3-dev"
  fi

  wanted=$({
    echo "$root ${SENSOR_TASKING_NO_ROS:-} $missing"
    "$base" -V
    cat "$root"/{pyproject.toml,setup.py,CMakeLists.txt} "$root"/msg/* "$root"/srv/*
  } | cksum)
  if [[ $(cat "$venv/.built" 2>/dev/null) != "$wanted" ]]; then
    say "setting up $venv. The first time takes a few minutes."
    rm -f "$venv"/.built "$venv"/.extras-*
    "$base" -m venv ${options[@]+"${options[@]}"} "$venv" >&2 ||
      { say "could not make an environment. On Debian or Ubuntu: apt install python3-venv"; exit 1; }
    if ((${#options[@]})); then
      # ROS opens the message libraries by name, and a sourced one does not look in here.
      echo 'export LD_LIBRARY_PATH=$VIRTUAL_ENV/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}' \
        >>"$venv/bin/activate"
    fi
    # Built from a copy, so that the checkout gets no build folder and no stale file is packed.
    local copy
    copy=$(mktemp -d)
    cp -R "$root"/{CMakeLists.txt,LICENSE,README.md,package.xml,pyproject.toml,setup.py} \
      "$root"/{config,msg,sensor_tasking,srv} "$copy"
    rm -rf "$venv/wheel"
    "$python" -m pip wheel --quiet --no-deps --wheel-dir "$venv/wheel" "$copy" >&2
    rm -rf "$copy"
    "$python" -m pip install --quiet --force-reinstall --no-deps "$venv"/wheel/*.whl >&2
    echo "$wanted" >"$venv/.built"
  fi
  if [[ ! -e $venv/.extras-$extras ]]; then
    say "installing dependencies."
    local wheel=("$venv"/wheel/*.whl)
    "$python" -m pip install --quiet "${wheel[0]}${extras:+[$extras]}" ${pins[@]+"${pins[@]}"} >&2
    touch "$venv/.extras-$extras"
  fi
  # Keeps the environment's own `sensor-tasking` command up to date with the checkout.
  local installed=("$venv"/lib/python3*/site-packages/sensor_tasking)
  cp -R "$root"/sensor_tasking/. "$root"/config "${installed[0]}"
  export PYTHONPATH=$root${PYTHONPATH:+:$PYTHONPATH}
}
