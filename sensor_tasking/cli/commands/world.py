"""`sensor-tasking world`"""

import argparse

from sensor_tasking.cli import output
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.ros.gazebo.specs import kind_of_world
from sensor_tasking.sim.gazebo.world import world_files, write_world


def unfit_for_gazebo(scenario: str, error: ValueError) -> InputError:
    problem, _, cure = str(error).partition(". ")
    return InputError(scenario, "", f"cannot run in Gazebo: {problem}", cure.rstrip(".") + ".")


def main(arguments: argparse.Namespace) -> int:
    scenario, folder = output.open_scenario(arguments.scenario), arguments.folder
    try:
        camera = arguments.camera
        if camera == "rendered":
            camera = kind_of_world(scenario, arguments.detector, output.log.print)
        files = world_files(scenario, arguments.seed, camera)
    except ValueError as error:
        raise unfit_for_gazebo(arguments.scenario, error) from None
    for name in files:
        if (folder / name).exists() and not arguments.force:
            raise InputError(
                folder / name, "", "exists, and may have been edited", "Give --force to replace it."
            )
    try:
        write_world(folder, files)
    except OSError as error:
        raise InputError(
            folder, "", f"cannot be written ({error.strerror})", "Choose another."
        ) from None
    paths = sorted(str(folder / name) for name in files)
    if arguments.json:
        output.print_json({"files": paths})
    else:
        print(*paths, sep="\n")
    return 0
