"""NumPy's archive: an array for each quantity, beside `nodes`, `tasks` and `metadata`."""

import math
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from shared import limits
from shared.errors import InputError, as_damage
from shared.export.batches import VALUES, batch_rounds
from shared.export.formats import Sink
from shared.export.metadata import NOT_OURS, Metadata, decode_metadata, encode_metadata
from shared.export.record_columns import forms_in, with_records
from shared.history import History, records_in
from shared.streams.topology import ways_in

_SPOOL_IN_MEMORY = 4 * 2**20
_DAMAGED = "it is damaged, cut short or not an NPZ file"


def write(sink: Sink, metadata: Metadata, batches: Iterator[History]) -> None:
    # An array's length precedes it, and arrays follow one another, so the rounds wait on disk.
    layout = _layout(metadata)
    with ExitStack() as stack:
        spools = {
            name: stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY))
            for name in layout
        }
        rounds = 0
        for batch in batches:
            rounds += len(batch)
            arrays = vars(batch) | records_in(batch).arrays()
            for name, (type, _) in layout.items():
                spools[name].write(arrays[name].astype(type, copy=False).tobytes())
        with zipfile.ZipFile(sink, "w") as archive, sink.abandoned_on_error():
            _write_members(archive, metadata, rounds, spools)


def _write_members(
    archive: zipfile.ZipFile, metadata: Metadata, rounds: int, spools: dict[str, Any]
) -> None:
    texts = {
        "metadata": encode_metadata(metadata),
        "nodes": metadata.scenario.names,
        "tasks": metadata.scenario.tasks,
    }
    for name, text in texts.items():
        with _new_member(archive, name) as member:
            npy.write_array(member, np.array(text), allow_pickle=False)
    for name, (type, shape) in _layout(metadata).items():
        with _new_member(archive, name) as member:
            header = {"descr": type, "fortran_order": False, "shape": (rounds, *shape)}
            npy.write_array_header_1_0(member, header)
            spools[name].seek(0)
            shutil.copyfileobj(spools[name], member)


def _new_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    entry = zipfile.ZipInfo(f"{name}.npy")  # dated 1980, whenever it is written
    entry.create_system, entry.external_attr = 3, 0o644 << 16
    if name == "latency":  # nearly all zeros
        entry.compress_type = zipfile.ZIP_DEFLATED
    return archive.open(entry, "w", force_zip64=True)


def _layout(metadata: Metadata) -> dict[str, tuple[str, tuple[int, ...]]]:
    """Returns the type of each array, and its shape in one round."""
    shape = (len(metadata.scenario.nodes), len(metadata.scenario.tasks))
    values = dict.fromkeys(VALUES, ("<f8", shape))
    forms, ways = forms_in(metadata).items(), ways_in(metadata.scenario)
    further = {name: (form.type, form.shape(*shape, ways)) for name, form in forms}
    return {**values, "played": ("|b1", shape[:1]), **further}


@contextmanager
def read(path: Path) -> Iterator[tuple[Metadata, Iterator[History]]]:
    with path.open("rb") as file, ExitStack() as stack:
        with as_damage(_DAMAGED):
            archive = stack.enter_context(zipfile.ZipFile(file))
            if "metadata.npy" not in archive.namelist():
                raise InputError(NOT_OURS)
            text = _Member(archive, "metadata", stack)
            if text.shape or text.type.kind != "U":
                raise InputError(NOT_OURS)
            if text.type.itemsize > 8 * limits.MAX_SCENARIO_BYTES:
                raise InputError("its metadata is too large")
            metadata = decode_metadata(text.take(()).item())
            text.finish()
            members = [_Member(archive, name, stack) for name in _layout(metadata)]
        yield metadata, _batches(members, metadata)


def _batches(members: list["_Member"], metadata: Metadata) -> Iterator[History]:
    rounds = members[0].shape[0] if members[0].shape else 0
    for member, (name, (type, each)) in zip(members, _layout(metadata).items(), strict=True):
        shape = (max(rounds, 0), *each)
        if (member.shape, member.type) != (shape, np.dtype(type)):
            raise InputError(
                f"{name} should be {np.dtype(type)} of shape {shape}, "
                f"not {member.type} of shape {member.shape}"
            )
    size = batch_rounds(metadata.scenario)
    with as_damage(_DAMAGED):
        for start in range(0, rounds, size):
            count = min(size, rounds - start)
            taken = (member.take((count, *member.shape[1:])) for member in members)
            request, allocation, utility, played, *rest = taken
            batch = History(start + metadata.first_round, request, allocation, utility, played)
            yield with_records(batch, metadata, dict(zip(forms_in(metadata), rest, strict=True)))
        for member in members:
            member.finish()


class _Member:
    """One array of an archive, read a few rounds at a time."""

    def __init__(self, archive: zipfile.ZipFile, name: str, stack: ExitStack) -> None:
        if f"{name}.npy" not in archive.namelist():
            raise InputError(f"it has no array {name!r}")
        self._name, self._stream = name, stack.enter_context(archive.open(f"{name}.npy"))
        first = npy.read_magic(self._stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        self.shape, by_column, self.type = read_header(self._stream)
        if by_column:
            raise InputError(f"{name} should be stored in C order")

    def take(self, shape: tuple[int, ...]) -> NDArray[Any]:
        data = self._stream.read(math.prod(shape) * self.type.itemsize)
        return np.frombuffer(data, self.type).reshape(shape).copy()

    def finish(self) -> None:
        """Reach the member's end, which is where its checksum is verified."""
        if self._stream.read(1):
            raise InputError(f"{self._name} is longer than its shape says")
