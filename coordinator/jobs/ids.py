"""A submitted job's id: its number in the game, and a secret."""

import hashlib
import re
import secrets

_SECRET_DIGITS = 12
_ID = re.compile(rf"([1-9][0-9]{{0,11}})-[0-9a-f]{{{_SECRET_DIGITS}}}")


def new_seed() -> str:
    """What one call's secrets follow from, so that a repeat of it gets the same ids."""
    return secrets.token_hex(16)


def secrets_from(seed: str, jobs: int) -> list[str]:
    """None of them tells anything of another."""
    if len(seed) == _SECRET_DIGITS:  # up to format 5 of the database, a call's jobs shared one
        return [seed] * jobs
    digits = hashlib.shake_128(seed.encode()).hexdigest(jobs * _SECRET_DIGITS // 2)
    return [digits[at : at + _SECRET_DIGITS] for at in range(0, len(digits), _SECRET_DIGITS)]


def job_id(number: int, secret: str) -> str:
    return f"{number}-{secret}"


def number_in(id: str) -> int:
    """0, which no job has, for what is not such an id."""
    return int(found[1]) if (found := _ID.fullmatch(id)) else 0
