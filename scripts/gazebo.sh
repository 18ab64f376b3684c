# Sourced by scripts/demo and .ci/run. Sets up Gazebo from conda-forge, outside the checkout.

gazebo_folder=${SENSOR_TASKING_GAZEBO:-${XDG_CACHE_HOME:-$HOME/.cache}/sensor_tasking/gazebo}

has_gazebo() {
  gz sim --versions >/dev/null 2>&1 || [[ -e $gazebo_folder/complete ]]
}

# Harmonic's own Python bindings are not on conda-forge. Ionic's talk to it, from an environment apart.
install_gazebo() {
  local create=(micromamba create --yes --quiet --override-channels --channel conda-forge --prefix)
  "${create[@]}" "$gazebo_folder/sim" gz-sim8 >&2
  "${create[@]}" "$gazebo_folder/python" gz-transport14-python gz-msgs11-python python=3.11 >&2
  # Harmonic has no human figure. Gazebo Classic's package has, and none of its programs is run.
  "${create[@]}" "$gazebo_folder/figure" --no-deps gazebo=11 >&2
  touch "$gazebo_folder/complete"
}

# Without an answer of yes it installs nothing, and the demo then names the ways to get Gazebo.
offer_gazebo() {
  local answer=
  if has_gazebo || ! command -v micromamba >/dev/null; then
    return 0
  fi
  printf '%s' "sensor_tasking: Gazebo is not installed. Set it up with micromamba in $gazebo_folder? " \
    "It takes about 3.3 GB and a few minutes. [y/N] " >&2
  read -r answer || echo >&2
  if [[ $answer == [yY] || $answer == yes ]]; then
    install_gazebo
  fi
}
