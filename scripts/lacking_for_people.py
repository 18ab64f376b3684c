"""Takes the arguments of `scripts/demo --gazebo`, and prints what it lacks to run with people."""

import sys

from sensor_tasking.cli.arguments import parse
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.readiness.needs import missing_for_model
from sensor_tasking.sim.gazebo.installation import find_figure


def main() -> None:
    arguments = parse(["demo", *sys.argv[1:]])
    scenario = load_scenario(arguments.scenario or "courtyard")
    models = {sensor.camera and sensor.camera.model.name for sensor in scenario.sensors}
    if arguments.detector == "colour" or None in models:
        return
    if any("pip install" in missing_for_model(str(name)) for name in models):
        print("libraries")
    try:
        find_figure(scenario.scene)
    except ValueError:
        if not (scenario.scene and scenario.scene.figure):
            print("figure")


if __name__ == "__main__":
    main()
