"""Our WebSocket frames beside those of the `websockets` library."""

import json
import random
import tracemalloc

import pytest
from websockets.exceptions import ConnectionClosedError
from websockets.frames import Frame, Opcode
from websockets.protocol import Protocol, Side

from shared.protocol.frames import CLOSE, PING, TEXT, FrameError, FrameReader, frame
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


def generated_stream(rng, masked):
    """Frames in any order, of which a few have a wrong bit in their head."""
    opcodes = [Opcode.TEXT, Opcode.BINARY, Opcode.CONT, Opcode.CONT, Opcode.PING, Opcode.PONG]
    stream = bytearray()
    for opcode in rng.choices(opcodes, k=rng.randint(1, 5)):
        is_control = opcode in (Opcode.PING, Opcode.PONG)
        payload = b"a" * rng.choice([0, 1, 125] if is_control else [0, 1, 125, 126, 200])
        at, is_last = len(stream), is_control or rng.random() < 0.5
        stream += Frame(opcode, payload, is_last).serialize(mask=masked)
        if rng.random() < 0.1:
            place, bit = rng.choice([(0, 0x80), (0, 0x40), (0, 0x10), (0, 0x04), (1, 0x80)])
            stream[at + place] ^= bit
    return bytes(stream + Frame(Opcode.CLOSE, b"\x03\xe8").serialize(mask=masked))


def read_by_the_library(stream, masked):
    protocol = Protocol(Side.SERVER if masked else Side.CLIENT)
    protocol.receive_data(stream)
    found, message = [], b""
    for each in protocol.events_received():
        if each.opcode >= CLOSE:
            found.append((each.opcode, each.data))
        elif each.fin:
            found.append((TEXT, message + each.data))
            message = b""
        else:
            message += each.data
    return found, protocol.parser_exc is not None


@pytest.mark.parametrize("masked", [False, True])
def test_generated_streams_are_read_as_the_library_reads_them(masked):
    rng, outcomes = random.Random(1), set()
    for _ in range(500):
        stream, found, is_refused = generated_stream(rng, masked), [], False
        reader, step = FrameReader(masked, 2**20), rng.choice([1, 7, 1000])
        try:
            for at in range(0, len(stream), step):
                found.extend(reader.feed(stream[at : at + step]))
        except FrameError:
            is_refused = True
        expected, is_broken = read_by_the_library(stream, masked)
        # Some releases of the library refuse a Close between fragments, which RFC 6455 allows.
        if not (is_broken and not is_refused and found[:-1] == expected):
            assert (found, is_refused) == (expected, is_broken), stream
        outcomes.add(is_refused)
    assert outcomes == {False, True}


def test_a_fragment_costs_no_copy_of_those_before_it_and_an_empty_one_no_memory():
    reader, part = FrameReader(masked=False, most_bytes=2**24), b"a" * 1000
    more, empty = (Frame(Opcode.CONT, each, False).serialize(mask=False) for each in (part, b""))
    tracemalloc.start()
    try:
        for data in [b"\x01\x00", *[more + empty * 20] * 1000]:
            assert not list(reader.feed(data))
        assert tracemalloc.get_traced_memory()[1] < 1.3e6
    finally:
        tracemalloc.stop()
    assert list(reader.feed(b"\x80\x00")) == [(TEXT, part * 1000)]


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
