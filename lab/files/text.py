"""The one place where files become text, and where files are written safely."""

from __future__ import annotations

import io
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from lab.errors import InputError
from lab.files.encoding import find_encoding

MAX_FILE_BYTES = 4_000_000_000

_BOM = "\ufeff"
_DOS_END = "\x1a"


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """The file's text, without a byte-order mark, and with every line break as a line feed."""
    with _open_text(path, encoding) as file:
        text = file.read().lstrip(_BOM).removesuffix(_DOS_END)
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text


def read_lines(path: str | Path, encoding: str | None = None) -> Iterator[str]:
    """As `read_text`, a line at a time. Lines keep their line feed."""
    empty = True
    with _open_text(path, encoding) as file:
        for raw in file:
            if line := raw.lstrip(_BOM).removesuffix(_DOS_END):
                empty = empty and line.isspace()
                yield line
    if empty:
        raise InputError(f"{path}: the file is empty")


@contextmanager
def open_bytes(path: str | Path) -> Iterator[BinaryIO]:
    """Open a user's file. Failing to open or read it is an `InputError`."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r}: no such file")
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: this is a pipe or a device; save it to a file first")
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: {status.st_size:,} bytes is past the limit of {MAX_FILE_BYTES:,}"
            )
        with open(path, "rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


@contextmanager
def _open_text(path: str | Path, encoding: str | None) -> Iterator[TextIO]:
    with open_bytes(path) as file:
        found = find_encoding(file, str(path), encoding)
        file.seek(0)
        with io.TextIOWrapper(file, found) as text:
            yield text


def write_atomic(path: str | Path, data: str | bytes) -> None:
    """Write all of `data` (text as UTF-8) or leave `path` as it was."""
    with replacing(path) as file:
        file.write(data.encode() if isinstance(data, str) else data)


@contextmanager
def replacing(path: str | Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` once it is whole and on the disk."""
    temporary = Path(path).parent / f".{secrets.token_hex(8)}.tmp"
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        if error.filename in (None, str(temporary)):
            error.filename = str(path)
        raise
    finally:
        if os.path.lexists(temporary):
            os.unlink(temporary)
