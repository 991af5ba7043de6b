"""Saves files so that they appear whole or not at all."""

import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from shared.errors import InputError, os_errors_at


class _NamedFile(io.FileIO):
    """A file whose write errors, such as a full disk, name the path that the user gave."""

    def __init__(self, path: Path, mode: str, shown: str) -> None:
        super().__init__(path, mode)
        self._shown = shown

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            error.filename = self._shown
            raise


def require_savable(path: str | os.PathLike[str]) -> Path:
    """Refuses a path that cannot be saved to. Returns it with `~` and links resolved."""
    target = Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111 (never raises)
    if target.is_dir():
        raise InputError(f"cannot save {path}: it is a folder")
    if not target.parent.is_dir():
        raise InputError(f"cannot save {path}: there is no folder {Path(path).parent}")
    if target.is_file() and not os.access(target, os.W_OK):
        raise InputError(f"cannot save {path}: it is read-only")
    return target


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Opens a stream whose bytes become the file at `path` only if the block succeeds."""
    target = require_savable(path)
    if target.exists() and not target.is_file():  # a named pipe or a device is written in place
        with io.BufferedWriter(_NamedFile(target, "wb", str(path))) as device:
            yield device
        return
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        with os_errors_at(f"cannot save {path}"):
            stream = io.BufferedWriter(_NamedFile(draft, "xb", str(path)))
        with stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Works like `replacing`, but reports any `OSError` in the block as a failure to save."""
    with os_errors_at(f"cannot save {path}"), replacing(path) as stream:
        yield stream


def save_text(path: str | os.PathLike[str], text: str) -> None:
    save_bytes(path, text.encode())


def save_bytes(path: str | os.PathLike[str], data: bytes) -> None:
    with writing(path) as stream:
        stream.write(data)
