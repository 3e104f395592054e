"""Files are written whole or not at all."""

import errno
import os
import sys
from pathlib import Path

import pytest
from support import python

import ankle_nlme as an
from ankle_nlme import files


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), files.replacing(path) as file:
        file.write("new")
        raise KeyboardInterrupt
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


KILLED = """
import os, sys
from ankle_nlme import files
with files.replacing("a.txt") as file:
    file.write("new"); file.flush(); os._exit(0)
"""


def test_the_next_write_removes_a_killed_writers_draft_and_spares_a_live_ones(tmp_path):
    python(KILLED, cwd=tmp_path)
    [draft] = tmp_path.iterdir()
    if sys.platform == "win32":  # which has no lock to show that the writer is dead
        os.utime(draft, (0, 0))
    with files.replacing(tmp_path / "live.txt") as file:
        file.write("live")
        file.flush()
        files.write_text(tmp_path / "b.txt", "b")
    assert sorted(path.read_text() for path in tmp_path.iterdir()) == ["b", "live"]


def held_open(monkeypatch, tries):
    """As on Windows, where a file that another program has open cannot be replaced."""
    refusals, replace = iter(range(tries)), Path.replace

    def refusing(draft, target):
        if next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refusing)


def test_a_file_that_is_briefly_held_is_replaced(tmp_path, monkeypatch):
    (path := tmp_path / "a.txt").write_text("old")
    held_open(monkeypatch, 2)
    files.write_text(path, "new")
    assert [p.read_text() for p in tmp_path.iterdir()] == ["new"]


def test_a_file_that_stays_open_is_kept_and_the_error_says_to_close_it(tmp_path, monkeypatch):
    (path := tmp_path / "a.txt").write_text("old")
    held_open(monkeypatch, 1000)
    with pytest.raises(an.InputError, match=r"a\.txt: Access is denied.*close it"):
        files.write_text(path, "new")
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(sys.platform == "win32", reason="its files have no such mode")
def test_a_private_file_stays_private(tmp_path):
    (path := tmp_path / "a.txt").touch(0o600)
    files.write_text(path, "new")
    assert path.stat().st_mode & 0o777 == 0o600
