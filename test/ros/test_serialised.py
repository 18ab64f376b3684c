"""Our decoding of measurements and beliefs against rclpy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header

from sensor_tasking import msg
from sensor_tasking.ros.convert import messages, serialised

texts = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=9)
numbers = st.lists(st.floats(), max_size=4)
measurements = st.builds(
    msg.Measurement,
    header=st.builds(Header, stamp=st.floats(0, 2e9).map(messages.stamp), frame_id=texts),
    sensor_id=texts,
    site_ids=st.lists(texts, max_size=4),
    values=numbers,
    ranges=numbers,
)


def fields(message):
    header = messages.seconds(message.header.stamp), message.header.frame_id
    arrays = [np.asarray(array).tobytes() for array in (message.values, message.ranges)]
    return header, message.sensor_id, message.site_ids, arrays


@given(measurements)
def test_it_reads_what_rclpy_reads_and_needs_it_only_for_an_empty_frame(message):
    data = serialize_message(message)
    ours = serialised.decode_measurement(data)
    assert fields(ours) == fields(deserialize_message(data, msg.Measurement))
    assert isinstance(ours, msg.Measurement) == (not message.values)


def test_a_message_that_is_cut_short_is_refused():
    whole = msg.Measurement(sensor_id="head", site_ids=["gate"], values=[1.0], ranges=[5.0])
    data = serialize_message(whole)
    for length in range(4, len(data)):
        with pytest.raises(RuntimeError):
            serialised.decode_measurement(data[:length])


def test_a_big_endian_message_is_read():
    data = bytes.fromhex(
        "00000000 00000007 00000000 00000001 00000000 00000002 68000000"
        "00000001 00000002 61000000 00000001 3ff0000000000000 00000000"
    )
    message = serialised.decode_measurement(data)
    assert (message.header.stamp.sec, message.sensor_id) == (7, "h")
    assert (message.site_ids, list(message.values)) == (["a"], [1.0])


def test_damaged_bytes_are_refused_or_read_as_rclpy_reads_them():
    whole = msg.Measurement(
        sensor_id="head", site_ids=["gate", "shed"], values=[1.0, 2.0], ranges=[5.0, 6.0]
    )
    good, random, read = serialize_message(whole), np.random.default_rng(0), 0
    for _ in range(5000):
        data = bytearray(good[: len(good) - random.integers(9) * (random.random() < 0.2)])
        for place in random.integers(4, len(data), random.integers(1, 4)):
            data[place] = random.choice([0, 1, 2, 5, 128, 255, random.integers(256)])
        data = bytes(data)
        assert serialised.sensor_of(data) in data
        try:
            ours = serialised.decode_measurement(data)
        except (RuntimeError, ValueError, MemoryError):
            continue
        read += 1
        assert fields(ours) == fields(deserialize_message(data, msg.Measurement))
    assert 1000 < read < 4000


def belief_fields(message):
    beliefs = [
        (
            b.site_id,
            np.array([*b.posterior, *b.evidence, b.squared_snr]).tobytes(),
            (b.samples, b.decided, b.hypothesis, b.opened.sec, b.opened.nanosec),
        )
        for b in message.beliefs
    ]
    header = messages.seconds(message.header.stamp), message.header.frame_id
    sensors = message.sensor_ids, list(message.frames), message.silent_sensor_ids
    return header, beliefs, sensors, message.shard


def random_beliefs(random):
    def text():
        return "é" * random.integers(2) + "x" * random.integers(9)

    def belief(count):
        return msg.Belief(
            site_id=text(),
            posterior=random.random(count).tolist(),
            evidence=random.normal(size=count**2).tolist(),
            samples=int(random.integers(2**32)),
            decided=bool(random.integers(2)),
            hypothesis=int(random.integers(count)),
            opened=messages.stamp(random.uniform(0, 2e9)),
            squared_snr=random.random(),
        )

    sensors = random.integers(1, 4)
    return msg.BeliefArray(
        header=Header(stamp=messages.stamp(random.uniform(0, 2e9)), frame_id=text()),
        beliefs=[belief(int(random.integers(2, 5))) for _ in range(random.integers(4))],
        sensor_ids=[text() for _ in range(sensors)],
        frames=random.integers(2**63, size=sensors).tolist(),
        silent_sensor_ids=[text() for _ in range(random.integers(3))],
        shard=int(random.integers(9)),
    )


def test_beliefs_are_read_as_rclpy_reads_them_or_refused_when_they_are_damaged():
    random, damaged = np.random.default_rng(0), 0
    for _ in range(200):
        data = serialize_message(message := random_beliefs(random))
        ours = serialised.decode_beliefs(data)
        assert not isinstance(ours, msg.BeliefArray)
        assert belief_fields(ours) == belief_fields(message)
        for place in random.integers(4, len(data), 5):
            bad = data[:place] + bytes([random.choice([0, 1, 2, 5])]) + data[place + 1 :]
            try:
                ours = serialised.decode_beliefs(bad)
            except (RuntimeError, ValueError, MemoryError):
                continue
            damaged += 1
            assert belief_fields(ours) == belief_fields(deserialize_message(bad, msg.BeliefArray))
    assert 400 < damaged < 950
