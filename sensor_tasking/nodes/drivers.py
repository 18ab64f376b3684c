"""Several driver nodes in one process, each with the name and the interface that it has alone."""

import sys

from sensor_tasking.nodes.driver import DriverNode
from sensor_tasking.ros.shared_process import run_drivers


def main() -> int:
    return run_drivers(DriverNode)


if __name__ == "__main__":
    sys.exit(main())
