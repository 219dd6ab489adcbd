"""Text in and out of files, with errors that name the file and the cause."""

import codecs
import os
from pathlib import Path

from markrecap.core.errors import InputError

MAX_FILE_BYTES = 500_000_000


def read_bytes(path: Path) -> bytes:
    too_large = InputError(f"{path} is over the limit of {MAX_FILE_BYTES // 10**6} MB.")
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise too_large
        with path.open("rb") as file:
            # A pipe does not know its size.
            raw = file.read(None if path.is_file() else MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(raw) > MAX_FILE_BYTES:
        raise too_large
    return raw


def read_text(path: Path) -> str:
    """UTF-8, or the encoding that a byte-order mark declares."""
    raw = read_bytes(path)
    marked = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        content = raw.decode("utf-16" if marked else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}, is not UTF-8 text: save it as UTF-8.") from None
    return content.replace("\r\n", "\n").replace("\r", "\n")


def same_file(first: Path, second: Path) -> bool:
    """Whether two paths lead to one file, which need not exist yet."""
    if os.path.exists(first) and os.path.exists(second):
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)


def write_whole(path: Path, content: str) -> None:
    write_whole_bytes(path, content.encode("utf-8", "replace"))


def write_whole_bytes(path: Path, content: bytes) -> None:
    """Write all of it or, on any failure, leave the file as it was."""
    draft = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device cannot be replaced, and a folder gives the right error.
            path.write_bytes(content)
            return
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
