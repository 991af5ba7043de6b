"""A seed means what it meant in every release."""

import json
import math
import subprocess
import sys

import pytest

from tests.release import seeded
from tests.release.code import released_code
from tests.release.record import RELEASES, recorded
from tests.support.commands import ROOT, environment

# Another processor may round exp and log differently, and a learner carries that on.
ROUNDING = 1e-10
CASES = [(release, case) for release in RELEASES for case in recorded(release, "seeded")]


def differences(then, now, tolerance, place=""):
    """A mapping may have gained members, and nothing else may have changed."""
    if isinstance(then, dict):
        for key, part in then.items():
            yield from differences(part, now[key], tolerance, f"{place}/{key}")
    elif isinstance(then, list):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, tolerance, f"{place}/{index}")
    elif then != now and not (
        isinstance(then, float) and math.isclose(then, now, rel_tol=tolerance, abs_tol=tolerance)
    ):
        yield f"{place} was {then}, and is {now}"


def as_the_release_plays_here(release, case, folder):
    script = f"""if True:
        import json, sys
        sys.path.append({str(ROOT)!r})
        from tests.release.seeded import value_of
        print(json.dumps(value_of({case!r})))"""
    variables = environment(**released_code(release, folder))
    return json.loads(subprocess.check_output([sys.executable, "-P", "-c", script], env=variables))


@pytest.mark.parametrize(("release", "case"), CASES)
def test_it_gives_the_released_values(release, case, tmp_path):
    then, now = recorded(release, "seeded")[case], seeded.value_of(case)
    found = list(differences(then, now, 0 if case in seeded.EXACT else ROUNDING))
    if found and case in seeded.ROUNDED:
        # On some processors the release itself strays further. Then we must follow it to the bit.
        found = list(differences(as_the_release_plays_here(release, case, tmp_path), now, 0))
    assert found == []
