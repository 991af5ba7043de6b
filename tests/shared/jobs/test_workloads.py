"""Each workload's output, against another way to work it out."""

import hashlib
import struct

import numpy as np
import pytest
from scipy.sparse.csgraph import bellman_ford, csgraph_from_dense

from shared.errors import InputError
from shared.jobs import payloads, workloads

each_seed = pytest.mark.parametrize("seed", [0, 7, 2**48 - 1])


def stream(seed, size):
    return hashlib.shake_128(str(seed).encode()).digest(size)


@each_seed
def test_compress_restores_its_text_and_comes_near_its_entropy(seed):
    crc = 0xFFFFFFFF
    for byte in stream(seed, 20_000):
        crc ^= b"abcdefghijklmnop"[byte % 16]
        for _ in range(8):
            crc = crc >> 1 ^ 0xEDB88320 * (crc & 1)
    output = workloads.compress(seed, 20_000)
    assert output["crc32"] == crc ^ 0xFFFFFFFF
    assert 10_000 < output["bytes"] < 12_500  # four bits a letter at the least


@each_seed
def test_matrix_agrees_with_exact_whole_numbers(seed):
    base = np.array(list(stream(seed, 1024)), object).reshape(32, 32)
    assert workloads.matrix(seed, 37) == {"trace": np.linalg.matrix_power(base, 37).trace() % 65521}


@each_seed
def test_graph_agrees_with_bellman_ford(seed):
    lengths = np.full((300, 300), np.inf)
    for edge, (word,) in enumerate(struct.iter_unpack("<I", stream(seed, 16 * 300))):
        ends = edge // 4, word // 256 % 300
        lengths[ends] = min(lengths[ends], word % 256)
    distances = bellman_ford(csgraph_from_dense(lengths, null_value=np.inf), indices=0)
    reached = distances[np.isfinite(distances)]
    assert workloads.graph(seed, 300) == {"reached": len(reached), "distance": reached.sum()}


@pytest.mark.parametrize("speed", [0.2, 1, 5])
def test_a_size_follows_the_machines_speed(monkeypatch, speed):
    ticks = iter(np.arange(100) * 0.002 / speed)  # the usual size takes 2 ms at speed 1
    monkeypatch.setattr(workloads, "thread_time", lambda: next(ticks))
    assert workloads.size_for.__wrapped__("matrix", 0.004) == 2 * 200 * speed


def nested(depth):
    return [nested(depth - 1)] if depth else 0


def test_a_payload_keeps_every_value():
    value = {"big": 3**200, "float": 0.1 + 0.2, "text": "\0é😀\n", "deep": nested(99), "no": None}
    assert payloads.decode(payloads.encode(value, "it")) == value
    assert payloads.encode((np.arange(2), np.float32(0.5), np.True_), "it") == b"[[0,1],0.5,true]"


@pytest.mark.parametrize(
    "value",
    [float("nan"), [np.inf], {1}, b"x", "\ud800", nested(101), 10**5000, "x" * 2**21],
    ids=range(8),
)
def test_what_could_not_arrive_unchanged_is_refused(value):
    with pytest.raises(InputError, match=r"^it "):
        payloads.encode(value, "it")
