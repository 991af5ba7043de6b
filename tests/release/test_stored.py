"""What a release stored opens whole, and reads as it did then."""

import shutil

import pytest

from tests.release import stored
from tests.release.record import RECORDS, recorded
from tests.release.test_seeded import ROUNDING, differences
from tests.support.coordinator import bearer, running_coordinator
from tests.support.jobs import submit
from tests.support.work import done, outcome, work_seats

# The first release's files are in tests/project/formats/.
RELEASES = sorted(folder.parent.name for folder in RECORDS.glob("*/stored"))


@pytest.mark.filterwarnings("ignore:.*has no measures")  # its reward is not at hand
@pytest.mark.parametrize("format", stored.FORMATS)
@pytest.mark.parametrize("release", RELEASES)
def test_its_exports_hold_what_they_held(release, format):
    for name, then in recorded(release, "stored")["exports"].items():
        now = stored.contents(RECORDS / release / "stored" / f"{name}.{format}")
        assert list(differences(then, now, 0)) == []


@pytest.mark.parametrize("release", RELEASES)
def test_its_database_gives_the_same_answers_and_its_jobs_go_on(release, tmp_path):
    then = recorded(release, "stored")
    *_, running, also_running, keyed, also_keyed = then["jobs"]
    shutil.copy(RECORDS / release / "stored/database.sqlite", tmp_path / "games.db")
    with running_coordinator(tmp_path, "--keep-outcomes", 10**9) as coordinator:
        now = stored.answers(coordinator, then["jobs"])
        assert list(differences(then["answers"], now, ROUNDING)) == []

        def post(path, **call):
            return coordinator.http.post(f"/v1/games/jobs{path}", **call).raise_for_status().json()

        assert [job["id"] for job in post("/jobs", **stored.KEYED_CALL)] == [keyed, also_keyed]
        seat = {"headers": bearer(then["token"])}
        results = {"results": [{"id": running, "output": 1}], "done": True}
        post("/rounds/2/results", json=results, **seat)
        assert coordinator.get("jobs", f"/jobs/{running}")["output"] == 1
        dealt = post("/rounds/3", json={"request": [1, 1]}, **seat)["jobs"]
        assert {job["id"] for job in dealt} == {also_running, keyed, also_keyed}
        game, worker = work_seats(coordinator, nodes=[{}])
        [id] = submit(coordinator, game, 1)
        worker.jobs([done(worker.ids()[0], "streamed")])
        assert outcome(coordinator, game, id) == ("done", "streamed")
