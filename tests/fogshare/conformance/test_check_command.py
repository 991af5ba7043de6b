import asyncio
import json
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

from fogshare.cli import build_app
from fogshare.conformance.runner import check_client
from shared.errors import InputError
from tests.support.commands import FOGSHARE, environment, eventually, fogshare

QUIRKY = [sys.executable, "-S", Path(__file__).with_name("quirky_client.py")]
# Deaf to SIGTERM, with a child beside it and an orphan in a session of its own.
STUBBORN = """
trap '' TERM
sleep 170 & echo $! >> pids
(setsid sleep 170 & echo $! >> pids)
echo $$ >> pids; echo thinking; wait
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can adopt orphans")


def results(done):
    return {point["name"]: point["result"] for point in json.loads(done.stdout)["points"]}


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_the_node_passes_over_websocket():
    # Over HTTP it plays through fogshare.Client, which is checked with examples/own_loop.py.
    done = fogshare("check", "--timeout=100", "--", *FOGSHARE, "node", "--transport", "ws")
    assert done.stdout.endswith("6 of 6 points passed.\n")
    assert not done.stderr


@pytest.mark.slow
def test_each_fault_is_blamed_on_its_own_point_alone():
    flaws = ["exits-badly", "skips-on-202", "dies-when-refused"]
    done = fogshare("check", "--json", "--", *QUIRKY, *flaws, expect=1)
    assert results(done) == {
        "join": "passed",
        "rounds": "passed",
        "finish": "failed",
        "still-open": "failed",
        "late-round": "passed",
        "restart": "failed",
    }
    report = json.loads(done.stdout)
    assert report["passed"] is False
    assert report["points"][-1]["output"][-1].startswith("ConnectionRefusedError")
    assert "To mend it: A 202 is not a result" in done.stderr


@pytest.mark.slow
@on_linux
def test_a_hung_client_fails_and_leaves_no_process(tmp_path):
    done = fogshare(
        "check", "--json", "--timeout=1", "--", "sh", "-c", STUBBORN, expect=1, cwd=tmp_path
    )
    assert list(results(done).values()) == ["failed", *["skipped"] * 5]
    assert "did not join within 1 s" in done.stderr
    assert "thinking" in done.stderr
    pids = [int(pid) for pid in (tmp_path / "pids").read_text().split()]
    assert len(pids) == 3
    assert not any(map(psutil.pid_exists, pids))


@pytest.mark.slow
@on_linux
@pytest.mark.parametrize(("stop", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_an_interrupted_check_leaves_no_process(tmp_path, stop, code):
    (pids := tmp_path / "pids").touch()
    check = subprocess.Popen(
        [*FOGSHARE, "check", "--timeout=170", "--", "sh", "-c", STUBBORN],
        cwd=tmp_path,
        env=environment(TMPDIR=str(tmp_path)),
        stderr=subprocess.PIPE,
    )
    try:
        eventually(lambda: len(pids.read_text().split()) == 3)
        family = psutil.Process(check.pid).children(recursive=True)
        assert {int(pid) for pid in pids.read_text().split()} < {child.pid for child in family}
        check.send_signal(stop)
        assert check.communicate(timeout=60)[1] == b""
    finally:
        check.kill()
    assert check.returncode == code
    if stop == signal.SIGKILL:
        eventually(lambda: not any(map(is_alive, family)))
    else:
        assert not any(map(is_alive, family))
        assert list(tmp_path.iterdir()) == [pids]


def test_a_command_in_quotes_is_pointed_out():
    with pytest.raises(InputError, match="without quotes"):
        asyncio.run(anext(check_client(["node client.js"], timeout=1)))


def test_a_timeout_has_to_be_a_positive_number():
    with pytest.raises(InputError, match="--timeout should be above 0"):
        CliRunner().invoke(build_app(), ["check", "--timeout=nan", "true"], catch_exceptions=False)
