"""Reads serialised messages. For a measurement, rclpy's own decoding costs more than weighing it."""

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


def sensor_of(data: bytes) -> bytes:
    """Stands for the string after the header, and is empty if the message ends before that."""
    try:
        start = (19 + data[12]) & ~3
        return data[start : start + 4 + data[start]]
    except IndexError:
        return b""


def decode_measurement(data: bytes) -> Any:
    """Has the fields of a Measurement. Whatever is out of the ordinary is left to rclpy."""
    if data[:2] == _LITTLE_ENDIAN_CDR:
        try:
            return _measurement(data)
        except (StructError, ValueError, IndexError):
            pass
    return deserialize_message(data, msg.Measurement)


def _measurement(data: bytes) -> _Measurement:
    (frame_id, sensor_id), at = _strings(data, 12, 2)
    site_ids, at = _strings(data, at + 4, _COUNT.unpack_from(data, at)[0])
    values, at = _doubles(data, at)
    if not len(values):
        raise ValueError("middlewares may differ in how they pad an empty array")
    header = _Header(_Time(*_STAMP.unpack_from(data, 4)), frame_id)
    return _Measurement(header, sensor_id, site_ids, values, _doubles(data, at)[0])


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
