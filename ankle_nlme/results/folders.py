"""Removal of folder names from what is saved, since a folder can name a patient or a user."""

import re
from pathlib import PurePath
from typing import Any

from ..data.study import Study

# The keys under which a path can stand: the study's list of inputs, the tables of bad frames, and
# messages. Everything else is data, even where it happens to read like a path.
_WITH_PATHS = frozenset({"sources", "file", "notes", "warnings", "failed"})
_THE_USERS = frozenset({"columns", "design"})  # the keys under these name the user's covariates


def without_folders(value: Any, study: Study) -> Any:
    """Copy plain values, with each of the study's paths cut to its last part."""
    paths = {path for path, _, _ in study.sources if PurePath(path).name != path}
    if not paths:
        return value
    choices = "|".join(map(re.escape, sorted(paths, key=len, reverse=True)))
    whole_path = re.compile(rf"(?<![\w/\\])(?:{choices})(?![\w/\\])")

    def bare(part: Any, has_paths: bool) -> Any:
        if isinstance(part, dict):
            return {
                name: item if name in _THE_USERS else bare(item, has_paths or name in _WITH_PATHS)
                for name, item in part.items()
            }
        if isinstance(part, list | tuple):
            return [bare(item, has_paths) for item in part]
        if has_paths and isinstance(part, str):
            return whole_path.sub(lambda found: PurePath(found[0]).name, part)
        return part

    return bare(value, False)
