"""Junctions as the rows of their table, and as the VCF's breakends."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from micado.model.call import Cells, Verdict
from micado.model.junction import JunctionCall, JunctionRecord, Side
from micado.model.sequence import reverse_complement
from micado.outputs.bcf import SiteColumns
from micado.outputs.delimited import write_table
from micado.runtime.staging import Staging

_ANNOTATED = "gene1", "gene2", "exon1", "exon2", "in_frame", "transcript1", "transcript2"


def junction_calls(
    records: Sequence[JunctionRecord], samples: Sequence[str], with_filtered: bool = False
) -> list[JunctionCall]:
    """By sample, and then in the order of the records."""
    calls = []
    for column, sample in enumerate(samples):
        for record in records:
            cell = record.cells[column]
            if cell["verdict"] == Verdict.PASS or (with_filtered and cell["alt"].any()):
                calls.append(_call(record, column, sample))
    return calls


def _call(record: JunctionRecord, column: int, sample: str) -> JunctionCall:
    cell, (one, other) = record.cells[column], record.partners
    reads, depth = int(cell["alt"].sum()), int(cell["depth"])
    return JunctionCall(
        sample,
        record.type,
        *_place(record.sides[0]),
        *_place(record.sides[1]),
        inserted=record.inserted if all(record.sides) else "",
        reads=reads,
        pairs=record.pairs[column],
        fraction=reads / depth,
        p_value=float(cell["p"]),
        sequence=record.sequence,
        gene1=one.gene,
        gene2=other.gene,
        exon1=one.exon,
        exon2=other.exon,
        in_frame=record.in_frame,
        transcript1=one.transcript,
        transcript2=other.transcript,
        depth=depth,
        possible_contamination=bool(cell["contaminated"]),
        filter=Verdict(cell["verdict"]).name,
    )


def _place(side: Side | None) -> tuple[str, int | None, str]:
    return (side.target.contig, side.position, side.strand) if side else ("", None, "")


def write_junctions(
    calls: Sequence[JunctionCall], has_genes: bool, destination: Path, staging: Staging
) -> None:
    names = [field.name for field in dataclasses.fields(JunctionCall)]
    names = [name for name in names if has_genes or name not in _ANNOTATED]
    values = ([getattr(call, name) for name in names] for call in calls)
    rows = (["" if value is None else value for value in row] for row in values)
    write_table(itertools.chain([names], rows), destination, staging)


class Breakend(NamedTuple):
    site: SiteColumns
    cells: Cells
    genotypes: None = None


def breakends(records: Sequence[JunctionRecord]) -> Iterator[Breakend]:
    """Two mates for each junction, or a single breakend where the partner is unknown."""
    for number, record in enumerate(records, 1):
        event = f"junction{number}"
        for own, side in enumerate(record.sides):
            if side is None:
                continue
            mate, base = record.sides[1 - own], side.target.sequence[side.base]
            info = {"SVTYPE": "BND", "EVENT": event, "JUNCTION": record.type}
            if mate:
                info["MATEID"] = f"{event}_{2 - own}"
            if record.shared:
                info["HOMLEN"] = str(record.shared)
            info |= {
                "BG": f"{record.background:.3g}",
                "NC": str((record.cells["dosage"] > 0).sum()),
            }
            alt = _alt(base, side, mate, record.inserted, is_first=own == 0)
            name, verdict = f"{event}_{own + 1}", record.verdict.name
            site = SiteColumns(side.target.contig, side.position, name, base, alt, verdict, info)
            yield Breakend(site, record.cells)


def _alt(base: str, side: Side, mate: Side | None, inserted: str, is_first: bool) -> str:
    """VCF 4.2, section 5.4. The bracket points the way in which the mate's sequence goes on."""
    joined = "."
    if mate:
        bracket = "[" if mate.is_reverse != is_first else "]"
        joined = f"{bracket}{mate.target.contig}:{mate.position}{bracket}"
    if side.is_reverse:
        inserted = reverse_complement(inserted)
    is_after = side.is_reverse != is_first
    return base + inserted + joined if is_after else joined + inserted + base
