"""Find a study's files in its folders, read each once, and keep them out of memory."""

import os
import pickle
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from ... import files
from ...errors import InputError
from ..capture import formats, words
from ..capture.loading import reading_ahead
from ..capture.recording import NoMotion, Recording

_AT_HAND = 2  # the recordings that stay in memory: a static trial and a moving one


@dataclass
class Found:
    """The files that a draft looks at."""

    root: Path = field(default_factory=Path)  # the folder that has them all
    paths: list[Path] = field(default_factory=list)
    named: set[Path] = field(default_factory=set)  # those that the user named, and no search found
    unused: dict[Path, str] = field(default_factory=dict)  # why a file is left out, as a warning
    passed_over: Counter[str] = field(default_factory=Counter)  # other files, by their endings

    def pass_over(self, path: Path) -> None:
        """Count a file that is no trial."""
        self.passed_over[path.suffix.lower() or path.name] += 1


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name in ("__MACOSX", "$RECYCLE.BIN")


def _below(folder: Path, found: Found) -> Iterator[Path]:
    """Yield the files in a folder and its subfolders. A link leads to no folder twice."""

    def unreadable(error: OSError) -> None:
        found.unused[Path(error.filename)] = f"{error.filename} cannot be opened: {error.strerror}."

    seen = set[str]()
    for parent, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        real = os.path.realpath(parent)
        folders[:] = [] if real in seen else sorted(n for n in folders if not _is_hidden(n))
        if real not in seen:
            seen.add(real)
            yield from (Path(parent, name) for name in sorted(names) if not _is_hidden(name))


def search(given: Iterable[files.PathLike]) -> Found:
    """List the files that are named or lie in a named folder, without capture software's own."""
    found, every = Found(), list[Path]()
    tops = [Path(os.path.normpath(Path(path).expanduser().absolute())) for path in given]
    if not tops:
        raise InputError("There is no file to look at. Name the trials, or their folder.")
    for top in tops:
        every += _below(top, found) if top.is_dir() else [top]
    found.named = set(tops)
    found.root = Path(os.path.commonpath([top if top.is_dir() else top.parent for top in tops]))
    for path in dict.fromkeys(every):
        beside = words.is_one_of(words.vocabulary()["files"]["beside"], path.suffix[1:])
        if len(every) > 1 and (beside or _is_hidden(path.name)):
            found.pass_over(path)
        else:
            found.paths.append(path)
    return found


class Store:
    """Recordings in a temporary folder, so that memory does not grow with their number."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.sources = folder, dict[Path, Path]()
        self.get = lru_cache(_AT_HAND)(self._get)

    def put(self, source: Path, recording: Recording) -> None:
        """Keep the recording of a source."""
        self.sources[source] = self._folder / str(len(self.sources))
        try:
            self.sources[source].write_bytes(pickle.dumps(recording, pickle.HIGHEST_PROTOCOL))
        except OSError as error:
            raise InputError(
                f"Cannot keep the files' contents in {self._folder}: {error.strerror}. Make room "
                "there, or set TMPDIR to another folder."
            ) from error

    def _get(self, source: Path) -> Recording:
        recording: Recording = pickle.loads(self.sources[source].read_bytes())
        return recording


def _parts(path: Path, file: Recording) -> dict[Path, Recording]:
    """Return the recording of each trial in a file."""
    parts = [path.with_name(f"{path.name}#{part}") for part in file.parts]
    return {part: formats.load(part) for part in parts} or {path: file}


def _is_no_trial(path: Path, error: InputError) -> bool:
    if isinstance(error, NoMotion):
        return True
    return (
        path.is_file() and path.stat().st_size == 0 and path.suffix.lower() not in (".c3d", ".trc")
    )


@contextmanager
def stored(paths: Sequence[Path], found: Found) -> Iterator[Store]:
    """Read these files. One that cannot be read is noted in `found`, and does not stop the rest."""
    with tempfile.TemporaryDirectory(prefix="ankle-nlme-") as folder:
        store = Store(Path(folder))
        with reading_ahead(paths, "Reading") as load:
            for path in paths:
                try:
                    parts = _parts(path, load(path))
                except InputError as error:
                    if path not in found.named and _is_no_trial(path, error):
                        found.pass_over(path)
                    else:
                        found.unused[path] = str(error)
                    continue
                for source, recording in parts.items():
                    store.put(source, recording)
        yield store
