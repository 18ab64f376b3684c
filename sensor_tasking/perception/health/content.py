"""Recognises a picture in which a detector would find nobody, whoever was there."""

import numpy as np

from sensor_tasking.model.picture_faults import PictureFault
from sensor_tasking.perception.health.thumbnail import Thumbnail, slopes

BLACK, WHITE = 16, 245  # grey levels
_DAZZLED_SHARE = 0.7
# A sharp picture has 1.65 or more. A blur of 0.7% of its width brings it to about 1.42.
_BLURRED, _SHAPELESS = 1.42, 1.1
_NOISE_IN_SLOPE = (
    0.0257  # the variance that unit noise gives a slope which is smoothed over a pixel
)


def content_fault(picture: Thumbnail) -> PictureFault | None:
    if np.quantile(picture.scene, 0.99) < BLACK:
        return PictureFault.BLACK
    if (picture.scene > WHITE).mean() > _DAZZLED_SHARE:
        return PictureFault.DAZZLED
    if np.quantile(np.hypot(*picture.edges), 0.98) < picture.faintest_edge:
        return PictureFault.COVERED
    if (found := sharpness(picture)) < _BLURRED:
        return PictureFault.COVERED if found < _SHAPELESS else PictureFault.BLURRED
    return None


def sharpness(picture: Thumbnail) -> float:
    """How much steeper its strongest edges are on a fine scale than on a coarse one.

    Light and contrast cancel out. It is that of the worse direction, as motion blurs only one.
    """
    ratios, energies = [], []
    for coarse, fine in zip(np.abs(picture.edges), slopes(picture.scene, 1.0), strict=True):
        strongest = coarse >= np.quantile(coarse, 0.95)
        energy = float(np.mean(coarse[strongest] ** 2))
        detail = float(np.mean(fine[strongest] ** 2)) - _NOISE_IN_SLOPE * picture.noise**2
        ratios.append(np.sqrt(max(detail, 0.0) / max(energy, 1e-12)))
        energies.append(energy)
    # A direction that has next to no edges says nothing of the lens.
    return float(min(r for r, e in zip(ratios, energies, strict=True) if e >= 0.01 * max(energies)))
