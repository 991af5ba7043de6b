"""A child ends with its lifeline, which it keeps apart from its standard input."""

import subprocess
import sys

# On Windows, a look at a pipe that a thread is reading would hang, as NumPy's import does.
CHILD = """
import os, subprocess, sys, time
from fogshare.local.lifeline import on_lifeline_cut

pipe = os.fstat(0)
on_lifeline_cut(lambda: os._exit(7))
assert not os.path.samestat(os.fstat(0), pipe)
print(repr(sys.stdin.read()), subprocess.check_output("cat"), flush=True)
time.sleep(170)
"""


def test_nothing_else_in_a_child_can_touch_the_pipe_that_it_watches():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CHILD], **pipes) as child:
        assert child.stdout.readline() == "'' b''\n"
        assert child.poll() is None
    assert child.returncode == 7
