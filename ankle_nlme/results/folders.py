"""What is saved names its input by the file alone, since a folder can name a patient or a user."""

from pathlib import PurePath
from typing import Any

from ..data.study import Study


def without_folders(value: Any, study: Study) -> Any:
    """Plain values, with each of the study's paths cut to its last part wherever it stands."""
    paths = {path for path, _, _ in study.sources if PurePath(path).name != path}

    def bare(part: Any) -> Any:
        if isinstance(part, dict):
            return {name: bare(item) for name, item in part.items()}
        if isinstance(part, list | tuple):
            return [bare(item) for item in part]
        for path in sorted(paths, key=len, reverse=True) if isinstance(part, str) else ():
            part = part.replace(path, PurePath(path).name)
        return part

    return bare(value) if paths else value
