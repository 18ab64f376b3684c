# Sourced by scripts/demo and .ci/run. Sets up Gazebo from conda-forge, outside the checkout.

gazebo_folder=${SENSOR_TASKING_GAZEBO:-${XDG_CACHE_HOME:-$HOME/.cache}/sensor_tasking/gazebo}
create=(micromamba create --yes --quiet --override-channels --channel conda-forge --prefix)

has_gazebo() {
  gz sim --versions >/dev/null 2>&1 || [[ -e $gazebo_folder/complete ]]
}

# Harmonic's own Python bindings are not on conda-forge. Ionic's talk to it, from an environment apart.
install_gazebo() {
  "${create[@]}" "$gazebo_folder/sim" gz-sim8 >&2
  "${create[@]}" "$gazebo_folder/python" gz-transport14-python gz-msgs11-python python=3.11 >&2
  install_figure
  touch "$gazebo_folder/complete"
}

# Harmonic has no human figure. Gazebo Classic's package has, and none of its programs is run.
install_figure() {
  [[ -e $gazebo_folder/figure/share/gazebo-11/media/models/walk.dae ]] ||
    "${create[@]}" "$gazebo_folder/figure" --no-deps gazebo=11 >&2
}

# Without an answer of yes nothing is installed, and the demo then names the ways to get what it lacks.
agrees() {
  local answer=
  printf '%s' "sensor_tasking: $* [y/N] " >&2
  read -r answer || echo >&2
  [[ $answer == [yY] || $answer == yes ]]
}

offer_gazebo() {
  if ! has_gazebo && command -v micromamba >/dev/null &&
    agrees "Gazebo is not installed. Set it up with micromamba in $gazebo_folder?" \
      "It takes about 3.5 GB and a few minutes."; then
    install_gazebo
  fi
}

# Takes the demo's arguments, once the environment is prepared.
offer_people() {
  local lacking
  lacking=$("$python" "$root/scripts/lacking_for_people.py" "$@" 2>/dev/null) || return 0
  if [[ $lacking == *figure* ]] && command -v micromamba >/dev/null &&
    agrees "Get Gazebo's human figure with micromamba? It takes 140 MB in $gazebo_folder."; then
    install_figure
  fi
  if [[ $lacking == *libraries* ]] &&
    agrees "The cameras run a model. Install ONNX Runtime and PyTorch in the private environment?" \
      "With PyTorch's CUDA libraries that takes several GB."; then
    prepare vision torch
  fi
}
