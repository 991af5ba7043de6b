"""A function or a service is stopped at the deadline, however it stalls or trickles."""

import json
import signal
import socket
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import httpx
import psutil
import pytest
import trustme

from fognode.jobs.handler import stopped_after
from fognode.jobs.service_handler import ServiceHandler
from tests.support.commands import eventually
from tests.support.sweeps import gone

SECONDS = 0.2
LARGE = "x" * 2_000_000
# The task is an expression. `leak` writes to the channel as an answer that never ends would.
STALLS = """
    import os, signal, socket, sys, time

    def leak(part, pause):
        channel = socket.socket(fileno=os.dup(int(sys.orig_argv[-3])))
        channel.sendall(b'2="')
        while True:
            channel.sendall(part)
            time.sleep(pause)

    def deaf():
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        time.sleep(999)

    def run(task, input):
        return eval(task)
"""


@pytest.mark.parametrize(
    "stall",
    ["leak(b'x', 999)", "leak(b'x', 0.01)", "leak(b'x' * 2**16, 0)", "deaf()", "frozen"],
)
def test_a_function_is_stopped_and_the_next_job_is_done(set_up, stall):
    handler = set_up(STALLS)
    process = psutil.Process(json.loads(handler.run("os.getpid()", None, 60).output))
    if stall == "frozen":  # before it reads an input that no buffer holds
        process.send_signal(signal.SIGSTOP)
    assert handler.run(stall, LARGE, SECONDS) == stopped_after(SECONDS)
    assert gone([process])
    assert handler.is_ready_within(60)
    assert handler.run("len(input)", LARGE, 60).output == b"2000000"


OK = b"HTTP/1.1 200 OK\r\n"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n"
EMPTY_BLOCK = b"\0\0\0\xff\xff"  # of a compressed stream
TRICKLES = {
    "silence": (b"", b""),
    "head": (OK + b"Note: ", b"x"),
    "interim answers": (b"", b"HTTP/1.1 102 Processing\r\n\r\n"),
    "body": (OK + b"\r\n", b" "),
    "body in large pieces": (OK + b"\r\n", b" " * 2**14),  # which would put off a client's deadline
    "chunk's size": (CHUNKED + b"1;", b"x"),
    "trailer": (CHUNKED + b"1\r\n7\r\n0\r\nNote: ", b"x"),
    "compressed nothing": (OK + b"Content-Encoding: deflate\r\n\r\n\x78\x01", EMPTY_BLOCK),
}


def answer(line):
    received = b""
    while not received.endswith(b"}"):
        received += line.recv(2**16)
    line.sendall(OK + b"Content-Length: 1\r\n\r\n7")


def trickle(start, drop, line):
    """Until the node hangs up."""
    line.recv(2**16)
    line.sendall(start)
    line.settimeout(0.02)
    while True:
        line.sendall(drop)
        with suppress(TimeoutError):
            if not line.recv(2**12):
                return


@contextmanager
def service(*conversations, tls=None):
    """A handler whose service has these, one for each connection. All have to come to an end."""

    def serve():
        for converse in conversations:
            while not (line := listener.accept()[0]).recv(1, socket.MSG_PEEK):
                line.close()  # of a call that was given up before it began
            with suppress(OSError), tls.wrap_socket(line, True) if tls else line as line:
                converse(line)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        (thread := threading.Thread(target=serve, daemon=True)).start()
        url = f"{'https' if tls else 'http'}://127.0.0.1:{listener.getsockname()[1]}/"
        with closing(ServiceHandler(url)) as handler:
            yield handler
            eventually(lambda: not thread.is_alive())


def assert_stopped_on_a_kept_connection(how, tls=None):
    def converse(line):
        answer(line)
        trickle(*TRICKLES[how], line)

    with service(converse, answer, tls=tls) as handler:
        assert handler.run("a", 1, 60).output == b"7"
        assert handler.run("a", 1, SECONDS) == stopped_after(SECONDS)
        assert handler.run("a", 1, 60).output == b"7"


@pytest.mark.parametrize("how", TRICKLES)
def test_a_service_is_hung_up_on_and_the_next_job_is_done(how):
    assert_stopped_on_a_kept_connection(how)


def test_and_over_tls(monkeypatch):
    authority, theirs = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(theirs)
    authority.configure_trust(ours := ssl.create_default_context())
    monkeypatch.setattr(httpx, "create_ssl_context", lambda **_: ours)
    assert_stopped_on_a_kept_connection("head", theirs)


def test_a_service_that_never_reads_is_given_up():
    with service() as handler:
        assert handler.run("a", LARGE, SECONDS) == stopped_after(SECONDS)


def test_closing_ends_a_call_that_is_under_way():
    is_called = threading.Event()

    def keep_silent(line):
        is_called.set()
        trickle(*TRICKLES["silence"], line)

    with ThreadPoolExecutor() as threads, service(keep_silent) as handler:
        outcome = threads.submit(handler.run, "a", 1, 60)
        assert is_called.wait(60)
        handler.close()
        assert "gave no answer" in outcome.result().error


def test_a_name_that_takes_too_long_to_look_up_is_given_up_and_gets_no_job(monkeypatch):
    may_go_on, look_up = threading.Event(), socket.getaddrinfo

    def slowly(*arguments):
        may_go_on.wait()
        return look_up(*arguments)

    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        closing(ServiceHandler(f"http://127.0.0.1:{listener.getsockname()[1]}/")) as handler,
    ):
        monkeypatch.setattr(socket, "getaddrinfo", slowly)
        assert handler.run("a", 1, SECONDS) == stopped_after(SECONDS)
        may_go_on.set()
        with listener.accept()[0] as line:
            assert line.recv(99) == b""


def test_a_service_that_sends_without_end_fails_the_job():
    def flood(line):
        line.sendall(OK + b"\r\n")
        for _ in range(1000):
            line.sendall(b" " * 2**20)

    with service(flood) as handler:
        assert "output is over 2,097,152 bytes" in handler.run("a", 1, 60).error
