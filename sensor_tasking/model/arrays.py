"""Array types, and the checks that every solver makes on its arguments."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def non_negative(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    """`values` as finite floats of at least zero. None in `shape` allows any length."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if array.ndim != len(shape) or any(
        want is not None and want != got for want, got in zip(shape, array.shape, strict=True)
    ):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise ValueError(f"{name} must have shape ({wanted}), not {array.shape}")
    bad = ~(np.isfinite(array) & (array >= 0))
    if bad.any():
        index = [int(i) for i in np.argwhere(bad)[0]]
        place = f"{name}{index}" if index else name
        raise ValueError(f"{place} is {array[tuple(index)]}; it must be finite and not negative")
    return array


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """`array`, made read-only for a result object."""
    array.setflags(write=False)
    return array
