"""A large body is read in pieces, to the same effect and in little memory."""

import json
import random
import tracemalloc
from contextlib import suppress

import pytest

from coordinator.api import large_json
from coordinator.api.job_bodies import checked_collect, checked_jobs, checked_results, parse_exactly
from fogshare import FogshareError, InputError
from shared.limits import MAX_DIGITS, MAX_JOB_NESTING, MAX_POSTED_PARTS
from tests.support.jobs import job_seats, submit
from tests.support.seats import problem

TEXTS = ["", "a", "é😀", ",", "]}", "[{", '"', "\\", '\\",', "\n", ":", "a" * 40]
SCALARS = [None, True, 0, -1.5, 1e300, 10**30, *TEXTS]


def generated_value(rng, depth=4):
    size, kind = rng.randint(0, 5), rng.randint(0, 2) if depth else 0
    if kind == 1:
        return [generated_value(rng, depth - 1) for _ in range(size)]
    if kind == 2:
        return {key: generated_value(rng, depth - 1) for key in rng.sample(TEXTS, size)}
    return rng.choice(SCALARS)


def generated_texts(rng):
    for _ in range(300):
        indent, is_ascii = rng.choice([None, 0, 9]), rng.random() < 0.5
        yield json.dumps(generated_value(rng), indent=indent, ensure_ascii=is_ascii).encode()


def compact(value):
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode()


@pytest.fixture(params=[8, 50])
def small_pieces(request, monkeypatch):
    monkeypatch.setattr(large_json, "_PIECE_BYTES", request.param)


def test_any_value_is_stored_as_if_read_whole(small_pieces):
    for text in generated_texts(random.Random(1)):
        assert large_json.encode(large_json.parse(text), "it") == compact(json.loads(text)), text


def test_a_damaged_text_is_refused_just_if_the_standard_library_refuses_it(small_pieces):
    rng, refused = random.Random(2), 0
    for text in generated_texts(rng):
        marks = [at for at, byte in enumerate(text) if byte in b'[]{},:"'] or [0]
        at = rng.choice(marks)
        damage = rng.choice([b"", b",", b"[", b"]", b"{", b"}", b'"', b":", b"],[", b" " * 60])
        text = text[:at] + damage + text[at + rng.randint(0, 1) :]
        try:
            expected = json.loads(text)
        except ValueError:
            refused += 1
            with pytest.raises(ValueError, match=r"at line \d+ column \d+"):
                large_json.parse(text)
        else:
            assert json.loads(large_json.encode(large_json.parse(text), "it")) == expected, text
    assert 150 < refused < 295


def test_a_fault_is_placed_in_the_whole_text(small_pieces):
    with pytest.raises(ValueError, match="at line 31 column 6"):
        large_json.parse(b"[" + b"1,\n" * 30 + b"  2, x, 3]")


@pytest.mark.parametrize("core", [b"[]", b"[0,0]", b"[%b0]" % (b"0," * 99), b"[%b]" % (b" " * 99)])
def test_nesting_is_counted_across_pieces(small_pieces, core):
    deepest = b"[0," * (MAX_JOB_NESTING - 1) + core + b"]" * (MAX_JOB_NESTING - 1)
    assert large_json.encode(large_json.parse(deepest), "it") == deepest.replace(b" ", b"")
    with pytest.raises(InputError, match="nest at most"):
        large_json.encode(large_json.parse(b"[%b]" % deepest), "it")
    with pytest.raises(ValueError, match="recursion"):
        large_json.parse(b"[" * 2000 + b"]" * 2000)


FORMS = {
    "jobs": (b"%b", lambda given: checked_jobs(given, ["a"])),
    "input": (b'[{"task": "a", "input": %b}]', lambda given: checked_jobs(given, ["a"])),
    "ids": (b'{"ids": %b}', checked_collect),
    "results": (b'{"results": %b}', checked_results),
    "output": (b'{"results": [{"id": "a", "output": %b}]}', checked_results),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_body_takes_a_small_multiple_of_its_size(form, monkeypatch):
    monkeypatch.setattr(large_json, "_PIECE_BYTES", 2**10)
    template, check = FORMS[form]
    body = template % (b"[%b0]" % (b"{},[]," * 20_000))
    with suppress(FogshareError):
        check({})  # models are built at their first use
    tracemalloc.start()
    try:
        with suppress(FogshareError):
            check(parse_exactly(body, ""))
        assert tracemalloc.get_traced_memory()[1] < 4 * len(body)
    finally:
        tracemalloc.stop()


def test_large_inputs_and_outputs_arrive_whole(shared_coordinator, transport):
    game, seat = job_seats(shared_coordinator, transport, nodes=[{}])
    value = {"rows": [{"n": n, "tags": [[], {}]} for n in range(8000)], "big": 10**40}
    [id] = submit(shared_coordinator, game, value)
    padded = "[1,%s1]" % (" " * 200_000 * (transport == "ws"))
    assert seat.send_text(1, padded)[1]["jobs"][0]["input"] == value
    results = [{"id": id, "output": value}, {"id": id, "output": "too late"}]
    assert problem(seat.report(1, results, dome=True)) == (422, "invalid-input")
    assert seat.report(1, results)[0] == 200
    ids = [id, *(f"unknown-{number}" for number in range(8000))]
    found = shared_coordinator.http.post(f"/v1/games/{game}/jobs/collect", json={"ids": ids}).json()
    assert (found["jobs"][0]["output"], found["unknown"]) == (value, ids[1:])


def test_a_scenario_of_too_many_parts_is_refused_unparsed(shared_coordinator):
    body = b'{"nodes": [%b{}]}' % (b"{}," * MAX_POSTED_PARTS)
    answer = shared_coordinator.http.post("/v1/games", content=body)
    assert f"the limit is {MAX_POSTED_PARTS:,} lists" in answer.json()["detail"]


@pytest.mark.parametrize("padding", [0, 100_000])
def test_a_number_of_too_many_digits_is_refused_by_that_limit(shared_coordinator, padding):
    _, seat = job_seats(shared_coordinator, nodes=[{}])
    longest = "9" * MAX_DIGITS
    assert seat.call("POST", "/jobs", json={"task": "a", "input": int(longest)}).status_code == 201
    body = f'{{"input": {longest}9{" " * padding}}}'
    paths = ["/jobs", "/jobs/collect", "/rounds/1", "/rounds/1/results", "/pace", "/nodes"]
    answers = [seat.call("POST", path, content=body) for path in paths]
    for answer in [*answers, shared_coordinator.http.post("/v1/games", content=body)]:
        assert problem(answer) == (422, "invalid-input")
        assert "4,300 digits" in answer.json()["detail"]
