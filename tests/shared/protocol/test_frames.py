"""Our WebSocket frames beside those of the `websockets` library."""

import json
import random

import pytest
from websockets.exceptions import ConnectionClosedError
from websockets.frames import Frame, Opcode

from shared.protocol.frames import PING, TEXT, FrameError, FrameReader, frame
from tests.support.seats import REQUESTS, open_socket, seat_pair

SIZES = [0, 1, 125, 126, 127, 65_535, 65_536, 70_000]


@pytest.mark.parametrize("size", SIZES)
def test_a_frame_is_written_as_the_library_writes_it(size):
    payload = random.Random(size).randbytes(size)
    assert frame(TEXT, payload) == Frame(Opcode.TEXT, payload).serialize(mask=False)
    theirs = Frame(Opcode.TEXT, payload).serialize(mask=True)
    mask = theirs[len(theirs) - size - 4 :][:4]
    assert frame(TEXT, payload, mask) == theirs


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("most_at_once", [3, 200, 10**6])
def test_messages_come_out_whole_however_the_stream_is_cut(masked, most_at_once):
    rng, frames, expected = random.Random(1), [], []
    for size in SIZES[: 5 if most_at_once == 3 else None]:
        payload, cut = rng.randbytes(size), rng.randint(0, size)
        text = ("é" * (size // 2) + "e" * (size % 2)).encode()  # a cut may split a letter
        frames += [
            Frame(Opcode.TEXT, text),
            Frame(Opcode.BINARY, payload[:cut], fin=False),
            Frame(Opcode.PING, b"between"),
            Frame(Opcode.CONT, payload[cut:]),
            Frame(Opcode.TEXT, text[:cut], fin=False),
            Frame(Opcode.CONT, text[cut:]),
        ]
        expected += [(TEXT, text), (PING, b"between"), (TEXT, payload), (TEXT, text)]
    stream = b"".join(each.serialize(mask=masked) for each in frames)
    reader, found = FrameReader(masked, max(SIZES)), []
    while stream:
        count = rng.randint(1, most_at_once)
        found += reader.feed(stream[:count])
        stream = stream[count:]
    assert found == expected


@pytest.mark.parametrize(
    ("stream", "code"),
    [
        (b"\x81\x80abcd", 1002),  # masked, from a server
        (b"\xc1\x00", 1002),  # a reserved bit
        (b"\x83\x00", 1002),  # a reserved opcode
        (b"\x80\x00", 1002),  # a continuation of nothing
        (b"\x01\x00\x81\x00", 1002),  # a message inside a message
        (b"\x09\x00", 1002),  # a ping in parts
        (b"\x81\x7f" + b"\x7f" * 8, 1009),  # refused before its bytes arrive
        (b"\x01\x06abcdef\x80\x06", 1009),  # too long only in sum
    ],
)
def test_broken_framing_is_refused(stream, code):
    with pytest.raises(FrameError) as refused:
        list(FrameReader(masked=False, most_bytes=10).feed(stream))
    assert refused.value.code == code


def test_the_coordinator_takes_pings_and_fragments_and_bounds_a_message(shared_coordinator):
    game, seat, _ = seat_pair(shared_coordinator)
    with open_socket(shared_coordinator, game, seat.token) as line:
        assert line.ping().wait(60)
        line.send(['{"round": 1, "wait": 0, ', f'"request": {REQUESTS[0]}}}'])
        assert json.loads(line.recv(60))["status"] == 202
    assert line.close_code == 1000
    with open_socket(shared_coordinator, game, seat.token) as line:
        line.send([" " * 70_000] * 2)
        with pytest.raises(ConnectionClosedError):
            line.recv(60)
