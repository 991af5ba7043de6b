"""A submitted job's id: its number in the game, and a secret."""

import re
import secrets

_ID = re.compile(r"([1-9][0-9]{0,11})-[0-9a-f]{12}")


def new_secret() -> str:
    return secrets.token_hex(6)


def job_id(number: int, secret: str) -> str:
    return f"{number}-{secret}"


def number_in(id: str) -> int:
    """0, which no job has, for what is not such an id."""
    return int(found[1]) if (found := _ID.fullmatch(id)) else 0
