"""Options that are allowed, and yet are probably not what was meant."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from micado.model.errors import log
from micado.model.settings import Settings

# From here up, a value is likelier a percentage than a fraction. A heterozygote has 0.5.
_HIGH_VAF, _HIGH_DIVERGENCE, _HIGH_ALPHA = 0.5, 0.5, 0.5
_FORMATS = {
    "a VCF": (".vcf", ".bcf"),
    "a table": (".tsv", ".csv", ".tab", ".maf"),
    "an HTML page": (".html", ".htm"),
    "an evidence file": (".evidence",),
    "FASTA": (".fasta", ".fa", ".fna"),
    "something else": (".json", ".bed", ".fastq", ".fq", ".sam", ".png", ".docx"),
}
_OUTPUTS = {  # by name: its option, what it holds, and a name that would suit it
    "vcf": ("--output", "a VCF", ".vcf"),
    "table": ("--table", "a table", ".tsv or .csv"),
    "qc": ("--qc", "a table", ".tsv or .csv"),
    "haplotypes": ("--haplotypes", "a table", ".tsv or .csv"),
    "report": ("--report", "an HTML page", ".html"),
    "consensus": ("--consensus", "FASTA", ".fa"),
    "depth": ("--depth", "a table", ".tsv or .csv"),
    "junctions": ("--junctions", "a table", ".tsv or .csv"),
    "evidence": ("--output", "an evidence file", ".evidence"),
}
_OPTION_FOR = {"a VCF": "--output", "a table": "--table", "an HTML page": "--report"}
_COMPRESSED = ".gz", ".bgz", ".bz2", ".xz", ".zst", ".zip"


def warn_of_settings(settings: Settings) -> None:
    for option, value, high in (
        ("--min-vaf", settings.vaf_floor, _HIGH_VAF),
        ("--max-divergence", settings.max_divergence, _HIGH_DIVERGENCE),
        ("--alpha", settings.significance, _HIGH_ALPHA),
    ):
        if value >= high:
            log.warning(
                f"{option} is a fraction, so {value:g} means {100 * value:g}%. "
                f"For {value:g}%, write {value / 100:g}."
            )


def warn_of_names(files: Mapping[str, Path]) -> None:
    """Of outputs whose ending promises another format."""
    for name, path in files.items():
        option, holds, suitable = _OUTPUTS[name]
        endings = [ending.lower() for ending in path.suffixes]
        compression = endings.pop() if endings and endings[-1] in _COMPRESSED else ""
        last = "".join(endings[-1:])
        promised = next((kind for kind, own in _FORMATS.items() if last in own), holds)
        if promised != holds:
            other = _OPTION_FOR.get(promised) if name != "evidence" else None
            log.warning(
                f"{option} writes {holds}, though {path} is named like {promised}. "
                f"End its name in {suitable}{f', or use {other}' if other else ''}."
            )
        elif compression and name != "evidence" and not _is_bgzipped(name, compression):
            log.warning(f"{option} does not write {compression}: {path} will not be compressed.")


def _is_bgzipped(name: str, compression: str) -> bool:
    return name == "vcf" and compression in (".gz", ".bgz")
