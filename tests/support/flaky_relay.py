"""A link on loopback that breaks."""

import random
import socket
import threading
from contextlib import contextmanager, suppress


@contextmanager
def flaky_relay(port, cut_chance):
    """A port that leads to the coordinator, and now and then drops a reply and the line."""
    rng, cuts = random.Random(1), []
    listener = socket.create_server(("127.0.0.1", 0))

    def carry(source, sink, chance):
        with suppress(OSError):
            while data := source.recv(65536):
                if chance and ((b" 201 " in data[:16] and len(cuts) < 3) or rng.random() < chance):
                    cuts.append(data)
                    break
                sink.sendall(data)
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def accept():
        with suppress(OSError):
            while near := listener.accept()[0]:
                try:
                    far = socket.create_connection(("127.0.0.1", port))
                except ConnectionError:  # the coordinator is restarting
                    near.close()
                    continue
                for end in (near, far):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for way in ((near, far, 0), (far, near, cut_chance)):
                    threading.Thread(target=carry, args=way, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    with listener:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}", cuts
