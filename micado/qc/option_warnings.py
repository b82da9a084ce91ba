"""Warns of options that are allowed, and yet are probably not what was meant."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from micado.model.errors import log
from micado.model.settings import Settings

# From here up, a value is likelier a percentage than a fraction. A heterozygote has 0.5.
_LIKELY_PERCENTAGE = 0.5
_ENDINGS_BY_FORMAT = {
    "a VCF": (".vcf", ".bcf"),
    "a table": (".tsv", ".csv", ".tab", ".maf"),
    "an HTML page": (".html", ".htm"),
    "an evidence file": (".evidence",),
    "FASTA": (".fasta", ".fa", ".fna"),
    "something else": (".json", ".bed", ".fastq", ".fq", ".sam", ".png", ".docx"),
}


class _Output(NamedTuple):
    """How a warning speaks of one kind of output."""

    option: str
    format: str
    endings: str  # that would suit it


_OUTPUTS = {
    "vcf": _Output("--output", "a VCF", ".vcf"),
    "table": _Output("--table", "a table", ".tsv or .csv"),
    "qc": _Output("--qc", "a table", ".tsv or .csv"),
    "haplotypes": _Output("--haplotypes", "a table", ".tsv or .csv"),
    "report": _Output("--report", "an HTML page", ".html"),
    "consensus": _Output("--consensus", "FASTA", ".fa"),
    "depth": _Output("--depth", "a table", ".tsv or .csv"),
    "junctions": _Output("--junctions", "a table", ".tsv or .csv"),
    "evidence": _Output("--output", "an evidence file", ".evidence"),
}
_OPTION_FOR_FORMAT = {"a VCF": "--output", "a table": "--table", "an HTML page": "--report"}
_COMPRESSION_ENDINGS = ".gz", ".bgz", ".bz2", ".xz", ".zst", ".zip"


def warn_of_settings(settings: Settings) -> None:
    """Warn of fractions that look like percentages."""
    fractions = {
        "--min-vaf": settings.vaf_floor,
        "--max-divergence": settings.max_divergence,
        "--alpha": settings.significance,
    }
    for option, value in fractions.items():
        if value >= _LIKELY_PERCENTAGE:
            log.warning(
                f"{option} is a fraction, so {value:g} means {100 * value:g}%. "
                f"For {value:g}%, write {value / 100:g}."
            )


def warn_of_names(files: Mapping[str, Path]) -> None:
    """Warn of outputs whose ending promises another format, or a compression that is not done."""
    for name, path in files.items():
        output = _OUTPUTS[name]
        endings = [ending.lower() for ending in path.suffixes]
        compression = endings.pop() if endings and endings[-1] in _COMPRESSION_ENDINGS else ""
        promised = _format_of(endings[-1]) if endings else None
        if promised and promised != output.format:
            other_option = _OPTION_FOR_FORMAT.get(promised) if name != "evidence" else None
            alternative = f", or use {other_option}" if other_option else ""
            log.warning(
                f"{output.option} writes {output.format}, though {path} is named like {promised}. "
                f"End its name in {output.endings}{alternative}."
            )
        elif compression and name != "evidence" and not _is_bgzipped(name, compression):
            log.warning(
                f"{output.option} does not write {compression}: {path} will not be compressed."
            )


def _format_of(ending: str) -> str | None:
    for file_format, endings in _ENDINGS_BY_FORMAT.items():
        if ending in endings:
            return file_format
    return None


def _is_bgzipped(name: str, compression: str) -> bool:
    return name == "vcf" and compression in (".gz", ".bgz")
