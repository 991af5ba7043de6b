"""WebSocket frames (RFC 6455, section 5), for both ends of a round's exchange.

`websockets` does the handshake. Its general frame parser took a third of a round's processor time,
so the frames after the handshake are read and written here.
"""

from collections.abc import Iterator

CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG = 0, 1, 2, 8, 9, 10
_FINAL = _MASKED = 0x80
# Section 7.4, with the three that IANA has registered since.
_CLOSE_CODES = {*range(1000, 1004), *range(1007, 1015)}


class FrameError(ConnectionError):
    """The peer broke the framing rules. `code` is the status to close with."""

    def __init__(self, code: int, reason: str) -> None:
        super().__init__(reason)
        self.code = code


def frame(opcode: int, payload: bytes, mask: bytes = b"") -> bytes:
    """One whole message. A client gives four random bytes as the mask."""
    size, flag = len(payload), _MASKED if mask else 0
    if size < 126:
        head = bytes((_FINAL | opcode, flag | size))
    elif size < 2**16:
        head = bytes((_FINAL | opcode, flag | 126)) + size.to_bytes(2)
    else:
        head = bytes((_FINAL | opcode, flag | 127)) + size.to_bytes(8)
    return head + mask + _xor(payload, mask) if mask else head + payload


def close_frame(code: int, reason: str = "", mask: bytes = b"") -> bytes:
    return frame(CLOSE, code.to_bytes(2) + reason.encode(), mask)


class FrameReader:
    """Turns a stream into control frames and whole messages, which it gives as `TEXT`."""

    def __init__(self, masked: bool, most_bytes: int) -> None:
        self._masked, self._most_bytes = masked, most_bytes
        self._unread: list[bytes] = []
        self._lacking = 0  # bytes of a frame; joining at every read would take quadratic time
        self._message: bytes | None = None
        self._is_text = False

    def feed(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        self._unread.append(data)
        if self._lacking > len(data):
            self._lacking -= len(data)
            return
        data, at, self._lacking = b"".join(self._unread), 0, 0
        while len(data) >= at + 2:
            first, second = data[at], data[at + 1]
            opcode, size, start = first & 0x7F, second & 0x7F, at + 2
            if (second >= _MASKED) != self._masked:
                raise FrameError(1002, "only a client masks its frames, and it must")
            if opcode in (CLOSE, PING, PONG):
                if first < _FINAL or size > 125:
                    raise FrameError(1002, "a control frame should be whole and short")
            elif opcode not in ((TEXT, BINARY) if self._message is None else (CONTINUATION,)):
                raise FrameError(1002, "unexpected opcode or reserved bits")
            if size > 125:
                start += 2 if size == 126 else 8
                size = int.from_bytes(data[at + 2 : start])
            if opcode < CLOSE and size + len(self._message or b"") > self._most_bytes:
                raise FrameError(1009, f"a message should be at most {self._most_bytes:,} bytes")
            start += 4 * self._masked
            if len(data) < start + size:
                self._lacking = start + size - len(data) if len(data) >= start else 0
                break
            payload, at = data[start : start + size], start + size
            if self._masked:
                payload = _xor(payload, data[start - 4 : start])
            if opcode == CLOSE:
                _check_close(payload)
            elif opcode in (TEXT, BINARY):
                self._is_text = opcode == TEXT
            if opcode >= CLOSE:
                yield opcode, payload
            elif first < _FINAL:
                self._message = (self._message or b"") + payload
            else:
                payload, self._message = (self._message or b"") + payload, None
                if self._is_text and not payload.isascii():
                    _check_text(payload)
                yield TEXT, payload
        self._unread = [data[at:]] if at < len(data) else []


def _check_close(payload: bytes) -> None:
    code = int.from_bytes(payload[:2])
    if payload and not (code in _CLOSE_CODES or 3000 <= code < 5000):
        raise FrameError(1002, "a Close frame should be empty, or begin with a valid status code")
    _check_text(payload[2:])


def _check_text(payload: bytes) -> None:
    try:
        payload.decode()
    except UnicodeDecodeError:
        raise FrameError(1007, "text should be valid UTF-8") from None


def _xor(payload: bytes, mask: bytes) -> bytes:
    size = len(payload)
    key = (mask * (size // 4 + 1))[:size]
    return (int.from_bytes(payload) ^ int.from_bytes(key)).to_bytes(size)
