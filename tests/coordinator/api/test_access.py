"""Tokens, origins and TLS."""

import re
import ssl

import httpx
import pytest
import trustme
from websockets.exceptions import InvalidStatus

import fogshare as api
from tests.support.classes import invite, join_with, operate
from tests.support.commands import fogshare
from tests.support.coordinator import BY_HAND, bearer, running_coordinator
from tests.support.seats import (
    REQUESTS,
    ROUTED,
    TRANSPORTS,
    open_socket,
    play_round,
    problem,
    seat_pair,
)

pytestmark = pytest.mark.xdist_group("access")  # so that only one worker starts its coordinator

ADMIN, JOIN, SUBMIT = "admin-0123456789", "join-0123456789", "submit-0123456789"
TOKENS = {"FOGSHARE_ADMIN_TOKEN": ADMIN, "FOGSHARE_JOIN_TOKEN": JOIN}
LINKS = "invited", "viewer"
# Every route that is not listed here is the operator's.
OPENED_BY = {
    "/healthz": {"none", "wrong", "join", "submit", "seat", "other seat", "admin", *LINKS},
    "/v1/vacancies": {"join", "admin"},
    "/v1/games/{id}/nodes": {"join", "invited", "admin"},  # but only the operator lists them
    "/v1/games/{id}/seats": {"join", "invited", "admin"},
    "/v1/invitation": {"invited"},
    "/v1/leaderboard": {"viewer"},
    "/v1/games/{id}/rounds/{round}": {"seat"},
    "/v1/games/{id}/rounds/{round}/results": {"seat"},
    "/v1/games/{id}/work": {"seat"},
    "/v1/games/{id}/work/{job}/input": {"seat"},
    "/v1/games/{id}/work/{job}/output": {"seat"},
    "/v1/games/{id}/jobs/{job}/output": {"submit", "admin"},
    "/v1/games/{id}/jobs": {"submit", "admin"},
    "/v1/games/{id}/jobs/collect": {"submit", "admin"},
    "/v1/games/{id}/jobs/{job}": {"submit", "admin"},
    "/v1/games/{id}/seat": {"seat"},
    "/v1/games/{id}/seat/strategy": {"seat"},
    "/v1/games/{id}/seat/history": {"seat"},
}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    tokens = TOKENS | {"FOGSHARE_SUBMIT_TOKEN": SUBMIT}
    with running_coordinator(folder, "--allow-origin", "*", **tokens) as coordinator:
        yield coordinator


def test_each_route_opens_to_its_own_token_only(guarded):
    paths = guarded.http.get("/openapi.json").json()["paths"]
    assert OPENED_BY.keys() < paths.keys()
    _, stranger, _ = seat_pair(guarded)
    with httpx.Client(base_url=guarded.url, trust_env=False, timeout=60) as http:
        for path, method in [(each, verb) for each in paths for verb in paths[each]]:
            game, seat, _ = seat_pair(guarded)
            invitation = invite(guarded, game, names=["fn2"])["fn2"]
            viewer = operate(guarded, game, "leaderboard")["token"]
            url = path.format(id=game, round=1, job="1") + f"{ROUTED}&wait=0"
            tokens = {"none": None, "wrong": "x", "other seat": stranger.token, "join": JOIN}
            tokens |= {"invited": invitation, "viewer": viewer}
            tokens |= {"submit": SUBMIT, "seat": seat.token, "admin": ADMIN}
            for who, token in tokens.items():
                with http.stream(method, url, headers=bearer(token) if token else {}) as response:
                    lists_nodes = (method, path) == ("get", "/v1/games/{id}/nodes")
                    allowed = who in ({"admin"} if lists_nodes else OPENED_BY.get(path, {"admin"}))
                    assert (response.status_code != 401) == allowed, (method, path, who)
                    if not allowed:
                        assert not re.search(rb"fn1|fn2|rho", response.read())


def test_a_socket_needs_its_seats_token(guarded):
    game, seat, _ = seat_pair(guarded)
    for token in (ADMIN, JOIN, seat_pair(guarded)[1].token):
        with pytest.raises(InvalidStatus) as refused:
            open_socket(guarded, game, token)
        assert b"urn:fogshare:unauthorized" in refused.value.response.body
    with open_socket(guarded, game, seat.token) as line:
        seat.call("DELETE", "/seat")
        line.send('{"round": 1, "request": [0, 0]}')
        assert "urn:fogshare:unauthorized" in line.recv(60)


def test_with_both_tokens_any_page_may_bring_one(guarded):
    page = {"Origin": "http://localhost:3000", "Sec-Fetch-Site": "cross-site"}
    answer = guarded.http.get("/v1/games", headers=page)
    assert (answer.status_code, answer.headers["access-control-allow-origin"]) == (200, "*")


def test_no_secret_reaches_the_disk_or_the_log(guarded):
    game, *seats = seat_pair(guarded)
    play_round(seats, 1)
    key = "a-key-that-gives-a-token"
    url = f"/v1/games/{guarded.create()}/nodes"
    token = guarded.http.post(url, json={}, headers={"Idempotency-Key": key}).json()["token"]
    links = [*invite(guarded, game).values(), operate(guarded, game, "leaderboard")["token"]]
    assert join_with(guarded, game, links[0]).status_code == 201
    written = b"".join(file.read_bytes() for file in guarded.folder.iterdir() if file.is_file())
    assert game.encode() in written
    for secret in (ADMIN, JOIN, SUBMIT, key, token, seats[0].token, *links):
        assert secret.encode() not in written


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "attacker.example"}, 403),
        ({"Host": "127.0.0.1.attacker.example"}, 403),
        ({"Host": "192.0.2.1"}, 403),
        ({"Origin": "https://attacker.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:3000"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 201),
        ({"Host": "[::1]:8000"}, 201),
    ],
)
def test_without_tokens_other_sites_are_refused(shared_coordinator, headers, status):
    response = shared_coordinator.http.post("/v1/games", json=BY_HAND, headers=headers)
    assert response.status_code == status


def test_another_site_may_link_to_the_dashboard_but_not_open_a_socket(shared_coordinator):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert shared_coordinator.http.get("/", headers=link).status_code < 400
    assert shared_coordinator.http.get("/v1/games", headers=link).status_code == 403
    game, seat, _ = seat_pair(shared_coordinator)
    with pytest.raises(InvalidStatus, match="403"):
        open_socket(shared_coordinator, game, seat.token, origin="https://attacker.example")


@pytest.mark.slow
@pytest.mark.parametrize("variables", [{}, {"FOGSHARE_JOIN_TOKEN": JOIN}])
def test_listening_beyond_loopback_needs_both_tokens_or_a_flag(tmp_path, variables):
    done = fogshare("coordinator", "--host", "0.0.0.0", expect=2, cwd=tmp_path, **variables)
    assert "--insecure" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_posted_scenario_loads_no_code_and_no_file(shared_coordinator, tmp_path):
    code, marker = tmp_path / "mine.py", tmp_path / "imported"
    code.write_text(f"open({str(marker)!r}, 'w').close()")
    (tmp_path / "game.yaml").write_text("preset: game1")
    for fields in (
        {"strategy": f"{code}:Mine"},
        {"strategy": "this:Mine"},
        {"preset": str(tmp_path / "game.yaml")},
    ):
        response = shared_coordinator.http.post("/v1/games", json={"preset": "game1"} | fields)
        assert problem(response) == (422, "invalid-input")
    assert not marker.exists()


def test_tls_with_a_private_authority(tmp_path):
    authority, ca_file, pem = trustme.CA(), tmp_path / "ca.pem", tmp_path / "server.pem"
    authority.cert_pem.write_to_path(ca_file)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    options, trust = (
        ["--tls-cert", pem, "--tls-key", pem],
        ssl.create_default_context(cafile=ca_file),
    )
    with running_coordinator(tmp_path, *options, verify=trust, **TOKENS) as coordinator:
        game = coordinator.create()
        with pytest.raises(api.FogshareError, match=r"not trusted.*--ca-file"):
            api.Client(coordinator.url, game, join_token=JOIN)
        with pytest.raises(api.FogshareError, match="FOGSHARE_JOIN_TOKEN"):
            api.Client(coordinator.url, game, ca_file=ca_file)
        for transport in TRANSPORTS:
            game = coordinator.create(rounds=1, round_timeout=0.01)
            coordinator.join(game, "fn2")
            settings = {"join_token": JOIN, "ca_file": ca_file, "transport": transport}
            with api.Client(coordinator.url, game, **settings) as client:
                assert client.play(REQUESTS[0]).allocation.tolist() == [1, 1], transport


def test_tls_to_a_plain_coordinator_says_so(shared_coordinator):
    with pytest.raises(api.FogshareError, match="does not speak TLS"):
        api.Client(shared_coordinator.url.replace("http", "https"), "any", patience=5)
