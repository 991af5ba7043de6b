"""`fogshare check --worker`, on the JavaScript example and on copies with one flaw each."""

import asyncio

import pytest

from fogshare.conformance.processes import throwaway_coordinator
from fogshare.conformance.runner import run_trial
from fogshare.conformance.work_trials import LongJobTrial, WorkRestartTrial, WorkTrial
from tests.support.commands import FOGSHARE, ROOT, fogshare

pytestmark = pytest.mark.slow
EXAMPLE = ROOT / "examples" / "worker.js"


@pytest.mark.parametrize(
    "client", [["node", EXAMPLE], [*FOGSHARE, "node", "--transport=ws"]], ids=["js", "ws"]
)
def test_a_worker_passes(client):
    done = fogshare("check", "--worker", "--timeout=100", "--", *client)
    assert "3 of 3 points passed" in done.stdout


@pytest.mark.parametrize(
    ("right", "wrong", "kind", "fault"),
    [
        ("{ results, want: 1 }", "{ want: 1 }", WorkTrial, "asked for work without the result"),
        (
            "results = jobs.length",
            "if (!jobs.length) process.exit(0); results = jobs.length",
            WorkTrial,
            "exited",
        ),
        ("process.exit(0)", "process.exit(3)", WorkTrial, "exited with code 3"),
        ("sleep(input.seconds)", "nap()", WorkTrial, "failed a `sleep` job"),
        ("(1000 * lease) / 4", "1e6", LongJobTrial, "made no call during a job"),
        (
            ".catch(() => null)",
            ".catch(() => ({ jobs: [] }))",
            WorkRestartTrial,
            "without the result",
        ),
    ],
    ids=range(6),
)
def test_a_flaw_is_named(tmp_path, right, wrong, kind, fault):
    source = EXAMPLE.read_text(encoding="utf-8")
    assert right in source
    (tmp_path / "worker.js").write_text(source.replace(right, wrong), encoding="utf-8")

    async def check():
        async with throwaway_coordinator() as coordinator:
            return await run_trial(kind(coordinator), ["node", f"{tmp_path}/worker.js"], 100)

    assert fault in asyncio.run(check()).fault
