"""`--allow-origin` opens the coordinator to the pages that it names, and to no others."""

import pytest
from websockets.exceptions import InvalidStatus

from coordinator.api.origins import parse_origin
from shared.errors import InputError
from tests.support.commands import fogshare
from tests.support.coordinator import BY_HAND, running_coordinator
from tests.support.seats import open_socket, problem, seat_pair

pytestmark = pytest.mark.xdist_group("origins")  # so that only one worker starts its coordinator

OURS = "http://localhost:3000"
PREFLIGHT = {
    "Access-Control-Request-Method": "POST",
    "Access-Control-Request-Headers": "authorization,content-type,idempotency-key",
}


def page_of(origin):
    return {"Origin": origin, "Sec-Fetch-Site": "cross-site"}


@pytest.fixture(scope="module")
def coordinator(tmp_path_factory):
    allowed = f"{OURS}/ HTTPS://Lab.Example:443"
    with running_coordinator(tmp_path_factory.mktemp("open"), FOGSHARE_ALLOW_ORIGIN=allowed) as it:
        yield it


def test_it_is_closed_by_default(shared_coordinator):
    answer = shared_coordinator.http.options("/v1/games", headers=page_of(OURS) | PREFLIGHT)
    assert problem(answer) == (403, "foreign-request")
    assert "--allow-origin" in answer.text
    assert "access-control-allow-origin" not in answer.headers


@pytest.mark.parametrize("origin", [OURS, "https://lab.example"])
def test_a_named_page_may_call_and_read_every_kind_of_answer(coordinator, origin):
    game, seat, _ = seat_pair(coordinator)
    http, headers = coordinator.http, page_of(origin)
    answers = [
        http.options(f"/v1/games/{game}/rounds/1", headers=headers | PREFLIGHT),
        http.post("/v1/games", json=BY_HAND, headers=headers),
        http.post(f"/v1/games/{game}/rounds/1", headers=headers),
        http.get("/nowhere", headers=headers),
    ]
    assert [answer.status_code for answer in answers] == [200, 201, 401, 404]
    assert {answer.headers["access-control-allow-origin"] for answer in answers} == {origin}
    with open_socket(coordinator, game, seat.token, origin=origin) as line:
        assert line.ping().wait(60)


@pytest.mark.parametrize(
    "origin", ["http://localhost:3001", "https://localhost:3000", f"{OURS}.example", "null"]
)
def test_no_other_page_may(coordinator, origin):
    game, seat, _ = seat_pair(coordinator)
    for headers in (page_of(origin), {"Origin": origin}):
        answer = coordinator.http.post("/v1/games", json=BY_HAND, headers=headers)
        assert problem(answer) == (403, "foreign-request")
        assert "access-control-allow-origin" not in answer.headers
    with pytest.raises(InvalidStatus, match="403"):
        open_socket(coordinator, game, seat.token, origin=origin)


def test_a_rebound_name_is_refused_though_a_proxy_hides_the_host(coordinator):
    headers = {"Origin": "http://rebound.example", "Sec-Fetch-Site": "same-origin"}
    answer = coordinator.http.post("/v1/games", json=BY_HAND, headers=headers)
    assert problem(answer) == (403, "foreign-request")


def test_a_coordinator_without_tokens_will_not_allow_every_origin(tmp_path):
    command = ["coordinator", "--port", 0, "--allow-origin", "*"]
    assert "both tokens" in fogshare(*command, cwd=tmp_path, expect=2).stderr


@pytest.mark.parametrize("origin", ["localhost:3000", "http://*.example", f"{OURS}/page"])
def test_a_mistyped_origin_is_refused(origin):
    with pytest.raises(InputError, match="scheme, host and port"):
        parse_origin(origin, guarded=False)
