"""A folder's modules outside fogshare's calls, and when folders share a process."""

import builtins
import importlib
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256

import pytest

from fognode.user_code.folder import folder_at
from fogshare import simulate
from tests.support.strategies import strategy_source, write_files

LEVEL = "[__import__('a_level').LEVEL] * 2"


@pytest.fixture(autouse=True)
def leave_no_modules():
    yield
    for name in ("a_level", "a_learner"):
        sys.modules.pop(name, None)


@pytest.fixture
def later(monkeypatch):
    """A strategy puts here what it would give to `atexit`, or to a thread of its own."""
    monkeypatch.setattr(builtins, "later", calls := [], raising=False)
    return calls


def level_played(file):
    return simulate(strategy=f"{file}:Mine", rounds=1).measures.average_request[0][0]


@pytest.mark.parametrize("beside_the_caller", [False, True])
def test_an_exit_handler_can_pickle_and_import(folder, later, beside_the_caller):
    head = """
        import pickle
        class Model: ...
        later.append(lambda: (pickle.dumps(Model()), Model, __import__("a_level").LEVEL))
    """
    write_files(folder / "a", {"a_learner.py": strategy_source(head), "a_level.py": "LEVEL = 1"})
    sys.path += [str(folder / "a")] * beside_the_caller
    level_played("a/a_learner.py")
    saved, model, level = later[0]()
    assert (type(pickle.loads(saved)), level) == (model, 1)


def test_a_module_that_the_caller_borrowed_is_hidden_from_another_folder(folder):
    source = strategy_source(ask=LEVEL)
    write_files(folder, {"a/mine.py": source, "b/mine.py": source, "a/a_level.py": "LEVEL = 1"})
    assert level_played("a/mine.py") == importlib.import_module("a_level").LEVEL
    with pytest.raises(Exception, match="No module named 'a_level'"):
        level_played("b/mine.py")


@pytest.mark.parametrize("file", ["own/a_level.py", "a/a_level.py"], ids=["its own", "edited"])
def test_the_caller_imports_the_file_that_is_on_its_path_now(folder, file):
    write_files(folder / "a", {"mine.py": strategy_source(ask=LEVEL), "a_level.py": "LEVEL = 1"})
    assert level_played("a/mine.py") == 1
    write_files(folder, {file: "LEVEL = 0.5"})
    sys.path.append(str((folder / file).parent))
    assert importlib.import_module("a_level").LEVEL == 0.5


def test_a_pickle_of_the_first_release_loads(folder):
    """That release named a strategy's module after the path and the text of its file."""
    load = "[pickle.loads(open('saved', 'rb').read())] * 2"
    source = strategy_source("import pickle; LEVEL = 0.75", load)
    (file := folder.resolve() / "mine.py").write_text(source)
    name = f"_fogshare_{sha256(bytes(file) + source.encode()).hexdigest()[:12]}"
    (folder / "saved").write_text(f"c{name}\nLEVEL\n.")
    assert level_played("mine.py") == 0.75


def test_a_file_may_wrap_a_module_of_its_own_name(folder):
    source = strategy_source("import a_level", "[a_level.LEVEL] * 2")
    write_files(folder, {"lab/a_level.py": source, "checkout/a_level.py": "LEVEL = 0.75"})
    sys.path.append(str(folder / "checkout"))
    assert level_played("lab/a_level.py") == 0.75


def test_a_strategy_may_simulate_one_of_another_folder(folder):
    inner = "fogshare.simulate(strategy='b/mine.py:Mine', rounds=1).measures.average_request[0][0]"
    outer = strategy_source(ask=f"[{inner} + __import__('a_level').LEVEL] * 2")
    write_files(folder / "a", {"mine.py": outer, "a_level.py": "LEVEL = 0.25"})
    write_files(folder / "b", {"mine.py": strategy_source(ask=LEVEL), "a_level.py": "LEVEL = 0.5"})
    assert level_played("a/mine.py") == 0.75


def test_threads_share_one_folder_and_take_turns_with_another(folder):
    write_files(folder, {"a/a_level.py": "LEVEL = 'a'", "b/a_level.py": "LEVEL = 'b'"})
    folders = {name: folder_at(folder / name) for name in "ab"}
    about_to_enter = threading.Semaphore(0)

    def level_in(name):
        about_to_enter.release()
        with folders[name]:
            return importlib.import_module("a_level").LEVEL

    with ThreadPoolExecutor(2) as threads:
        with folders["a"]:
            other = threads.submit(level_in, "b")
            assert about_to_enter.acquire(timeout=60)
            assert threads.submit(level_in, "a").result(timeout=60) == "a"
            assert not other.done()
        assert other.result(timeout=60) == "b"
