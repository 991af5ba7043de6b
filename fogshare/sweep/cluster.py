"""Plays cells on a Dask cluster."""

import logging
import pickle
import warnings
from concurrent.futures import CancelledError
from typing import Any

from fogshare.sweep.cell import Cell, CellOutcome, Failure
from fogshare.sweep.isolated import own_import_path, play_isolated
from fogshare.sweep.runner import Finished
from fogshare.terminal import say
from shared.errors import FogshareError, InputError, import_extra

_CONNECT_SECONDS = 10


class _PlayOnUnpickling:
    """Plays its cell as it is unpickled.

    A Dask worker dies of a task that it cannot unpickle, and the sweep would wait for another. So
    Dask is given bytes and `pickle.loads`, whose failure it reports like any other.
    """

    def __init__(self, cell: Cell, import_path: list[str]) -> None:
        self._arguments = cell, import_path

    def __reduce__(self) -> tuple[Any, ...]:
        return play_isolated, self._arguments


def play_on_dask(address: str, cells: list[Cell]) -> Finished[Cell, CellOutcome]:
    distributed = import_extra("distributed", "dask", "--scheduler")
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # we report faults ourselves
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(?s)Mismatched versions.*[|] python ")
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            say(f"Waiting for a worker to join {address}")
        if mismatch := _python_mismatch(client):
            say(f"warning: {mismatch}")
        path = own_import_path()
        pickles = ((cell, pickle.dumps(_PlayOnUnpickling(cell, path))) for cell in cells)
        pending = {client.submit(pickle.loads, data, pure=False): cell for cell, data in pickles}
        for future in distributed.as_completed(pending, loop=client.loop):
            try:
                outcome = future.result()
            except (CancelledError, OSError):
                raise FogshareError(
                    f"lost the Dask scheduler at {address}. Finished cells are kept: "
                    "the same command goes on from there"
                ) from None
            except Exception as error:
                mismatch = mismatch or _python_mismatch(client)  # a worker may have joined since
                cause = mismatch or "on Dask, whose workers all need fogshare installed"
                outcome = Failure(f"{cause}: {error!r}")
            yield pending.pop(future), outcome
            future.release()  # or the loss of its worker would have it played again


def _python_mismatch(client: Any) -> str | None:
    """Describe any difference in Python versions. It is only a warning, as some pairs do work."""
    try:
        found = client.get_versions(check=False)
    except OSError:  # the scheduler is lost, which the next cell will show
        return None
    ours = _python_in(found["client"])
    machines = [("the scheduler", found["scheduler"])]
    machines += [("a worker", worker) for worker in found["workers"].values()]
    others = {f"{who} has {_python_in(it)}" for who, it in machines if _python_in(it) != ours}
    if not others:
        return None
    differences = ", ".join(sorted(others))
    return f"Dask needs the same Python everywhere, but this is {ours} and {differences}"


def _python_in(versions: dict[str, Any]) -> str:
    return ".".join(versions["host"]["python"].split(".")[:2])
