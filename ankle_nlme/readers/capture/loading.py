"""Read a study's files a few ahead of their use, with a progress bar."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from pathlib import Path

from ..isolated import reusing_parsers
from . import formats
from .recording import Recording

Load = Callable[[Path], Recording]

# Parsing a file takes about twice as long as converting it, so two parsers keep the caller busy.
_PARSERS = 2
_AHEAD = 3  # the most files that are read and not yet used, which bounds the memory


@contextmanager
def reading_ahead(sources: Sequence[Path], label: str) -> Iterator[Load]:
    """Yield a function that reads a file, and is fast if it is asked for `sources` in their order.

    It may skip some. The progress bar is shown only on a terminal or in a notebook.
    """
    from tqdm.auto import tqdm

    waiting, started = deque(sources), deque[tuple[Path, Future[Recording]]]()

    def load(source: Path) -> Recording:
        while True:
            while waiting and len(started) < _AHEAD:
                ahead = waiting.popleft()
                started.append((ahead, threads.submit(copy_context().run, formats.load, ahead)))
            if not started:
                return formats.load(source)
            found, recording = started.popleft()
            bar.update()
            if found == source:
                return recording.result()

    # The parsers are stopped first, so that no thread is left waiting for one.
    with (
        tqdm(total=len(sources), desc=label, unit="file", disable=None, leave=False) as bar,
        ThreadPoolExecutor(_PARSERS) as threads,
        reusing_parsers(),
    ):
        yield load
