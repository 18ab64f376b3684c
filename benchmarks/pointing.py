"""The pointing methods on random problems: their gain over the priors, certified gap, time and memory."""

import time
import tracemalloc

import numpy as np

from benchmarks.common import heading, parser, row
from benchmarks.pointing_cases import case
from sensor_tasking import choose_directions

SIZES = {
    (6, 9, 10): ("mh1", "h1", "h2", "rh1", "rh2", "exact", "auto"),
    (10, 20, 10): ("h2", "rh2", "exact", "auto"),
    (50, 200, 36): ("h1", "h2", "auto"),
    (500, 2000, 36): ("h2", "auto"),
}
LARGE, LARGE_SECONDS = 500, 1.9  # ten times the sensors and the targets get ten times the time


def measure(arrays: tuple[np.ndarray, ...], method: str) -> tuple[float, float, float]:
    began = time.perf_counter()
    limit = LARGE_SECONDS if len(arrays[1]) == LARGE else None
    found = choose_directions(*arrays, method=method, time_limit=limit)
    took, prior = time.perf_counter() - began, np.linalg.slogdet(arrays[0])[1].sum()
    return found.value - prior, found.bound - prior, took


def main() -> None:
    arguments = parser(__doc__, runs=20).parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    choose_directions(*case(20, 2, 2, 0).arrays())
    heading(
        "Sensors, targets, directions",
        "Method",
        "Gain ÷ h2's",
        "Certified gap",
        "Widest gap",
        "Median (ms)",
        "Longest (ms)",
    )
    for size, methods in SIZES.items():
        if size[0] == LARGE:  # its arguments take 3 GB
            cases = (case(*size, seed).large_arrays() for seed in seeds[:3])
        else:
            cases = (case(*size, seed).arrays() for seed in seeds)
        gains, bounds, times = np.array(
            [[measure(arrays, m) for m in methods] for arrays in cases]
        ).T
        for gain, bound, took, method in zip(gains, bounds, times, methods, strict=True):
            ratio, gap = np.mean(gain / gains[methods.index("h2")]), np.mean(1 - gain / bound)
            cells = (
                f"{ratio:.3f}",
                f"{gap:.1%}",
                f"{np.max(1 - gain / bound):.1%}",
                f"{1e3 * np.median(took):.1f}",
                f"{1e3 * took.max():.0f}",
            )
            row(", ".join(map(str, size)), f"`{method}`", *cells)
    arrays = case(50, 200, 36, arguments.seed).arrays()
    tracemalloc.start()
    choose_directions(*arrays)
    given, peak = sum(array.nbytes for array in arrays), tracemalloc.get_traced_memory()[1]
    print(
        f"\nWith 50 sensors it takes {peak / 1e6:.0f} MB beside its {given / 1e6:.0f} MB of arguments."
    )


if __name__ == "__main__":
    main()
