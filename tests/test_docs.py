"""The README, the vignettes and the docstrings print what they show."""

import doctest
import inspect
import re
import shutil
from pathlib import Path

import lab_files
import pages
import pandas as pd
import pytest
from support import REAL, ROOT, quietly

import ankle_nlme as an
from ankle_nlme.cli import program

MANUAL = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
SOURCES = ("ankle_nlme", "r_bridge", "tests", "benchmarks", "docs")
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e-?\d+)?")


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    pages.install_r_package(folder)
    return folder


def parts(text):
    """The words and the numbers, without what differs from one installation to another."""
    text = re.sub(r"Engine: (\w+) .*|in \d+ iterations.*", r"\1", text)
    return NUMBER.sub("#", text).split(), NUMBER.findall(text)


@pytest.mark.r
@pytest.mark.r_package
@pytest.mark.parametrize("page", pages.PAGES, ids=lambda page: page.name)
def test_a_page_is_up_to_date(page, library, tmp_path):
    words, numbers = parts(pages.rendered(page, tmp_path, library))
    shown_words, shown_numbers = parts(page.read_text(encoding="utf-8"))
    assert words == shown_words, "run `make vignettes`"
    for fresh, shown in zip(numbers, shown_numbers, strict=True):
        last_digit = 10.0 ** -len(shown.partition(".")[2]) if "." in shown else 0
        assert float(fresh) == pytest.approx(float(shown), abs=1.5 * last_digit)
    assert all((tmp_path / figure.name).exists() for figure in pages.figures(page))


def test_links_lead_somewhere():
    files = [*MANUAL, *ROOT.glob("vignettes/*.md")]
    links = [(p, link) for p in files for link in re.findall(r"\]\(([^)#]+)", p.read_text("utf-8"))]
    assert len(links) > 30
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_every_public_name_and_option_is_described():
    for name in set(an.__all__) - {"__version__"}:
        item = getattr(an, name)
        assert item.__doc__
        ours = inspect.isclass(item) and not issubclass(item, Exception)
        for member in set(dir(item) if ours else ()) - set(
            getattr(item, "__dataclass_fields__", ())
        ):
            assert member.startswith("_") or getattr(item, member).__doc__, f"{name}.{member}"
    for command in program.commands.values():
        assert all(o.help for o in command.params if o.param_type_name == "option"), command.name


def test_the_reference_has_every_public_name():
    text = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.rst"))
    assert set(an.__all__) - set(re.findall(r":: (\w+)$", text, re.MULTILINE)) == {"__version__"}


def test_the_source_files_that_the_manual_names_exist():
    text = "".join(page.read_text("utf-8") for page in MANUAL)
    named = set(re.findall(r"`(?:python )?(\w[\w/]*(?:\.py|\.pyi|/\w+\.R|/))[` ]", text))
    files = [p.as_posix() + "/" * p.is_dir() for top in SOURCES for p in (ROOT / top).rglob("*")]
    files += [f"/{top}/" for top in SOURCES]
    assert len(named) > 30
    assert [name for name in named if not any(f.endswith(f"/{name}") for f in files)] == []


NEEDS = {"write_opensim": [pytest.mark.opensim, pytest.mark.shared]}
MAIN = [name for name in an.__all__ if inspect.isfunction(getattr(an, name)) or name == "Prior"]


@pytest.mark.parametrize("name", MAIN)
def test_a_docstring_describes_every_argument(name):
    section = inspect.getdoc(getattr(an, name)).split("Args:\n")[1]
    described = ", ".join(re.findall(r"^    ([\w, *]+):", section, re.MULTILINE))
    assert set(inspect.signature(getattr(an, name)).parameters) <= set(
        re.findall(r"\w+", described)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [pytest.param(name, marks=NEEDS.get(name, ())) for name in MAIN])
def test_a_docstrings_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(lab_files, "SUBJECTS", 2)
    lab_files.main()
    if name == "convert":
        an.draft_study(sorted(Path().glob("*.trc")))
    if name == "write_opensim":
        shutil.copy(REAL / "opensim" / "subject01_simbody.osim", "scaled.osim")
    names = {"an": an, "pd": pd, "Path": Path}
    example = doctest.DocTestParser().get_doctest(getattr(an, name).__doc__, names, name, None, 0)
    with quietly():
        failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert tried and not failed
