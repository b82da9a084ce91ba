"""The outputs that have something for every base: the consensus, and the table of depths.

A large run's would not fit in memory, so they are made and written sample by sample.
"""

from __future__ import annotations

from pathlib import Path
from urllib.parse import quote

from micado.calling.cohort import Cohort
from micado.calling.consensus_sequence import Consensus
from micado.calling.depth import CalledRegion, base_depths, called_stretches
from micado.outputs.delimited import delimiter_of, row_text, table_file
from micado.runtime import progress
from micado.runtime.staging import Staging, writing

_LINE = 60  # bases, as samtools and NCBI write them
_ROWS_AT_ONCE = 50_000


def _escaped(text: str, reserved: str) -> str:
    """
    >>> _escaped("Zoë 1|b", " |")
    'Zoë%201%7Cb'
    """
    return "".join(
        letter
        if letter.isprintable() and letter not in reserved
        else quote(letter.encode(errors="replace"))
        for letter in text
    )


def _header(sample: str, stretch: CalledRegion) -> str:
    """Programs cut a name at its first space, so the sample and the place have none."""
    contig, start, end, name = stretch.region
    place = contig if stretch.is_whole else f"{contig}:{start + 1}-{end}"
    return f">{_escaped(sample, ' |>%')}|{_escaped(place, ' >')} {_escaped(name, '>')}".rstrip()


def write_consensus(
    cohort: Cohort, consensus: Consensus, destination: Path, staging: Staging
) -> None:
    stretches = called_stretches(cohort.reference)
    with writing(destination), staging.path(destination).open("w", encoding="utf-8") as out:
        for column, sample in enumerate(cohort.samples):
            for stretch, bases in zip(
                stretches, consensus.sequences(column, stretches), strict=True
            ):
                out.write(f"{_header(sample.name, stretch)}\n")
                out.writelines(f"{bases[at : at + _LINE]}\n" for at in range(0, len(bases), _LINE))


def write_depth(cohort: Cohort, destination: Path, staging: Staging) -> None:
    stretches, delimiter = called_stretches(cohort.reference), delimiter_of(destination)
    with table_file(destination, staging) as out:
        out.write(row_text(["sample", "contig", "position", "depth"], delimiter) + "\n")
        members = zip(cohort.samples, cohort.evidence, strict=True)
        for sample, evidence in progress.in_stage("Writing depths", members, len(cohort.samples)):
            depths, done = base_depths(cohort.reference, evidence), 0
            for region, start, end, _ in stretches:
                # The numbers need no quoting, and are most of the work.
                names = row_text([sample.name, region.contig, ""], delimiter)
                for first in range(max(start, done), end, _ROWS_AT_ONCE):
                    some = depths[first : min(first + _ROWS_AT_ONCE, end)].tolist()
                    rows = enumerate(some, first - start + region.start + 1)
                    out.write("".join([f"{names}{at}{delimiter}{depth}\n" for at, depth in rows]))
                done = max(done, end)
