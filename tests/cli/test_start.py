"""Tests that modules are loaded only when they are needed."""

import sys

import pytest
from support import run

import ankle_nlme as an
from ankle_nlme import choices
from ankle_nlme.design.options import ERRORS
from ankle_nlme.fitting.error_structures import ESTIMATORS
from ankle_nlme.model import parameterisation
from ankle_nlme.planning import pilots


def test_help_and_usage_errors_load_no_numerical_library():
    code = """if True:
        import sys
        from click.testing import CliRunner
        from ankle_nlme.cli import program
        calls = [["--help"], ["fit"], *([name, "--help"] for name in program.commands)]
        print(*{CliRunner().invoke(program, words).exit_code for words in calls})
        print(*{"numpy", "pandas", "scipy"} & set(sys.modules))"""
    assert run(sys.executable, "-c", code).stdout.split() == ["0", "2"]


def test_the_words_on_offer_are_those_that_the_code_knows():
    assert tuple(parameterisation.MODELS) == choices.MODELS
    assert tuple(name or "none" for name in ERRORS) == choices.CORRELATIONS
    assert list(ESTIMATORS) == list(ERRORS)
    assert tuple(pilots.MOTIONS) == choices.PLANNED_MOTIONS
    assert set(an.__all__) <= set(dir(an))
    with pytest.raises(AttributeError, match="fitt"):
        an.fitt  # noqa: B018
