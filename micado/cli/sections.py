"""Help that lists a command's options under headings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])
_OTHER = "Other options"  # the heading for options that are in no section
_headings: dict[click.Parameter, str] = {}


def section(heading: str, *options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """Make a decorator that adds some options to a command, under one heading."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        # Click collects a function's options here, from the last to the first.
        declared: list[click.Parameter] = vars(command)["__click_params__"]
        _headings.update(dict.fromkeys(declared[-len(options) :], heading))
        return command

    return decorate


class Sectioned(click.Command):
    """A command whose help lists its options in sections.

    Sections come in the order of their first options, and the options of none come last.
    """

    def is_listed(self, option: click.Parameter) -> bool:
        """Tell whether the help shows a parameter among the options."""
        return isinstance(option, click.Option)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections = defaultdict(list)
        for option in filter(self.is_listed, self.get_params(ctx)):
            if row := option.get_help_record(ctx):
                sections[_headings.get(option, _OTHER)].append(row)
        for heading in sorted(sections, key=lambda heading: heading == _OTHER):
            with formatter.section(heading):
                formatter.write_dl(sections[heading])
