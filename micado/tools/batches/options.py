"""A batch's options, with those that name files told from the others."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from micado.model.errors import InputError, SettingsError, log

# The options of `micado call` that name files. A test holds these lists against the command.
SCAN_INPUTS = "reference", "targets", "primers", "known"
CALL_INPUTS = "annotation", "force", "catalog", "background"
FROM_READS = "bam", "junctions"  # the outputs that evidence of many windows cannot give
OUTPUTS = "output", "table", "qc", "report", "haplotypes", "consensus", "depth", *FROM_READS
FILE_OPTIONS = *SCAN_INPUTS, *CALL_INPUTS, *OUTPUTS, "samples"
REPEATABLE = "catalog", "background"
# The other options that evidence depends on: those with a value, and the switches.
SCAN_SETTINGS = (
    "region",
    "kmer-size",
    "max-divergence",
    "duplicates",
    "read-structure",
    "umi",
    "min-family-size",
)
SCAN_SWITCHES = ("duplex",)
_SHORT = {"r": "reference", "o": "output"}


@dataclass
class Options:
    """The options of a batch, sorted by the jobs that need them."""

    reference: Path | None = None  # for cohorts that have none of their own
    scan: list[str] = field(default_factory=list)  # `call` gets them too, to check the evidence
    call: list[str] = field(default_factory=list)
    regions: list[str] = field(default_factory=list)  # apart, as a part of a scan has its own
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
    raise InputError(f"{text}: no such file or folder. Paths are relative to {Path.cwd()}.")


def _words(text: str) -> Iterator[str]:
    """Split options as a shell would, and spell out the short ones that name files."""
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise SettingsError(f"Options {text}: {error}. Quote them as for a shell.") from None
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
        log.warning(f"--output {value} is ignored: each cohort's VCF is calls.vcf in its folder.")
    elif kind in OUTPUTS:
        name = options.outputs[kind] = Path(value).name
        if name != value:
            log.warning(f"--{kind} {value}: each cohort gets its own {name}, in its folder.")
    elif kind in REPEATABLE:
        options.inputs.setdefault(kind, []).append(existing_path(value))
    else:
        options.inputs[kind] = [existing_path(value)]


def read_options(reference: str, scan: str, call: str) -> Options:
    """Sort the options. A file, or a setting of the scans, may stand in either list."""
    options = Options(existing_path(reference) if reference else None)
    for text, others in ((scan, options.scan), (call, options.call)):
        words = _words(text)
        for word in words:
            flag, equals, value = word.partition("=")
            name = flag[2:] if flag.startswith("--") else ""
            if name not in (*FILE_OPTIONS, *SCAN_SETTINGS):
                (options.scan if name in SCAN_SWITCHES else others).append(word)
                continue
            if not equals:
                value = next(words, "")
            if not value:
                raise SettingsError(f"Options {text}: {flag} needs a value.")
            if name == "region":
                options.regions.append(value)
            elif name in SCAN_SETTINGS:
                options.scan += [flag, value]
            else:
                _take_file(options, name, value)
    return options
