"""What users import from `fogshare`, and the names that they are shown."""

import ast
import inspect
import pickle
import subprocess
import sys
import traceback
from pathlib import Path

import pytest

import fogshare
from tests.support.commands import ROOT

CLASSES = [name for name in fogshare.__all__ if isinstance(getattr(fogshare, name), type)]


def test_every_public_name_is_there_and_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for name in fogshare.__all__:
        assert getattr(fogshare, name)
        assert name in manual, name


def test_type_checkers_are_given_the_same_names():
    tree = ast.parse(Path(fogshare.__file__).read_text(encoding="utf-8"))
    imports = [each for each in ast.walk(tree) if isinstance(each, ast.ImportFrom)]
    exported = {name.asname: each.module for each in imports for name in each.names if name.asname}
    assert exported == fogshare._HOME_OF


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_goes_by_its_public_name(name):
    kind = getattr(fogshare, name)
    assert f"{kind.__module__}.{kind.__qualname__}" == f"fogshare.{name}"


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_shows_its_source(name):
    kind = getattr(fogshare, name)
    assert [each.name for each in ast.parse(inspect.getsource(kind)).body] == [name]
    assert f"class {name}" in Path(inspect.getfile(kind)).read_text(encoding="utf-8")


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_pickle_names_no_private_module(protocol):
    kinds = [getattr(fogshare, name) for name in CLASSES]
    for dumps in (pickle.dumps, pickle._dumps):
        assert pickle.loads(written := dumps(kinds, protocol)) == kinds
        assert not [home for home in fogshare._HOMES if home.encode() in written]


def test_a_pickle_opens_in_a_process_that_has_imported_nothing():
    code = "import pickle, sys; print(repr(pickle.load(sys.stdin.buffer)))"
    written = pickle.dumps([fogshare.InputError("no"), fogshare.Sees])
    printed = subprocess.check_output([sys.executable, "-c", code], input=written)
    assert printed.strip() == b"[InputError('no'), <enum 'Sees'>]"


def test_what_users_are_handed_is_of_exported_types_and_pickles_under_them():
    result = fogshare.simulate(rounds=5, keep_history=True)
    for handed, kind in [
        (result, fogshare.Result),
        (result.measures, fogshare.Measures),
        (result.trace, fogshare.Trace),
        (result.history, fogshare.History),
        (fogshare.solve("game1"), fogshare.Solution),
    ]:
        assert type(handed) is kind
        assert type(pickle.loads(pickle.dumps(handed))) is kind
    assert pickle.loads(pickle.dumps(result)).measures == result.measures


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"rounds: -1", "InputError"),
        ("name: Zoë".encode("cp1252"), "InputError"),
        (b"nodes: [{rho: [1], epsilon: [0], kappa: [0.5]}]", "NoEquilibriumError"),
    ],
)
def test_a_traceback_names_the_error_that_a_user_can_catch(tmp_path, content, name):
    (tmp_path / "game.yaml").write_bytes(content)
    with pytest.raises(fogshare.FogshareError) as caught:
        fogshare.solve(tmp_path / "game.yaml")
    assert traceback.format_exception_only(caught.value)[0].startswith(f"fogshare.{name}: ")
