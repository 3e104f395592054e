"""Open input files: check that they exist and are not too large, and decode their text."""

import codecs
import os
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError

#: The largest file that is read: about 15 million frames as CSV.
MAX_BYTES = 2 * 1024**3

_HEAD_BYTES = 256 * 1024
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(path: Path, size: int) -> None:
    """Raise an InputError if a file's size is over the limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds {size / 1024**3:.1f} GiB, and the limit is {MAX_BYTES // 1024**3} GiB. "
            "Check that it is the right file, or thin or split it."
        )


def check_file(path: Path) -> None:
    """Raise an InputError if a path is missing, is a folder, is empty or is too large."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the files in it, such as {path / '*.csv'}.")
    if not path.exists():
        raise InputError(f"{path}: there is no such file. Check its name and folder.")
    if path.is_file():
        if path.stat().st_size == 0:
            raise InputError(f"{path} is empty. Export it again.")
        check_size(path, path.stat().st_size)


def read_bytes(path: Path) -> bytes:
    """Read the whole of a file or a pipe."""
    check_file(path)
    try:
        with path.open("rb") as file:
            data = file.read() if path.is_file() else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    check_size(path, len(data))
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]  # UTF-16 with no mark: mostly ASCII, so every other byte is zero
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > 0.4 * len(head) > 4 * head[1 - offset :: 2].count(0):
            return encoding
    return None


def head(path: Path) -> bytes:
    """Read the first bytes of a file."""
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def preview(start: bytes) -> str:
    """Decode a file's first lines, well enough to recognise its format."""
    text = start.decode(_marked_encoding(start) or "utf-8-sig", errors="replace")
    return "\n".join(line[:2000] for line in text.splitlines()[:200] if line.strip(' \t,;"'))


def _odd_newlines(head: bytes) -> bool:
    return b"\r\r\n" in head or (b"\r" in head and b"\n" not in head)


@dataclass(frozen=True)
class TextFile:
    """A text file's contents as UTF-8, with LF or CRLF at the ends of lines."""

    data: bytes
    notes: list[str]  # a warning, if the encoding had to be assumed

    @property
    def text(self) -> str:
        """The contents as a string, with LF at the ends of lines."""
        return self.data.decode().replace("\r\n", "\n")


def read_utf8(path: Path, encoding: str | None = None) -> TextFile:
    """Read a text file and convert it to UTF-8, whatever its encoding."""
    data, notes = read_bytes(path), []
    encoding = _marked_encoding(data) or encoding
    if encoding is None and not data.isascii():
        try:
            data.decode("utf-8")
        except UnicodeDecodeError:
            data = data.decode("cp1252", errors="backslashreplace").encode()
            notes.append(
                f"{path} is not UTF-8, and was read as Windows-1252. Numbers are not affected; "
                "if names look wrong, state the code page with `encoding=`."
            )
    elif encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except LookupError as error:
            raise InputError(f"There is no encoding {encoding!r}. Try one like cp1250.") from error
        except UnicodeError as error:
            raise InputError(
                f"{path} is cut short or is not {encoding} text. Export it again as UTF-8."
            ) from error
    if b"\0" in data:
        raise InputError(f"{path} is corrupt, or is not a text file. Export it again.")
    if _odd_newlines(head := data[:_HEAD_BYTES]):
        data = data.translate(None, b"\r") if b"\n" in head else data.replace(b"\r", b"\n")
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    return TextFile(data.removesuffix(b"\x1a"), notes)


def ends_if_plain(path: Path) -> tuple[bytes, bytes] | None:
    """Return the start and end of a large file that `read_utf8` would not change, or else None.

    Such a file can be parsed where it lies, without a copy in memory.
    """
    if not path.is_file() or path.stat().st_size < 2 * _HEAD_BYTES:
        return None
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open("rb") as file:
            head = piece = file.read(_HEAD_BYTES)
            while piece:
                if b"\0" in piece:
                    return None
                decoder.decode(piece)
                piece = file.read(_HEAD_BYTES)
            decoder.decode(b"", final=True)
            file.seek(-_HEAD_BYTES, os.SEEK_END)
            tail = file.read()
    except (OSError, UnicodeDecodeError):
        return None
    if _odd_newlines(head) or tail.endswith(b"\x1a"):
        return None
    return head.removeprefix(codecs.BOM_UTF8), tail
