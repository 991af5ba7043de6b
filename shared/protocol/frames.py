"""WebSocket frames (RFC 6455, section 5), for both ends of a round's exchange.

`websockets` does the handshake. Its general frame parser took a third of a round's processor time,
so the frames after the handshake are read and written here.
"""

from collections.abc import Iterator

CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG = 0, 1, 2, 8, 9, 10
_FINAL = _MASKED = 0x80
_BLOCK_BYTES = 2**16  # masking takes several copies of what it works on
# Section 7.4, with the three that IANA has registered since.
_CLOSE_CODES = {*range(1000, 1004), *range(1007, 1015)}


class FrameError(ConnectionError):
    """The peer broke the framing rules. `code` is the status to close with."""

    def __init__(self, code: int, reason: str) -> None:
        super().__init__(reason)
        self.code = code


def frame(opcode: int, payload: bytes, mask: bytes = b"") -> bytes:
    """Encodes a whole message as one frame. A client gives four random bytes as the mask."""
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

    def __init__(self, masked: bool, most_bytes: int, unread: bytes = b"") -> None:
        self._masked, self._most_bytes = masked, most_bytes
        self._unread = bytearray(unread)
        self._message: bytearray | None = None
        self._is_text = False

    @property
    def unfinished(self) -> int | None:
        """How many bytes of an incomplete message or frame have arrived, or None if none have."""
        if self._message is None:
            return len(self._unread) or None
        return len(self._message) + len(self._unread)

    def feed(self, received: bytes) -> Iterator[tuple[int, bytes]]:
        """Yields each opcode and payload. If the caller stops early, the next call resumes."""
        data = self._unread
        data += received
        while len(data) >= 2:
            first, second = data[0], data[1]
            opcode, size, start = first & 0x7F, second & 0x7F, 2
            if (second >= _MASKED) != self._masked:
                raise FrameError(1002, "only a client masks its frames, and it must")
            if opcode in (CLOSE, PING, PONG):
                if first < _FINAL or size > 125:
                    raise FrameError(1002, "a control frame should be whole and short")
            elif opcode not in ((TEXT, BINARY) if self._message is None else (CONTINUATION,)):
                raise FrameError(1002, "unexpected opcode or reserved bits")
            if size > 125:
                start += 2 if size == 126 else 8
                size = int.from_bytes(data[2:start])
            if opcode < CLOSE and size + len(self._message or b"") > self._most_bytes:
                raise FrameError(1009, f"a message should be at most {self._most_bytes:,} bytes")
            start += 4 * self._masked
            if len(data) < start + size:
                return
            if self._masked:
                payload = _xor(data[start : start + size], data[start - 4 : start])
            else:
                payload = bytes(data[start : start + size])
            del data[: start + size]  # which moves no bytes
            if opcode == CLOSE:
                _check_close(payload)
            elif opcode in (TEXT, BINARY):
                self._is_text = opcode == TEXT
            if opcode >= CLOSE:
                yield opcode, payload
            elif first < _FINAL:
                self._message = self._message or bytearray()
                self._message += payload
            else:
                if self._message is not None:
                    payload, self._message = b"".join((self._message, payload)), None
                if self._is_text and not payload.isascii():
                    _check_text(payload)
                yield TEXT, payload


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


def _xor(payload: bytes | bytearray, mask: bytes | bytearray) -> bytes:
    if (size := len(payload)) > _BLOCK_BYTES:
        starts = range(0, size, _BLOCK_BYTES)
        return b"".join(_xor(payload[at : at + _BLOCK_BYTES], mask) for at in starts)
    key = (mask * (size // 4 + 1))[:size]
    return (int.from_bytes(payload) ^ int.from_bytes(key)).to_bytes(size)
