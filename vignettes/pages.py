"""Runs the examples in the README and the vignettes, and writes their output and figures in.

A page is its own source. Its `python`, `r` and `bash` blocks run in order in a scratch folder, and
the `output` block after each is replaced. `sh` blocks are not run.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "vignettes").glob("[1-46-9]-*.md"))]
R_PACKAGE = ROOT / "r_bridge" / "ankleNLME"

_BLOCK = re.compile(r"(```(python|r|bash)\n(.*?)```\n)(?:\n```output\n.*?```\n)?", re.DOTALL)


def _program(words: list[str], library: Path) -> str:
    """What a program prints. It may fail only if it says so with an `Error:` of ankle-nlme."""
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "R_LIBS": str(library),
        "RETICULATE_PYTHON": sys.executable,
        "VIGNETTES": str(ROOT / "vignettes"),
    }
    done = subprocess.run(
        words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=environment
    )
    if done.returncode and not (words[0] == "bash" and done.stdout.startswith("Error: The fit")):
        raise RuntimeError(f"{words[-1]}\n{done.stdout}")
    return done.stdout


def _python(code: str, namespace: dict[str, Any]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output, warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # among other people's libraries
        warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}")
        exec(code, namespace)
    return output.getvalue()


def _wrapped(output: str) -> str:
    lines = (
        textwrap.fill(line, 100, break_on_hyphens=False)
        if line.startswith(("Warning", "Error"))
        else line.rstrip()
        for line in output.strip("\n").splitlines()
    )
    return "\n".join(lines)


def install_r_package(library: Path) -> None:
    """Into a library of its own."""
    _program(["R", "CMD", "INSTALL", f"--library={library}", str(R_PACKAGE)], library)


def rendered(page: Path, scratch: Path, library: Path) -> str:
    """The page with fresh output. Its figures are left in `scratch`."""
    namespace: dict[str, Any] = {}

    def run(block: re.Match[str]) -> str:
        source, language, code = block.groups()
        if language == "python":
            output = _python(code, namespace)
        else:
            words = ["Rscript", "-e"] if language == "r" else ["bash", "-eo", "pipefail", "-c"]
            output = _program([*words, code], library)
        return source + (f"\n```output\n{_wrapped(output)}\n```\n" if output.strip() else "")

    with contextlib.chdir(scratch):
        return _BLOCK.sub(run, page.read_text(encoding="utf-8"))


def figures(page: Path) -> list[Path]:
    """The pictures that a page shows."""
    links = re.findall(r"!\[.*?\]\((.*?)\)", page.read_text(encoding="utf-8"))
    return [page.parent / link for link in links]


def _knit(library: Path) -> None:
    code = f"""knitr::opts_chunk$set(fig.path = "figures/from-r-", dpi = 90)
    page <- "5-from-r.md"
    knitr::knit("{(R_PACKAGE / "vignettes" / "two-groups.Rmd").as_posix()}", page, quiet = TRUE)
    lines <- readLines(page)
    title <- sub('title: "(.*)"', "# \\\\1", lines[2])
    writeLines(c(title, lines[-seq_len(which(lines == "---")[2] + 2)]), page)"""
    with contextlib.chdir(ROOT / "vignettes"):
        _program(["Rscript", "-e", code], library)


def main() -> None:
    """Rebuild every page."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder)
        install_r_package(library)
        for page in PAGES:
            print(page.name, flush=True)
            (scratch := library / page.stem).mkdir()
            text = rendered(page, scratch, library)
            (scratch / page.name).write_text(text, encoding="utf-8")
            for made in (page, *figures(page)):
                shutil.move(scratch / made.name, made)
        _knit(library)


if __name__ == "__main__":
    main()
