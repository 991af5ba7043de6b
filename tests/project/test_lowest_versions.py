"""fogshare works on the oldest version of each dependency that `pyproject.toml` allows."""

import json
import re
import subprocess
import sys
import tomllib

import pytest

from tests.support.commands import ROOT, environment

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = [each for name, each in PROJECT["optional-dependencies"].items() if name != "dev"]
REQUIREMENTS = [requirement for each in (PROJECT["dependencies"], *EXTRAS) for requirement in each]
# What depends most on the libraries' own behaviour.
SUITES = [
    "tests/coordinator/api/test_framing.py",
    "tests/coordinator/api/test_http.py",
    "tests/coordinator/api/test_websocket.py",
    "tests/coordinator/api/test_origins.py",
    "tests/coordinator/dashboard/test_files.py",
    "tests/fogshare/sweep/test_for_a_paper.py",
    "tests/fogshare/sweep/test_from_python.py",
    "tests/fogshare/test_frames.py",
    "tests/fogshare/test_python_values.py",
    "tests/fogshare/test_rl.py",
]


def test_uvicorn_is_capped_just_above_the_tested_version():
    pinned = re.search(r"^uvicorn==0\.(\d+)", (ROOT / "constraints.txt").read_text(), re.M)
    [declared] = [each for each in REQUIREMENTS if each.startswith("uvicorn")]
    assert declared.endswith(f",<0.{int(pinned[1]) + 1}")


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.skipif(sys.version_info >= (3, 13), reason="those versions have no wheels for it")
def test_they_play_a_game_and_write_reports(tmp_path):
    def run(*command, cwd=tmp_path):
        done = subprocess.run(command, cwd=cwd, env=environment(), capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    lowest = [re.sub(r">=([\d.]+)[^;]*", r"==\1", each) for each in REQUIREMENTS]
    assert all("==" in each for each in lowest)
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    python, fogshare = tmp_path / "env/bin/python", tmp_path / "env/bin/fogshare"
    pins = re.findall(
        r"^(?:pytest(?:-timeout|-xdist)?|psutil)==.*", (ROOT / "constraints.txt").read_text(), re.M
    )
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-compile",
        ROOT,
        *lowest,
        *pins,
    )

    simulated = json.loads(run(fogshare, "simulate", "--rounds=50", "--json"))
    for transport, file in (("http", "run.csv"), ("ws", "run.parquet")):
        options = ["--rounds=50", f"--transport={transport}", f"--out={file}", "--json"]
        assert json.loads(run(fogshare, "run", *options)) == simulated
    run(fogshare, "report", "run.parquet", "--out=run.html")
    run(fogshare, "compare", "game1", "--strategy=bgam,random", "--rounds=20", "--out=.")
    for report in ("run.html", "report.html"):
        assert "Plotly.newPlot" in (tmp_path / report).read_text(encoding="utf-8")
    run(python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *SUITES, cwd=ROOT)
