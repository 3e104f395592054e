"""A command class whose --help lists the options under headings."""

from collections.abc import Mapping, Sequence
from typing import Any

import click

UNPLACED = "Other options"


class CommandWithHeadings(click.Command):
    """A command whose --help groups its options under headings.

    `headings` maps each heading to its options' long flags, in the order in which they are shown.
    An option that no heading names is listed last, so that it never drops out of the help.
    """

    def __init__(self, *args: Any, headings: Mapping[str, Sequence[str]], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.headings = headings

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write a section of the help for each heading."""
        rows = {}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (row := param.get_help_record(ctx)):
                long_flag = max(param.opts, key=len)
                rows[long_flag] = row
        for heading, flags in self.headings.items():
            with formatter.section(heading):
                formatter.write_dl([rows.pop(flag) for flag in flags])
        if rows:
            with formatter.section(UNPLACED):
                formatter.write_dl(list(rows.values()))
