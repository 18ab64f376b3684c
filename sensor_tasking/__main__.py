import sys

from sensor_tasking.cli import main

sys.exit(main())
