"""Runs the commands and snippets of every page, and follows its links."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest

from tests.support.commands import ROOT, environment
from tests.support.coordinator import running_coordinator

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|not run): ([^\n]*?) -->\n)?```(\w*)\n(.*?)^```", re.S | re.M)
DEMO = re.compile(r"(127\.0\.0\.1|localhost):8000")
# One process for a page, so that its Python blocks share their names.
RUNNER = """
import json, pathlib, subprocess, sys
names = {"__name__": "__main__"}
for kind, name, text in json.loads(sys.argv[1]):
    print("-----", text, sep="\\n", flush=True)
    if kind == "file":
        pathlib.Path(name).parent.mkdir(parents=True, exist_ok=True)
        pathlib.Path(name).write_text(text, encoding="utf-8")
    elif kind == "sh":
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", text], check=True)
    else:
        exec(text, names)
"""


def steps_of(page):
    return [
        (mark or language, name, text)
        for mark, name, language, text in BLOCK.findall(page.read_text(encoding="utf-8"))
        if mark == "file" or (not mark and language in ("sh", "python"))
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if steps_of(page)], ids=lambda page: page.name
)
def test_the_page_runs(page, tmp_path):
    folder, log, steps = tmp_path / "reader", tmp_path / "log", json.dumps(steps_of(page))
    folder.mkdir()
    for name in ("examples", "experiments"):
        (folder / name).symlink_to(ROOT / name)
    with ExitStack() as stack:
        variables = {"NO_PROXY": "*"}
        if DEMO.search(steps):
            handlers = [text for _, name, text in steps_of(page) if name == "work.py"]
            coordinator = stack.enter_context(
                running_coordinator(tmp_path, "--tour", "--tour-rounds=1")
            )
            (tmp_path / "work.py").write_text("".join(handlers), encoding="utf-8")
            coordinator.node("--seats", 5, *["--handler=work.py:run"] * len(handlers))
            if handlers:
                coordinator.create({"preset": "cluster"})
            coordinator.await_round(
                coordinator.create({"preset": "own-jobs"}) if handlers else "demo", 1
            )
            steps = DEMO.sub(f"127.0.0.1:{coordinator.port}", steps)
            variables["FOGSHARE_URL"] = coordinator.url
        reader = subprocess.Popen(
            [sys.executable, "-c", RUNNER, steps],
            cwd=folder,
            env=environment(**variables),
            stdin=subprocess.DEVNULL,
            stdout=stack.enter_context(log.open("w")),
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        try:
            assert reader.wait(170) == 0, log.read_text()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(reader.pid, signal.SIGKILL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[2:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("package", ["fogshare", "coordinator", "fognode", "shared"])
def test_the_map_has_every_part_and_no_other(package):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    section = page.split(f"### {package}/\n")[1].split("\n#")[0]
    parts = {
        path.name + "/" * path.is_dir()
        for path in (ROOT / package).glob("[a-z]*")
        if path.suffix == ".py" or (path.is_dir() and any(path.glob("*.*")))
    }
    assert set(re.findall(r"^\| `(.+?)` \|", section, re.M)) == parts


def test_every_file_that_the_architecture_names_exists():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    named = re.findall(r"`(\w+/[\w/]+\.py)`", page)
    assert named
    assert [path for path in named if not (ROOT / path).is_file()] == []
