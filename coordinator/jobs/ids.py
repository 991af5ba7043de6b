"""A submitted job's id: its number in the game, and a secret."""

import hashlib
import re

_SECRET_DIGITS = 12
_ID = re.compile(rf"([1-9][0-9]{{0,11}})-[0-9a-f]{{{_SECRET_DIGITS}}}")


def secrets_from(seed: str, jobs: int) -> list[str]:
    """Derive a secret for each of a call's jobs. No secret reveals anything about another."""
    if len(seed) == _SECRET_DIGITS:  # up to format 5 of the database, a call's jobs shared one
        return [seed] * jobs
    digits = hashlib.shake_128(seed.encode()).hexdigest(jobs * _SECRET_DIGITS // 2)
    return [digits[at : at + _SECRET_DIGITS] for at in range(0, len(digits), _SECRET_DIGITS)]


def job_id(number: int, secret: str) -> str:
    return f"{number}-{secret}"


def number_in(id: str) -> int:
    """Return the number in a job's id. For any other text return 0, which no job has."""
    return int(found[1]) if (found := _ID.fullmatch(id)) else 0
