"""`fogshare check --jobs`, on the JavaScript example and on copies with one flaw each."""

import json

import pytest

from tests.support.commands import FOGSHARE, ROOT, fogshare

pytestmark = pytest.mark.slow
EXAMPLE = ROOT / "examples" / "client.js"


def verdicts(*command, expect):
    done = fogshare("check", "--jobs", "--json", "--timeout=100", "--", *command, expect=expect)
    return {point["name"]: point for point in json.loads(done.stdout)["points"]}


@pytest.mark.parametrize(
    "client", [["node", EXAMPLE], [*FOGSHARE, "node", "--transport=ws"]], ids=["js", "ws"]
)
def test_a_client_that_runs_its_jobs_passes(client):
    points = verdicts(*client, expect=0)
    assert [points[name]["result"] for name in ("jobs", "jobs-restart")] == ["passed"] * 2


@pytest.mark.parametrize(
    ("right", "wrong", "point", "fault"),
    [
        ("if (answer.jobs)", "if (false)", "jobs", "should finish the results of round 1"),
        ("if (answer.jobs)", "if (answer.jobs?.length)", "jobs", "the results of round 2"),
        ("job of jobs", "job of jobs.slice(1)", "jobs", "gave no result for job"),
        ('workload !== "sleep"', "true", "jobs", "failed a `sleep` job"),
        ("failures > 240", 'failures > 240 || path.endsWith("results")', "jobs-restart", "exited"),
    ],
    ids=range(5),
)
def test_a_flaw_is_named(tmp_path, right, wrong, point, fault):
    source = EXAMPLE.read_text(encoding="utf-8")
    assert right in source
    (tmp_path / "client.js").write_text(source.replace(right, wrong), encoding="utf-8")
    points = verdicts("node", tmp_path / "client.js", expect=1)
    assert next(name for name in points if points[name]["result"] != "passed") == point
    assert fault in points[point]["fault"]
