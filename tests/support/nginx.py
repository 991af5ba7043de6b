"""A real nginx on loopback, with the configuration that the manual gives."""

import os
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager

from tests.support.commands import ROOT, eventually, unavailable
from tests.support.compose import free_port

_FRAME = """
daemon off; master_process off; pid nginx.pid; error_log error.log;
events {{}}
http {{
    access_log off; client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path unused; uwsgi_temp_path unused; scgi_temp_path unused;
    {}
}}
"""


def documented(*changes):
    """Each change is a pattern, which has to occur, and its replacement."""
    page = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")
    text = re.search(r"```nginx\n(.*?)```", page, re.S)[1]
    for pattern, replacement in changes:
        text, count = re.subn(pattern, replacement, text)
        assert count, pattern
    return text


@contextmanager
def nginx(folder, configuration, upstream_port):
    """Gives its port."""
    program = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if program is None:
        unavailable("nginx is not installed")
    port = free_port()
    text = configuration.replace(":8000;", f":{upstream_port};")
    text = text.replace("listen 80;", f"listen 127.0.0.1:{port};")
    (folder / "nginx.conf").write_text(_FRAME.format(text))
    with subprocess.Popen(
        [program, "-p", folder, "-e", "error.log", "-c", "nginx.conf"]
    ) as process:

        def listens():
            assert process.poll() is None, (folder / "error.log").read_text()
            with socket.socket() as line:
                return line.connect_ex(("127.0.0.1", port)) == 0

        try:
            eventually(listens)
            yield port
        finally:
            process.kill()
