"""The run's name, date and checksums, for the report."""

from __future__ import annotations

import datetime
import os
import re
from collections.abc import Sequence
from pathlib import Path

from micado.formats.streams import checksum
from micado.model.errors import SettingsError
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.outputs.report.contents import Run

_SAYS_NOTHING = re.compile(
    r"(raw|reads?|fastqs?|fq|bams?|pass|data|evidence|inputs?|samples?|sheet|basecalls|[ _.-])*",
    re.IGNORECASE,
)


def run_of(
    reads: Sequence[Path], settings: Settings, inputs: Sequence[Path], samples: Sequence[Sample]
) -> Run:
    files = {str(path): path for path in inputs}
    files |= {file.label: file.path for sample in samples for file in sample.files}
    checksums = [(label, checksum(path)) for label, path in files.items()]
    named = [Path(settings.samples)] if settings.samples else list(map(_folder, reads))
    return Run(_name(named) or samples[0].name, _date(), checksums)


def _folder(reads: Path) -> Path:
    return reads.parent if reads.is_file() else reads


def _name(paths: Sequence[Path]) -> str:
    """Of the sheet or of the reads' folder; if that says nothing, of the nearest folder above."""
    on_disk = [os.path.normpath(p.absolute()) for p in paths if p.is_file() or p.is_dir()]
    if not on_disk:
        return ""
    common = Path(os.path.commonpath(on_disk))
    names = [common.stem if common.is_file() else common.name]
    names += [folder.name for folder in common.parents]
    return next((name for name in names if not _SAYS_NOTHING.fullmatch(name)), "")


def _date() -> str:
    """Today, unless SOURCE_DATE_EPOCH asks for a report that can be made again byte for byte."""
    stated = os.environ.get("SOURCE_DATE_EPOCH")
    if not stated:
        return datetime.date.today().isoformat()
    try:
        return (
            datetime.datetime.fromtimestamp(int(stated), datetime.timezone.utc).date().isoformat()
        )
    except (ValueError, OverflowError, OSError):
        raise SettingsError(
            f"SOURCE_DATE_EPOCH is {stated!r}, which is no date. Set it to the seconds since 1970, "
            "or unset it."
        ) from None
