"""Fusion shared among processes, each of which tests some of the sites."""

import zlib
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sensor_tasking.model.areas import area_id_of
from sensor_tasking.model.events import Beliefs, Frame
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import SiteTable

_ROWS = ("evidence", "posteriors", "samples", "verdicts", "opened", "ratios")


@lru_cache(maxsize=2**16)
def shard_of(site_id: str, count: int) -> int:
    """An area's cells are all in one shard."""
    return zlib.crc32(area_id_of(site_id).encode(errors="replace")) % count


def check_shard(shard: int, count: int) -> None:
    if shard >= count:
        raise ValueError(f"it is from shard {shard}, and the scenario has {count}")


class Shard(NamedTuple):
    """One of several fusion nodes that share the sites: shard `number` out of `of`."""

    number: int
    of: int

    def owns(self, site_id: str) -> bool:
        return shard_of(site_id, self.of) == self.number

    def scenario(self, whole: Scenario) -> Scenario:
        return replace(
            whole,
            sites=SiteTable(
                (s for s in whole.sites.sites if self.owns(s.id)), whole.sites.hypotheses
            ),
        )

    def frame(self, whole: Frame) -> Frame:
        return (
            whole
            if self.of == 1
            else whole.only([self.owns(site_id) for site_id in whole.site_ids])
        )


class BeliefMerger:
    """The shards' latest beliefs as one."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._parts: dict[int, Beliefs] = {}

    def add(self, shard: int, beliefs: Beliefs) -> Beliefs:
        check_shard(shard, self._count)
        if self._count == 1:
            return beliefs
        self._parts[shard] = beliefs
        parts = [self._parts[number] for number in sorted(self._parts)]
        rows: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in _ROWS
        }
        return replace(
            beliefs,
            site_ids=tuple(site_id for part in parts for site_id in part.site_ids),
            frames={s: sum(part.frames.get(s, 0) for part in parts) for s in beliefs.frames},
            **rows,
        )
