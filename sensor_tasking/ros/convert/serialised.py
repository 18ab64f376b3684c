"""Reads serialised messages. rclpy's own decoding of the busiest costs more than using them."""

from collections.abc import Callable
from functools import lru_cache
from struct import Struct
from struct import error as StructError
from typing import Any, NamedTuple

import numpy as np
from rclpy.serialization import deserialize_message

from sensor_tasking import msg
from sensor_tasking.model.arrays import Floats

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_STAMP, _COUNT = Struct("<iI"), Struct("<I")
_DOUBLE = np.dtype("<f8")


class _Time(NamedTuple):
    sec: int
    nanosec: int


class _Header(NamedTuple):
    stamp: _Time
    frame_id: str


class _Measurement(NamedTuple):
    header: _Header
    sensor_id: str
    site_ids: list[str]
    values: Floats
    ranges: Floats


class _Belief(NamedTuple):
    site_id: str
    posterior: tuple[float, ...]
    evidence: tuple[float, ...]
    samples: int
    decided: bool
    hypothesis: int
    opened: _Time
    squared_snr: float


class _BeliefArray(NamedTuple):
    header: _Header
    beliefs: list[_Belief]
    sensor_ids: list[str]
    frames: list[int]
    silent_sensor_ids: list[str]
    shard: int


def sensor_of(data: bytes) -> bytes:
    """Stands for the string after the header, and is empty if the message ends before that."""
    try:
        start = (19 + data[12]) & ~3
        return data[start : start + 4 + data[start]]
    except IndexError:
        return b""


def decode_measurement(data: bytes) -> Any:
    """Has the fields of a Measurement."""
    return _decode(data, _measurement, msg.Measurement)


def decode_beliefs(data: bytes) -> Any:
    """Has the fields of a BeliefArray."""
    return _decode(data, _belief_array, msg.BeliefArray)


def _decode(data: bytes, read: Callable[[bytes], Any], message_type: Any) -> Any:
    """Whatever is out of the ordinary is left to rclpy."""
    if data[:2] == _LITTLE_ENDIAN_CDR:
        try:
            return read(data)
        except (StructError, ValueError, IndexError):
            pass
    return deserialize_message(data, message_type)


def _measurement(data: bytes) -> _Measurement:
    (frame_id, sensor_id), at = _strings(data, 12, 2)
    site_ids, at = _strings(data, at + 4, _COUNT.unpack_from(data, at)[0])
    values, at = _doubles(data, at)
    if not len(values):
        raise ValueError("middlewares may differ in how they pad an empty array")
    header = _Header(_Time(*_STAMP.unpack_from(data, 4)), frame_id)
    return _Measurement(header, sensor_id, site_ids, values, _doubles(data, at)[0])


@lru_cache(maxsize=8)
def _belief_numbers(hypotheses: int) -> Struct:
    """A belief from its first posterior on."""
    if not 0 < hypotheses < 256:
        raise ValueError("that is no number of hypotheses")
    return Struct(f"<{hypotheses}dI4x{hypotheses**2}dIBBxxiId")


def _belief_array(data: bytes) -> _BeliefArray:
    (frame_id,), at = _strings(data, 12, 1)
    (count,), at, beliefs = _COUNT.unpack_from(data, at), at + 4, []
    for _ in range(count):
        (site_id,), at = _strings(data, at, 1)
        (hypotheses,) = _COUNT.unpack_from(data, at)
        layout, at = _belief_numbers(hypotheses), ((at + 7) & ~7) + 4
        numbers, at = layout.unpack_from(data, at), at + layout.size
        samples, decided, hypothesis, sec, nanosec, ratio = numbers[-6:]
        if numbers[hypotheses] != hypotheses**2 or decided > 1:
            raise ValueError("it is not laid out as a belief is")
        posterior, evidence = numbers[:hypotheses], numbers[hypotheses + 1 : -6]
        opened = _Time(sec, nanosec)
        beliefs.append(
            _Belief(site_id, posterior, evidence, samples, bool(decided), hypothesis, opened, ratio)
        )
    sensor_ids, at = _strings(data, at + 4, _COUNT.unpack_from(data, at)[0])
    frames, at = _doubles(data, at)  # whole numbers of the same size
    if not len(frames):
        raise ValueError("middlewares may differ in how they pad an empty array")
    silent, at = _strings(data, at + 4, _COUNT.unpack_from(data, at)[0])
    header = _Header(_Time(*_STAMP.unpack_from(data, 4)), frame_id)
    (shard,) = _COUNT.unpack_from(data, at)
    return _BeliefArray(header, beliefs, sensor_ids, frames.view("<u8").tolist(), silent, shard)


def _strings(data: bytes, at: int, count: int) -> tuple[list[str], int]:
    """Each is a length, its bytes and a zero, padded to four."""
    strings = []
    for _ in range(count):
        end = at + 3 + _COUNT.unpack_from(data, at)[0]
        if data.index(0, at + 4) != end:
            raise ValueError("a string does not end where it says")
        strings.append(data[at + 4 : end].decode())
        at = (end + 4) & ~3
    return strings, at


def _doubles(data: bytes, at: int) -> tuple[Floats, int]:
    """They are aligned to eight, counted from the end of the first four bytes."""
    (count,) = _COUNT.unpack_from(data, at)
    start = ((at + 7) & ~7) + 4 if count else at + 4
    return np.frombuffer(data, _DOUBLE, count, start), start + 8 * count


def shard_of_beliefs(data: bytes) -> int:
    """It is a BeliefArray's last field, and decoding a thousand beliefs to reach it would be slow."""
    return int.from_bytes(data[-4:], "little" if data.startswith(_LITTLE_ENDIAN_CDR) else "big")
