"""All of a game's randomness: seeds hashed from the game's seed, and draws looked up by round."""

import hashlib
from typing import Literal, TypeAlias

import numpy as np

from shared.numerics.arrays import Floats, Ints
from shared.public import public

Kind: TypeAlias = Literal["uniform", "normal", "sign"]

_SEEDS_AT_ONCE, _DRAWS_KEPT = 250, 1_000_000
_DRAWS_PER_BLOCK = {"uniform": 2048, "normal": 2048, "sign": 8192}


def derive_seed(game_seed: int, purpose: str, node: int) -> int:
    """A seed for one node and purpose, small enough for every JSON parser."""
    digest = hashlib.sha256(f"{purpose}:{game_seed}:{node}".encode()).digest()
    return int.from_bytes(digest[:6])


@public
class Draws:
    """Random numbers that depend only on a seed and an index, such as the round.

    `draws[t]` has the shape of `seeds` plus an axis of `width`. A seed gives the same numbers
    alone or in a batch, whichever indices were read before. Reading in order is fastest.
    """

    def __init__(self, seeds: Ints | int, width: int, kind: Kind, stream: int = 0) -> None:
        self._seeds = np.asarray(seeds)
        self._places: Ints | None = None
        if self._seeds.size > 1 and len(set(self._seeds.flat)) < self._seeds.size:
            # Games that are played side by side may share their seeds, which are then drawn once.
            distinct, places = np.unique(self._seeds, return_inverse=True)
            self._seeds, self._places = distinct, places.reshape(self._seeds.shape)
        self._kind = kind
        self._stream = stream
        self._rows = max(1, _DRAWS_PER_BLOCK[kind] // width)
        self._block_number = -1
        shape = (*self._seeds.shape, self._rows, width)
        self._block = np.empty(shape, np.int8 if kind == "sign" else np.float64)

    def __getitem__(self, index: int) -> Floats:
        number, row = divmod(index, self._rows)
        if number != self._block_number:
            self._draw(number)
        numbers = self._block[..., row, :].astype(np.float64)
        return numbers if self._places is None else numbers.take(self._places, 0)

    def _draw(self, number: int) -> None:
        generator = np.random.Generator(np.random.PCG64(0))
        parts = self._block.reshape(self._seeds.size, -1)
        for seed, part in zip(self._seeds.ravel().tolist(), parts, strict=True):
            # A hash as the state starts a stream ten times sooner than seeding a new generator.
            key = hashlib.sha256(f"{self._kind}:{self._stream}:{number}:{seed}".encode()).digest()
            generator.bit_generator.state = {
                "bit_generator": "PCG64",
                "state": {"state": int.from_bytes(key[:16]), "inc": int.from_bytes(key[16:]) | 1},
                "has_uint32": 0,
                "uinteger": 0,
            }
            if self._kind == "normal":
                generator.standard_normal(out=part)
            elif self._kind == "uniform":
                generator.random(out=part)
            else:
                words = generator.bit_generator.random_raw(-(-len(part) // 64)).astype("<u8")
                bits = np.unpackbits(words.view(np.uint8), count=len(part)).view(np.int8)
                part[:] = 2 * bits - 1
        self._block_number = number


class LeanDraws:
    """Gives the same numbers as `Draws` for many seeds, in 8 MB instead of 16 kB for each seed.

    It keeps only the next few indices, and so draws each block several times over.
    """

    def __init__(self, seeds: Ints, width: int, kind: Kind) -> None:
        self._seeds, self._width, self._kind = seeds, width, kind
        self._kept = np.empty((max(1, _DRAWS_KEPT // (len(seeds) * width)), len(seeds), width))
        self._indices = range(0)

    def __getitem__(self, index: int) -> Floats:
        if index not in self._indices:
            self._indices = range(index, index + len(self._kept))
            for first in range(0, len(self._seeds), _SEEDS_AT_ONCE):
                some = slice(first, first + _SEEDS_AT_ONCE)
                draws = Draws(self._seeds[some], self._width, self._kind)
                self._kept[:, some] = [draws[each] for each in self._indices]
        row: Floats = self._kept[index - self._indices.start].copy()
        return row
