"""Records a release, from a checkout of it: python -m tests.release.record COMMIT"""

import json
import sys
import tempfile
from pathlib import Path

from tests.release import interface, seeded, stored
from tests.support.coordinator import running_coordinator

RECORDS = Path(__file__).with_name("records")
RELEASES = sorted(folder.name for folder in RECORDS.glob("*"))


def recorded(release, part):
    return json.loads((RECORDS / release / f"{part}.json").read_text(encoding="utf-8"))


def record(release):
    with tempfile.TemporaryDirectory() as folder, running_coordinator(Path(folder)) as coordinator:
        parts = {
            "interface": interface.describe(coordinator),
            "seeded": {case: seeded.value_of(case) for case in seeded.EXACT | seeded.ROUNDED},
        }
    (RECORDS / release).mkdir(parents=True)  # fails on a record that exists, which is final
    (files := RECORDS / release / "stored").mkdir()
    with tempfile.TemporaryDirectory() as folder:
        parts["stored"] = stored.write(files, Path(folder))
    for part, entries in parts.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(entries[key])}" for key in entries)
        (RECORDS / release / f"{part}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


if __name__ == "__main__":
    record(sys.argv[1])
