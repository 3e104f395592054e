"""Opening input files: that they exist, are of a sane size, and how their text is encoded."""

import codecs
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError

#: The largest file that is read: about 15 million frames as CSV.
MAX_BYTES = 2 * 1024**3

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(path: Path, size: int) -> None:
    """Refuse what is beyond the size limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds {size / 1024**3:.1f} GiB, and the limit is {MAX_BYTES // 1024**3} GiB. "
            "Check that it is the right file, or thin or split it."
        )


def check_file(path: Path) -> None:
    """Refuse what is not there, cannot be opened, is empty or is too large."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the files in it, such as {path / '*.csv'}.")
    if not path.exists():
        raise InputError(f"{path}: there is no such file. Check its name and folder.")
    if path.is_file():
        if path.stat().st_size == 0:
            raise InputError(f"{path} is empty. Export it again.")
        check_size(path, path.stat().st_size)


def read_bytes(path: Path) -> bytes:
    """The whole of a file, or of a pipe."""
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


@dataclass(frozen=True)
class TextFile:
    """A file as UTF-8, with LF or CRLF at the ends of lines."""

    data: bytes
    as_on_disk: bool  # but for a byte-order mark
    notes: list[str]  # that its encoding had to be assumed

    @property
    def text(self) -> str:
        """As a string, with plain newlines."""
        return self.data.decode().replace("\r\n", "\n")


def read_utf8(path: Path, encoding: str | None = None) -> TextFile:
    """A text file, however it is encoded."""
    data = stored = read_bytes(path)
    notes = []
    encoding = _marked_encoding(data) or encoding
    if encoding is None and not data.isascii():
        try:
            data.decode("utf-8")
        except UnicodeDecodeError:
            data = data.decode("cp1252", errors="backslashreplace").encode()
            notes.append(
                f"{path} is not UTF-8, and was read as Windows-1252. Numbers are not affected; "
                "if names look wrong, state the code page with encoding= (--encoding)."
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
    head = data[:100_000]
    if b"\r\r\n" in head or (b"\r" in head and b"\n" not in head):
        data = data.translate(None, b"\r") if b"\n" in head else data.replace(b"\r", b"\n")
    data = data.removesuffix(b"\x1a")
    as_on_disk = data is stored and path.is_file()
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    return TextFile(data, as_on_disk, notes)
