"""A client's call and its answer, the same whether they travel over HTTP or WebSocket."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import orjson

_ROUND = re.compile(r"/v1/games/[^/]+/rounds/([0-9]{1,10})")
_RESULTS = re.compile(f"{_ROUND.pattern}/results")


@dataclass(frozen=True)
class Call:
    """What the client sent. A WebSocket message is recorded as the equivalent HTTP call."""

    method: str
    path: str
    query: bytes = b""
    headers: list[tuple[bytes, bytes]] = field(default_factory=list)
    body: bytes = b""
    by_socket: bool = False

    @property
    def round(self) -> int | None:
        """The round that this call plays, if it plays one."""
        found = _ROUND.fullmatch(self.path)
        return int(found[1]) if found and self.method == "POST" else None

    @property
    def reports_on(self) -> int | None:
        """The round whose results this call carries, if it carries any."""
        found = _RESULTS.fullmatch(self.path)
        return int(found[1]) if found and self.method == "POST" else None

    @property
    def joins(self) -> bool:
        return self.method == "POST" and self.path.endswith("/nodes")

    @property
    def asks_for_work(self) -> bool:
        return self.method == "POST" and self.path.endswith("/work")

    @cached_property
    def results(self) -> list[dict[str, Any]]:
        """Those of a call for work. A faulty one is left for the coordinator to refuse."""
        given = _object_in(self.body).get("results") if self.asks_for_work else None
        listed = given if isinstance(given, list) else []
        return [each for each in listed if isinstance(each, dict) and "id" in each]

    def __str__(self) -> str:
        body = " ".join(self.body[:1000].decode(errors="replace").split())
        line = f"{'WS' if self.by_socket else self.method} {self.path[:100]} {body[:100]}"
        return line.strip() + ("..." if body[100:] else "")


@dataclass(frozen=True)
class Answer:
    """What the client gets back."""

    status: int
    headers: list[tuple[bytes, bytes]]
    body: bytes

    @cached_property
    def content(self) -> dict[str, Any]:
        return _object_in(self.body)

    @property
    def problem(self) -> str | None:
        return str(self.content.get("type", "about:blank")) if self.status >= 400 else None

    def __str__(self) -> str:
        words = [str(self.status), (self.problem or "").rpartition(":")[2]]
        if "next_round" in self.content:
            words.append(f"(next_round {self.content['next_round'] or 'null'})")
        return " ".join(filter(None, words))


def _object_in(body: bytes) -> dict[str, Any]:
    try:
        content = orjson.loads(body)
    except orjson.JSONDecodeError:
        return {}
    return content if isinstance(content, dict) else {}
