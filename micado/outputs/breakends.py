"""Writes junctions in their two forms: as the rows of a table, and as the VCF's breakends."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from micado.model.call import Cells, Verdict
from micado.model.junction import JunctionCall, JunctionRecord, JunctionSide
from micado.model.sequence import reverse_complement
from micado.outputs.bcf import SiteColumns
from micado.outputs.delimited import write_table
from micado.runtime.staging import Staging

# The table has these columns only if the run has genes.
_GENE_COLUMNS = "gene1", "gene2", "exon1", "exon2", "in_frame", "transcript1", "transcript2"


def junction_calls(
    records: Sequence[JunctionRecord], samples: Sequence[str], with_filtered: bool = False
) -> list[JunctionCall]:
    """List the junctions that pass, by sample and then in the order of the records.

    `with_filtered` adds each junction for which a sample has any read.
    """
    calls = []
    for column, sample in enumerate(samples):
        for record in records:
            cell = record.cells[column]
            if cell["verdict"] == Verdict.PASS or (with_filtered and cell["alt"].any()):
                calls.append(_junction_call(record, column, sample))
    return calls


def _junction_call(record: JunctionRecord, column: int, sample: str) -> JunctionCall:
    cell = record.cells[column]
    partner1, partner2 = record.partners
    contig1, position1, strand1 = _location(record.sides[0])
    contig2, position2, strand2 = _location(record.sides[1])
    reads, depth = int(cell["alt"].sum()), int(cell["depth"])
    return JunctionCall(
        sample=sample,
        type=record.type,
        contig1=contig1,
        position1=position1,
        strand1=strand1,
        contig2=contig2,
        position2=position2,
        strand2=strand2,
        inserted=record.inserted if all(record.sides) else "",
        reads=reads,
        pairs=record.pairs[column],
        fraction=reads / depth,
        p_value=float(cell["p"]),
        sequence=record.sequence,
        gene1=partner1.gene,
        gene2=partner2.gene,
        exon1=partner1.exon,
        exon2=partner2.exon,
        in_frame=record.in_frame,
        transcript1=partner1.transcript,
        transcript2=partner2.transcript,
        depth=depth,
        possible_contamination=bool(cell["contaminated"]),
        filter=Verdict(cell["verdict"]).name,
    )


def _location(side: JunctionSide | None) -> tuple[str, int | None, str]:
    """Return a side's contig, position and strand, which are empty if it is on no target."""
    return (side.target.contig, side.position, side.strand) if side else ("", None, "")


def write_junctions(
    calls: Sequence[JunctionCall], has_genes: bool, destination: Path, staging: Staging
) -> None:
    """Write the table of `--junctions`, with a row for each call."""
    names = [field.name for field in dataclasses.fields(JunctionCall)]
    names = [name for name in names if has_genes or name not in _GENE_COLUMNS]
    values = ([getattr(call, name) for name in names] for call in calls)
    rows = (["" if value is None else value for value in row] for row in values)
    write_table(itertools.chain([names], rows), destination, staging)


class Breakend(NamedTuple):
    """One side of a junction, as a VCF record. It stands in for a `Record` in `cells`."""

    site: SiteColumns
    cells: Cells
    genotypes: None = None


def breakends(records: Sequence[JunctionRecord]) -> Iterator[Breakend]:
    """Yield two mates for each junction, or a single breakend where the partner is unknown."""
    for number, record in enumerate(records, 1):
        event = f"junction{number}"
        for side_number, mate_number in (1, 2), (2, 1):
            side, mate = record.sides[side_number - 1], record.sides[mate_number - 1]
            if side is None:
                continue
            info = {"SVTYPE": "BND", "EVENT": event, "JUNCTION": record.type}
            if mate:
                info["MATEID"] = f"{event}_{mate_number}"
            if record.shared:
                info["HOMLEN"] = str(record.shared)
            info["BG"] = f"{record.background:.3g}"
            info["NC"] = str((record.cells["dosage"] > 0).sum())
            base = side.target.sequence[side.base]
            site = SiteColumns(
                contig=side.target.contig,
                position=side.position,
                name=f"{event}_{side_number}",
                ref=base,
                alt=_breakend_alt(base, side, mate, record.inserted, is_first=side_number == 1),
                filter=record.verdict.name,
                info=info,
            )
            yield Breakend(site, record.cells)


def _breakend_alt(
    base: str, side: JunctionSide, mate: JunctionSide | None, inserted: str, is_first: bool
) -> str:
    """Spell a breakend's ALT, as in section 5.4 of VCF 4.2.

    The bracket points the way in which the mate's sequence goes on.
    """
    mate_location = "."
    if mate:
        bracket = "[" if mate.is_reverse != is_first else "]"
        mate_location = f"{bracket}{mate.target.contig}:{mate.position}{bracket}"
    if side.is_reverse:
        inserted = reverse_complement(inserted)
    mate_follows = side.is_reverse != is_first
    return base + inserted + mate_location if mate_follows else mate_location + inserted + base
