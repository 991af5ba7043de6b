"""Sets up an entry's process: its limit on memory, and random numbers that repeat."""

import random
import resource
from contextlib import suppress
from pathlib import Path

import numpy.random

_FIRST_LIMITS = resource.getrlimit(resource.RLIMIT_DATA)


def limit_memory(megabytes: int) -> None:
    """Allow that much beyond what Python and the libraries hold already. Only Linux enforces it."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError, ValueError, OverflowError):  # or a lower limit is in force already
        pages = int(Path("/proc/self/statm").read_text().split()[5])
        most = pages * resource.getpagesize() + megabytes * 2**20
        # The size of its address space would also count libraries, and what threads only reserve.
        resource.setrlimit(resource.RLIMIT_DATA, (most, _FIRST_LIMITS[1]))


def lift_memory_limit() -> None:
    """Make room to report that it has been reached. This must itself need no memory."""
    resource.setrlimit(resource.RLIMIT_DATA, _FIRST_LIMITS)


def seed_everything(seed: int) -> None:
    """Seed `random`, `numpy.random`, and each `default_rng()` that is given no seed."""
    source = random.Random(seed)
    random.seed(source.getrandbits(64))
    numpy.random.seed(source.getrandbits(32))  # noqa: NPY002 (entries use the old functions too)
    vars(numpy.random.bit_generator)["randbits"] = source.getrandbits
