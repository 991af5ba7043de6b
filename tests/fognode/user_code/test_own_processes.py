"""A strategy may log, start processes and call native code, as any module may."""

import json

import pytest

from tests.support.commands import fogshare
from tests.support.strategies import strategy_source, write_files

GAME = ["game1", "--strategy", "mine.py:Mine", "--rounds", 2, "--json"]
COMMANDS = {
    "simulate": ["simulate", *GAME],
    "run": ["run", *GAME, "--processes", 1],
    "compare": ["compare", *GAME, "--seeds", 1, "--workers", 1],
    "compare in workers": ["compare", *GAME, "--strategy", "random", "--seeds", 1, "--workers", 2],
}


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.slow
def test_a_forked_process_ends_on_sigterm_however_soon_it_comes(folder, command):
    head = """
        import multiprocessing, signal, time
        def fork_and_end(after):
            child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(5,))
            child.start()
            time.sleep(after) if after else None
            child.terminate()
            child.join()
            assert child.exitcode == -signal.SIGTERM, child.exitcode
    """
    source = strategy_source(head, tell="[fork_and_end(after) for after in (0, 0, 0.1)]")
    (folder / "mine.py").write_text(source)
    assert "Traceback" not in fogshare(*COMMANDS[command]).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [*COMMANDS.values(), ["strategies", "mine.py:Mine", "--json"]],
    ids=[*COMMANDS, "strategies"],
)
def test_all_that_it_prints_or_logs_is_seen_and_leaves_the_json_whole(folder, arguments):
    """The folder also has files with our packages' names, which must disturb no process."""
    head = """
        import ctypes, logging, subprocess, sys, warnings
        logging.basicConfig(level=logging.INFO, format="%(name)s says %(message)s")
        def speak(round):
            ctypes.CDLL(None).puts(b"from a library")
            subprocess.run(["echo", "from a program"])
            logging.getLogger(__name__).info("logged in %d", round)
            warnings.warn(f"warned in {round}")
            print("complained in", round, file=sys.stderr)
        speak(0)
    """
    hiding = {f"{name}.py": "1 / 0" for name in ("shared", "coordinator", "fognode")}
    write_files(folder, hiding | {"mine.py": strategy_source(head, tell="speak(feedback.round)")})
    done = fogshare(*arguments)
    assert isinstance(json.loads(done.stdout), dict)
    assert "from a library" in done.stderr
    assert "from a program" in done.stderr
    if arguments[0] != "strategies":  # which plays no round
        assert done.stderr.count("mine says logged in 2") == 2
        assert done.stderr.count("complained in 2") == 2
        assert "UserWarning: warned in 2" in done.stderr
