"""Failed jobs are counted apart from the others that were not on time, and stay so."""

import shutil

import pytest

import fogshare
from shared.export.formats import FORMATS
from shared.export.reading import open_history
from tests.release.record import RECORDS
from tests.support.commands import ROOT
from tests.support.coordinator import running_coordinator
from tests.support.jobs import job_seats, outputs
from tests.support.seats import play_round


def exported(coordinator, game, path):
    query = {"format": path.suffix[1:]}
    path.write_bytes(coordinator.http.get(f"/v1/games/{game}/export", params=query).content)
    with open_history(path) as run:
        return run.format_version, fogshare.load_run(path)


@pytest.mark.slow
def test_they_are_stored_exported_and_exposed(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        game, *seats = job_seats(coordinator, jobs={"arrivals": [[2], [12]]})
        for seat, answer in zip(seats, play_round(seats, 1, [[1, 1]] * 2), strict=True):
            seat.report(1, outputs(answer["jobs"]))
        assert exported(coordinator, game, tmp_path / "run.npz")[0] == 3

        first, second = (answer["jobs"] for answer in play_round(seats, 2, [[1, 1]] * 2))
        seats[0].report(2, outputs(first))
        # Of fn2's jobs of b, three fail, one crashes, one is done and one is handed back.
        of_b = [job for job in second if job["task"] == "b"]
        errors = [{"id": job["id"], "error": "no good"} for job in of_b[:4]]
        seats[1].report(2, [*errors[:3], errors[3] | {"retry": True}], done=False)
        coordinator.restart()
        _, told = seats[1].report(2, outputs(of_b[4:5]))
        assert told["utility"] == pytest.approx([-1 / 2 - 0.1, (1 - 5) / 12 - 0.1])
        metric = f'fogshare_jobs_failed_total{{game="{game}",node="fn2",task="b"}} 3.0'
        assert metric in coordinator.http.get("/metrics").text

        coordinator.restart()
        failed = [[[0, 0], [0, 0]], [[0, 0], [0, 3]]]
        assert [each["failed"] for each in coordinator.get(game, "/history")["rounds"]] == failed
        measures = coordinator.get(game, "/metrics")
        assert (measures["failed"], measures["unfinished"]) == (3 / 28, 3 / 28)
        for format in FORMATS:
            version, run = exported(coordinator, game, tmp_path / f"run.{format}")
            assert (version, run.history.jobs.failed.tolist()) == (5, failed)
            assert run.measures.model_dump() == measures
    assert run.history.to_frame().failed.tolist() == [0] * 7 + [3]
    assert run.to_frame().failed.tolist() == [3 / 28]
    assert run.to_frame("node").node_failed.tolist() == [0, 3 / 14]
    assert run.to_frame("task").task_failed.tolist() == [0, 3 / 24]
    assert run.trace.to_frame().failed.tolist() == [0, 3 / 14]


def test_those_of_a_database_without_the_count_read_as_unfinished(tmp_path):
    """Of its five jobs, one was done, one failed, one crashed and two were handed back."""
    shutil.copy(RECORDS / "fc23fe4/stored/database.sqlite", tmp_path / "games.db")
    with running_coordinator(tmp_path) as coordinator:
        measures = coordinator.get("jobs", "/metrics")
        assert [measures[name] for name in ("on_time", "failed", "unfinished")] == [0.2, 0, 0.8]
        assert exported(coordinator, "jobs", tmp_path / "run.csv")[0] == 3


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(("version", "failed"), [(2, 0), (3, 0), (5, 0.5)])
def test_a_kept_export_of_each_format_gives_its_count(format, version, failed):
    run = fogshare.load_run(ROOT / f"tests/project/formats/jobs-history-{version}.{format}")
    assert (run.measures.failed, run.measures.unfinished) == (failed, 0.5 - failed)
