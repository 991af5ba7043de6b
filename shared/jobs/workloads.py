"""Real processor work for generated jobs. Each is a function of a seed and a size.

Their data is the SHAKE-128 stream of the seed's digits, so that any language can repeat them.
"""

import hashlib
import heapq
import zlib
from collections.abc import Callable
from functools import cache
from statistics import median
from time import thread_time
from typing import NamedTuple

import numpy as np

_LETTERS = bytes(ord("a") + byte % 16 for byte in range(256))
_SIDE, _MODULUS = 32, 65_521  # small enough for every product to be exact in floats
_EDGES = 4


def compress(seed: int, size: int) -> dict[str, int]:
    """Deflate `size` random letters from a to p, and inflate them again."""
    packed = zlib.compress(_stream(seed, size).translate(_LETTERS))
    return {"bytes": len(packed), "crc32": zlib.crc32(zlib.decompress(packed))}


def matrix(seed: int, size: int) -> dict[str, int]:
    """The trace of a 32 x 32 matrix of bytes to the power of `size`, modulo 65,521."""
    base = np.frombuffer(_stream(seed, _SIDE**2), np.uint8).reshape(_SIDE, _SIDE).astype(float)
    power = np.identity(_SIDE)
    for _ in range(size):
        power = power @ base % _MODULUS
    return {"trace": int(power.trace()) % _MODULUS}


def graph(seed: int, size: int) -> dict[str, int]:
    """Dijkstra's shortest paths from vertex 0, among `size` vertices with four edges out of each.

    An edge is a little-endian 32-bit word. Its low byte is its length, and the rest its end.
    """
    words = np.frombuffer(_stream(seed, 4 * _EDGES * size), "<u4").reshape(size, _EDGES).tolist()
    distances: dict[int, int] = {}
    frontier = [(0, 0)]
    while frontier:
        distance, vertex = heapq.heappop(frontier)
        if vertex not in distances:
            distances[vertex] = distance
            for word in words[vertex]:
                heapq.heappush(frontier, (distance + (word & 255), (word >> 8) % size))
    return {"reached": len(distances), "distance": sum(distances.values())}


class Workload(NamedTuple):
    """A kind of generated job, whose time grows about in proportion to its size."""

    run: Callable[[int, int], dict[str, int]]
    usual_size: int
    """The size that takes a few milliseconds on a server's core."""

    @property
    def largest_size(self) -> int:
        return 1000 * self.usual_size


WORKLOADS = {
    "compress": Workload(compress, 80_000),
    "matrix": Workload(matrix, 200),
    "graph": Workload(graph, 1000),
}


@cache
def size_for(name: str, processor_seconds: float | None) -> int:
    """The size at which a job takes about that long on this machine."""
    workload = WORKLOADS[name]
    if processor_seconds is None:
        return workload.usual_size

    def timed(seed: int) -> float:
        started = thread_time()
        workload.run(seed, workload.usual_size)
        return thread_time() - started

    usual_seconds = max(median(map(timed, range(9))), 1e-5)
    size = round(workload.usual_size * processor_seconds / usual_seconds)
    return min(max(size, 1), workload.largest_size)


def _stream(seed: int, size: int) -> bytes:
    return hashlib.shake_128(b"%d" % seed).digest(size)
