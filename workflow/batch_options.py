"""A batch's options, with those that name files told from the others."""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

# The options of `micado call` that name files. A test holds these lists against the command.
SCAN_INPUTS = "reference", "targets", "primers", "known"
CALL_INPUTS = "annotation", "force", "catalog", "background"
OUTPUTS = "output", "table", "qc", "report", "haplotypes"
FILE_OPTIONS = *SCAN_INPUTS, *CALL_INPUTS, *OUTPUTS, "samples"
REPEATABLE = "catalog", "background"
_SHORT = {"r": "reference", "o": "output"}


class BatchError(Exception):
    """An expected failure. Its message names the file, the cause and the remedy."""


def warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


@dataclass
class Options:
    reference: Path | None = None  # for cohorts that have none of their own
    scan: list[str] = field(default_factory=list)  # `call` gets them too, to check the evidence
    call: list[str] = field(default_factory=list)
    inputs: dict[str, list[Path]] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)  # names in each cohort's folder


def _variable(match: re.Match[str]) -> str:
    known = os.environ | {"CURDIR": str(Path.cwd())}
    return known.get(match[1], match[0]) if match[1] else "$"


def existing_path(text: str) -> Path:
    """The path as typed; failing that, with `~`, and Make's `$$` and `$(NAME)`, filled in."""
    filled = re.sub(r"\$\$|\$[({](\w+)[)}]", _variable, text)
    for spelling in (text, os.path.expanduser(filled)):  # noqa: PTH111 (Path's own can raise)
        path = Path(spelling)
        if spelling and path.exists():
            return path.parent.resolve() / path.name
    raise BatchError(f"{text}: no such file or folder. Paths are relative to {Path.cwd()}.")


def _words(text: str) -> Iterator[str]:
    """As a shell would split them, with short options that name files spelt out."""
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise BatchError(f"Options {text}: {error}. Quote them as for a shell.") from None
    for word in words:
        if short := re.fullmatch(r"-(q*)([ro])(.*)", word):
            quiet, letter, value = short.groups()
            if quiet:
                yield "-q"
            yield f"--{_SHORT[letter]}={value}" if value else f"--{_SHORT[letter]}"
        else:
            yield word


def _take_file(options: Options, kind: str, value: str) -> None:
    if kind == "output":
        warn(f"--output {value} is ignored: each cohort's VCF is calls.vcf in its folder.")
    elif kind in OUTPUTS:
        name = options.outputs[kind] = Path(value).name
        if name != value:
            warn(f"--{kind} {value}: each cohort gets its own {name}, in its folder.")
    elif kind in REPEATABLE:
        options.inputs.setdefault(kind, []).append(existing_path(value))
    else:
        options.inputs[kind] = [existing_path(value)]


def read_options(reference: str, scan: str, call: str) -> Options:
    """A file goes to the jobs that need it, in whichever list it was named."""
    options = Options(existing_path(reference) if reference else None)
    for text, others in ((scan, options.scan), (call, options.call)):
        words = _words(text)
        for word in words:
            flag, equals, value = word.partition("=")
            if not flag.startswith("--") or flag[2:] not in FILE_OPTIONS:
                others.append(word)
                continue
            if not equals:
                value = next(words, "")
            if not value:
                raise BatchError(f"Options {text}: {flag} names no file.")
            _take_file(options, flag[2:], value)
    return options
