"""What is really at each site. The planner and the fusion centre never see this."""

import hashlib

import numpy as np

from sensor_tasking.model.sites import Site


def random_stream(seed: int, *names: str) -> np.random.Generator:
    """A generator that depends on the seed and the names alone, not on what else is in the run."""
    digest = hashlib.blake2b("\0".join(names).encode(errors="replace"), digest_size=8).digest()
    return np.random.default_rng([seed, int.from_bytes(digest, "little")])


class Truth:
    """Each site's hypothesis, drawn from its prior when the site is first met."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._drawn: dict[str, int] = {}

    def of(self, site: Site) -> int:
        if site.id not in self._drawn:
            random = random_stream(self._seed, "truth", site.id)
            self._drawn[site.id] = int(random.choice(len(site.prior), p=site.prior))
        return self._drawn[site.id]
