"""Array types, and the checks that every solver makes on its arguments."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def numbers(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    """`values` as floats of that shape. None in `shape` allows any length."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if array.ndim != len(shape) or any(
        want is not None and want != got for want, got in zip(shape, array.shape, strict=True)
    ):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise ValueError(f"{name} must have shape ({wanted}), not {array.shape}")
    return array


def non_negative(
    name: str, values: ArrayLike, shape: tuple[int | None, ...], infinite: bool = False
) -> Floats:
    """As `numbers`, all at least zero, and finite unless `infinite` allows otherwise."""
    array = numbers(name, values, shape).copy()
    bad = ~((array >= 0) & (infinite | np.isfinite(array)))
    if bad.any():
        index = [int(i) for i in np.argwhere(bad)[0]]
        place = f"{name}{index}" if index else name
        wanted = "a number" if infinite else "finite"
        raise ValueError(f"{place} is {array[tuple(index)]}; it must be {wanted} and not negative")
    return array


def weights_or_ones(weights: ArrayLike | None, count: int) -> Floats:
    return np.ones(count) if weights is None else non_negative("weights", weights, (count,))


def whole(name: str, value: Any, low: int = 0, high: float = np.inf) -> int:
    if not (isinstance(value, Real) and low <= float(value) <= high and float(value).is_integer()):
        limit = f"from {low} to {high}" if high < np.inf else f"of {low} or more"
        raise ValueError(f"{name} is {value!r}; it must be a whole number {limit}")
    return int(float(value))


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """`array`, made read-only for a result object."""
    array.setflags(write=False)
    return array
