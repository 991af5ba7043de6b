"""Lists the export formats, and writes a history in any of them."""

import importlib
import io
import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Protocol, cast

from shared.errors import InputError, import_extra, suggestion
from shared.export.batches import batch_rounds, rebatch
from shared.export.metadata import Metadata, format_needed, oldest_format
from shared.history import History
from shared.saving import replacing
from shared.scenario.schema import Scenario
from shared.version import __version__

FORMATS = ("csv", "npz", "parquet")


class Codec(Protocol):
    """The functions that each format's module has."""

    def write(self, sink: "Sink", metadata: Metadata, batches: Iterator[History]) -> None: ...

    def read(self, path: Path) -> AbstractContextManager[tuple[Metadata, Iterator[History]]]: ...


class Sink(io.RawIOBase):
    """Hides whether a stream can seek, so that a file and a pipe get the same bytes."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream: BinaryIO | None = stream

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        while rest and self._stream is not None:  # an unbuffered pipe may take only a part
            written = self._stream.write(bytes(rest))
            rest = rest[written or len(rest) :]
        return size

    @contextmanager
    def abandoned_on_error(self) -> Iterator[None]:
        """After an error, drop all that is written, so that no footer makes the file look whole."""
        try:
            yield
        except BaseException:
            self._stream = None
            raise


def format_of(path: str | os.PathLike[str]) -> str:
    """The format that a file's extension names."""
    format = Path(path).suffix.lower().removeprefix(".")
    if format not in FORMATS:
        raise InputError(f"{path}: a saved run's name should end in .csv, .npz or .parquet")
    return format


def require_format(format: str) -> None:
    """Raise unless this installation can write and read the format."""
    if format not in FORMATS:
        raise InputError(f"unknown format {format[:40]!r}; {suggestion(format, FORMATS)}")
    if format == "parquet":
        import_extra("pyarrow.parquet", "parquet", "Parquet")


def codec_of(format: str) -> Codec:
    require_format(format)
    return cast(Codec, importlib.import_module(f"shared.export.{format}_format"))


def saving(path: str | os.PathLike[str]) -> AbstractContextManager[BinaryIO]:
    """Opens a file for a history. Enter it before the game, so that a bad path fails early."""
    require_format(format_of(path))
    return replacing(path)


def write_history(
    stream: BinaryIO,
    format: str,
    scenario: Scenario,
    batches: Iterable[History],
    *,
    version: int | None = None,
    first_round: int = 1,
) -> None:
    """Write consecutive rounds, from `first_round`, in bounded memory. The stream stays open.

    The bytes do not depend on how the rounds were batched, nor on whether the stream can seek.
    The file's `version` is written before the rounds are seen, so give `oldest_format` of them if
    they come from real nodes.
    """
    version = version or oldest_format(scenario, (), first_round)
    metadata = Metadata(scenario, __version__, version, first_round=first_round)
    even = rebatch(_fitting(batches, version), batch_rounds(scenario), first_round)
    codec_of(format).write(Sink(stream), metadata, even)


def _fitting(batches: Iterable[History], version: int) -> Iterator[History]:
    for batch in batches:
        if (needed := format_needed(batch)) > version:
            raise ValueError(f"these rounds need format {needed}, and the file has {version}")
        yield batch
