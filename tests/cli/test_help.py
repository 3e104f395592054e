"""Tests of the commands' --help."""

import shlex

import click
import pytest
from click.testing import CliRunner
from support import cli

from ankle_nlme.cli import program
from ankle_nlme.cli.headings import UNPLACED, CommandWithHeadings

LONG = [name for name, command in program.commands.items() if len(command.params) > 8]


def flags_by_heading(text):
    """Return the long flags that a help text lists under each of its headings."""
    found, heading = {}, None
    for line in text.splitlines():
        if line.endswith(":") and not line.startswith(" "):
            heading = line[:-1]
        elif heading and line.startswith("  -"):
            flag = next(word for word in line.split() if word.startswith("--"))
            found.setdefault(heading, []).append(flag)
    return found


@pytest.mark.parametrize("name", LONG)
def test_every_option_of_a_long_command_stands_under_one_heading(name):
    found = flags_by_heading(cli(name, "--help").stdout)
    assert not {"Options", UNPLACED} & set(found)
    flags = [flag for p in program.commands[name].params for flag in p.opts if flag[:2] == "--"]
    listed = [flag for section in found.values() for flag in section]
    assert sorted(listed) == sorted([*flags, "--help"])


def test_an_option_without_a_heading_is_still_listed():
    params = [click.Option(["--first"]), click.Option(["--second"])]
    command = CommandWithHeadings("try", params=params, headings={"Top": ["--second", "--help"]})
    found = flags_by_heading(CliRunner().invoke(command, ["--help"]).stdout)
    assert found == {"Top": ["--second", "--help"], UNPLACED: ["--first"]}


@pytest.mark.parametrize("name", program.commands)
def test_every_command_has_an_example_that_it_accepts(name):
    command = program.commands[name]
    lines = [line for line in command.help.splitlines() if f"ankle-nlme {name}" in line]
    assert lines
    for line in lines:
        command.make_context(name, shlex.split(line)[2:])
