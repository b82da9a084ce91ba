"""The run's name, date and checksums, for the report."""

from __future__ import annotations

import datetime
import os
import re
from collections.abc import Sequence
from pathlib import Path

from micado.formats.streams import checksum
from micado.model.errors import SettingsError
from micado.outputs.report import contents
from micado.pipeline.assay import named_files
from micado.pipeline.run import Run

_SAYS_NOTHING = re.compile(
    r"(raw|reads?|fastqs?|fq|bams?|pass|data|evidence|inputs?|samples?|sheet|basecalls|[ _.-])*",
    re.IGNORECASE,
)


def provenance_of(run: Run, reads: Sequence[Path]) -> contents.RunProvenance:
    """Name and date a run, and take a checksum of each input. `reads` are as the user gave them."""
    files = {str(path): path for path in named_files(run.assay.reference, run.settings)}
    files |= {file.label: file.path for sample in run.samples for file in sample.files}
    checksums = [(label, checksum(path)) for label, path in files.items()]
    sheet = run.settings.samples
    named = [Path(sheet)] if sheet else list(map(_folder, reads))
    return contents.RunProvenance(_name(named) or run.samples[0].name, _date(), checksums)


def _folder(reads: Path) -> Path:
    return reads.parent if reads.is_file() else reads


def _name(paths: Sequence[Path]) -> str:
    """Name a run for its sheet or its reads' folder, or for the nearest telling folder above."""
    on_disk = [os.path.normpath(p.absolute()) for p in paths if p.is_file() or p.is_dir()]
    if not on_disk:
        return ""
    common = Path(os.path.commonpath(on_disk))
    names = [common.stem if common.is_file() else common.name]
    names += [folder.name for folder in common.parents]
    return next((name for name in names if not _SAYS_NOTHING.fullmatch(name)), "")


def _date() -> str:
    """Today's date, unless SOURCE_DATE_EPOCH asks for a report that can be made again exactly."""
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
