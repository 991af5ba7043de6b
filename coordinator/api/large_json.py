"""Reads JSON a piece at a time, since Python's objects take up to 35 times the room of their text.

A list or an object that is longer than one piece is returned as a `Large`, which parses its members
only as they are asked for. Everything else is returned as plain values. jiter parses and checks
every piece; this module only chooses the commas at which to cut.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from shared.errors import InputError
from shared.jobs import payloads
from shared.limits import MAX_JOB_BYTES, MAX_JOB_NESTING

_PIECE_BYTES = 2**16
_DEEPEST = 200  # as in jiter
_SPACE = re.compile(rb"[ \t\r\n]*+")
_KEY = re.compile(rb'[ \t\r\n]*+("(?:[^"\\]++|\\.)*+")[ \t\r\n]*+:')
_PLACE = re.compile(r"(.*) at line (\d+) column (\d+)")
_STEPS = bytes((byte in b"[{") - (byte in b"]}") & 0xFF for byte in range(256))


def parse(data: bytes) -> Any:
    """Parse strict JSON, or raise `ValueError`. Reading the result later cannot fail."""
    if len(data) <= _PIECE_BYTES:
        return payloads.decode(data)
    value = _Text(data).value(0, len(data), depth=0)
    if isinstance(value, Large):
        value.check()
    return value


@dataclass
class Large:
    """A long list or object, kept as text. Its members lie between `start` and `end`."""

    text: "_Text"
    brackets: bytes
    start: int
    end: int
    depth: int

    def __repr__(self) -> str:
        return "{}...{}".format(*self.brackets.decode())

    def check(self) -> None:
        for run in self.runs():
            first = next(iter(run.values() if type(run) is dict else run))
            if type(first) is Large:
                first.check()

    def runs(self) -> Iterator[Any]:
        """Yield the members in order, in small lists or dicts. A `Large` member comes alone."""
        text, start = self.text, self.start
        if _SPACE.fullmatch(text.data, start, self.end):
            return
        while start <= self.end:
            if self.end - start <= _PIECE_BYTES:
                end = self.end
            else:
                end = text.commas.rfind(self.depth, start, start + _PIECE_BYTES)
            if end < 0:
                end = text.commas.find(self.depth, start, self.end)
                yield self._long_member(start, end := self.end if end < 0 else end)
            elif run := text.decode(start, end, self.brackets):
                yield run
            else:
                raise text.fault("expected value", end)
            start = end + 1

    def _long_member(self, start: int, end: int) -> Any:
        text = self.text
        if self.brackets == b"[]":
            return [text.value(start, end, self.depth)]
        if not (key := _KEY.match(text.data, start, end)):
            raise text.fault("expected a key and a colon", start)
        return {text.decode(*key.span(1)): text.value(key.end(), end, self.depth)}


def is_list(value: Any) -> bool:
    return type(value) is list or (type(value) is Large and value.brackets == b"[]")


def items(value: Any) -> Iterator[Any]:
    """Yield the items of a list, whether it is plain or a `Large`."""
    for run in value.runs() if type(value) is Large else [value]:
        yield from run


def length(value: Any) -> int:
    return sum(map(len, value.runs())) if type(value) is Large else len(value)


def members(value: Any, known: Collection[str]) -> Any:
    """Turn a `Large` object into a dict of its `known` members. Other values are left as they are.

    The first unknown key is kept too, without its value, so that a refusal can name it.
    """
    if type(value) is not Large or is_list(value):
        return value
    found: dict[str, Any] = {}
    for run in value.runs():
        if found.keys() <= set(known):
            found |= next(({key: None} for key in run if key not in known), {})
        found |= {key: run[key] for key in known if key in run}
    return found


def flat_list(value: Any, most: int) -> Any:
    """Turn a `Large` list into a plain one. Other values are left as they are.

    It stops after the first item that is nested or beyond `most`, which the caller will refuse.
    """
    if type(value) is not Large or not is_list(value):
        return value
    found = []
    for item in items(value):
        found.append(item)
        if len(found) > most or isinstance(item, list | dict | Large):
            break
    return found


def encode(value: Any, what: str) -> bytes:
    """Encode as `payloads.encode` does, except that a key repeated in two pieces is kept twice."""
    if type(value) is not Large:
        return _encode_at(0, value, what)
    encoded = bytearray()
    for part in _encoded(value, what, depth=0):
        encoded += part
        if len(encoded) > MAX_JOB_BYTES:
            raise _too_large(what)
    return bytes(encoded)


def _encoded(value: Any, what: str, depth: int) -> Iterator[bytes]:
    if type(value) is not Large:
        yield _encode_at(depth, value, what)
        return
    if depth >= MAX_JOB_NESTING:
        raise InputError(f"{what} should nest at most {MAX_JOB_NESTING} deep")
    yield value.brackets[:1]
    for place, run in enumerate(value.runs()):
        yield b"," * bool(place)
        if len(run) > 1:
            yield _encode_at(depth, run, what)[1:-1]
            continue
        [(key, only)] = run.items() if type(run) is dict else enumerate(run)
        if type(run) is dict:
            yield _encode_at(0, key, what) + b":"
        yield from _encoded(only, what, depth + 1)
    yield value.brackets[1:]


def _encode_at(depth: int, value: Any, what: str) -> bytes:
    """Encode a part that lies `depth` levels down. Those count against the limit on nesting."""
    if type(value) is str and len(value) > MAX_JOB_BYTES:
        raise _too_large(what)
    for _ in range(depth):
        value = [value]
    encoded = payloads.encode(value, what)
    return encoded[depth : len(encoded) - depth]


def _too_large(what: str) -> InputError:
    return payloads.TooLargeError(f"{what} is too large: the most is {MAX_JOB_BYTES:,} bytes")


class _Text:
    """A JSON text, with an index of the commas between its members.

    `commas` has a byte for each byte of `data`: the nesting depth at such a comma, and 0 elsewhere.
    """

    def __init__(self, data: bytes) -> None:
        self.data, self.commas = data, bytearray()
        plain = data.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        in_string, depth = np.zeros(1, bool), np.zeros(1, np.uint8)
        for start in range(0, len(plain), _PIECE_BYTES):
            piece = plain[start : start + _PIECE_BYTES]
            letters = np.frombuffer(piece, np.uint8)
            in_string = np.logical_xor.accumulate(letters == ord('"')) ^ in_string[-1]
            steps = np.frombuffer(piece.translate(_STEPS), np.uint8) * ~in_string
            depth = np.cumsum(steps, dtype=np.uint8) + depth[-1]
            self.commas += (depth * ((letters == ord(",")) & ~in_string)).tobytes()

    def value(self, start: int, end: int, depth: int) -> Any:
        space = _SPACE.match(self.data, start, end)
        first = space.end() if space else start
        brackets = {b"[": b"[]", b"{": b"{}"}.get(self.data[first : first + 1])
        if not brackets or end - first <= _PIECE_BYTES:
            return self.decode(first, end)
        if depth >= _DEEPEST:
            raise self.fault("recursion limit exceeded", first)
        last = self.data.rfind(brackets[1:], first, end)
        if last < 0 or not _SPACE.fullmatch(self.data, last + 1, end):
            raise self.fault(f"no {brackets[1:].decode()} ends the value that begins", first)
        return Large(self, brackets, first + 1, last, depth + 1)

    def decode(self, start: int, end: int, brackets: bytes = b"") -> Any:
        piece = memoryview(self.data)[start:end]
        try:
            return payloads.decode(b"".join((brackets[:1], piece, brackets[1:])))
        except ValueError as error:
            if not (place := _PLACE.fullmatch(str(error))):
                raise
            at = start - len(brackets[:1])
            for _ in range(int(place[2]) - 1):
                at = self.data.index(b"\n", max(at, start)) + 1
            raise self.fault(place[1], at + int(place[3]) - 1) from None

    def fault(self, problem: str, at: int) -> ValueError:
        line, column = self.data.count(b"\n", 0, at) + 1, at - self.data.rfind(b"\n", 0, at)
        return ValueError(f"{problem} at line {line} column {column}")
