"""All randomness: seeds derived one way from the game's, and draws addressed by round."""

import hashlib
from typing import Literal

import numpy as np

from shared.arrays import Floats, Ints

_DRAWS_PER_BLOCK = 4096


def derive_seed(game_seed: int, purpose: str, node: int) -> int:
    """A seed for one node and purpose, small enough for every JSON parser."""
    digest = hashlib.sha256(f"{purpose}:{game_seed}:{node}".encode()).digest()
    return int.from_bytes(digest[:6])


class Draws:
    """Random numbers that depend only on a seed and an index, such as the round.

    `draws[t]` has the shape of `seeds` plus an axis of `width`. A seed gives the same numbers
    alone or in a batch, whichever indices were read before. Treat the result as read-only.
    """

    def __init__(
        self,
        seeds: Ints | int,
        width: int,
        kind: Literal["uniform", "normal", "sign"],
        stream: int = 0,
    ) -> None:
        self._seeds = np.asarray(seeds)
        self._kind = kind
        self._stream = stream
        self._shape = (max(1, _DRAWS_PER_BLOCK // width), width)
        self._block_number = -1
        self._block: Floats = np.empty(0)

    def __getitem__(self, index: int) -> Floats:
        number, row = divmod(index, self._shape[0])
        if number != self._block_number:
            self._block, self._block_number = self._draw(number), number
        values: Floats = self._block[row]
        return values

    def _draw(self, number: int) -> Floats:
        rows, width = self._shape
        block = np.empty((rows, self._seeds.size, width))
        for column, seed in enumerate(self._seeds.flat):
            generator = np.random.default_rng((self._stream, number, int(seed)))
            if self._kind == "normal":
                block[:, column] = generator.standard_normal(self._shape)
            elif self._kind == "uniform":
                block[:, column] = generator.random(self._shape)
            else:
                block[:, column] = np.copysign(1, generator.random(self._shape) - 0.5)
        return block.reshape(rows, *self._seeds.shape, width)
