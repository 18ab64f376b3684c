"""The information filter on a target's position."""

from dataclasses import replace

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.targets import Target, motion


def updated(target: Target, time: float, position: Floats, noise: Floats) -> Target:
    """The belief after measuring `position`, with covariance `noise`, at `time`.

    The informations of the position add. The velocity then follows by its regression on the position,
    which also works where it is known exactly and the full covariance has no inverse.
    """
    target = target.at(time)
    if late := target.time - time:
        # A late frame is carried forward, and trusted less for what the target may have done since.
        position = position + late * target.mean[2:]
        noise = (
            noise
            + late**2 * target.covariance[2:, 2:]
            + target.process_noise * motion(late)[1][:2, :2]
        )
    before, measured = np.linalg.inv(target.covariance[:2, :2]), np.linalg.inv(noise)
    after = np.linalg.inv(before + measured)
    regression = target.covariance[:, :2] @ before
    mean = target.mean + regression @ after @ measured @ (position - target.mean[:2])
    # A sum of two positive parts: subtracting the gain could leave a negative variance.
    covariance = regression @ after @ regression.T
    covariance[2:, 2:] += target.covariance[2:, 2:] - regression[2:] @ target.covariance[:2, 2:]
    return replace(target, mean=mean, covariance=(covariance + covariance.T) / 2)
