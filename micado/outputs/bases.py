"""The outputs that have something for every base: the consensus, and the table of depths.

They would not fit in memory, so they are made and written by sample, and in that by window.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from micado.assay.layout import Layout
from micado.assay.plan import Plan
from micado.calling.consensus_sequence import Consensus, ConsensusAlleles
from micado.calling.depth import CalledRegion, base_depths, called_regions
from micado.calling.scanned_samples import ScannedSample
from micado.evidence.windows import Windows
from micado.model.arrays import Ints
from micado.model.window import Window
from micado.outputs.delimited import delimiter_of, row_text, table_file
from micado.runtime import progress
from micado.runtime.staging import Staging, writing

_LINE = 60  # bases, as samtools and NCBI write them
_ROWS_AT_ONCE = 50_000  # of the table: about a megabyte of text


class _RegionPart(NamedTuple):
    """The part of a called region that lies in one window's core, in positions of its graph."""

    window: int  # its number
    start: int
    end: int
    on_contig: int  # where it starts there


class _Bases:
    """Finds the called regions' bases in the windows of a plan."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.regions = called_regions(Layout(plan.called_targets))
        self.windows: Mapping[int, Window] = {window.number: window for window in plan.windows}
        self._pieces = {
            (window.number, piece.target): (piece, shift)
            for window in plan.windows
            for piece, shift in zip(window.pieces, plan.shifts(window), strict=True)
        }

    def parts(self, start: int, end: int) -> Iterator[_RegionPart]:
        """Cut the bases between two run positions of one target at the windows' borders."""
        target = self._plan.layout.record_at(start)
        for window in self._plan.windows_over(start, end):
            piece, shift = self._pieces[window.number, target]
            core_start = self._plan.position(piece, piece.core_start)
            first = max(start, core_start)
            last = min(end, self._plan.position(piece, piece.core_end))
            on_contig = piece.core_start + first - core_start
            yield _RegionPart(window.number, first - shift, last - shift, on_contig)


def _escaped(text: str, reserved: str) -> str:
    """Percent-encode the reserved letters, and those that cannot be printed.

    >>> _escaped("Zoë 1|b", " |")
    'Zoë%201%7Cb'
    """
    return "".join(
        letter
        if letter.isprintable() and letter not in reserved
        else quote(letter.encode(errors="replace"))
        for letter in text
    )


def _header(sample: str, called: CalledRegion) -> str:
    """Programs cut a name at its first space, so the sample and the place have none."""
    contig, start, end, name = called.region
    place = contig if called.is_whole else f"{contig}:{start + 1}-{end}"
    return f">{_escaped(sample, ' |>%')}|{_escaped(place, ' >')} {_escaped(name, '>')}".rstrip()


def _lines(parts: Iterable[str]) -> Iterator[str]:
    """Wrap a sequence that comes in parts."""
    rest = ""
    for part in parts:
        bases = rest + part
        whole_lines = len(bases) - len(bases) % _LINE
        yield from (f"{bases[at : at + _LINE]}\n" for at in range(0, whole_lines, _LINE))
        rest = bases[whole_lines:]
    if rest:
        yield f"{rest}\n"


def write_consensus(
    windows: Windows,
    samples: Sequence[ScannedSample],
    alleles: Mapping[int, Sequence[ConsensusAlleles]],
    alert_depth: int,
    destination: Path,
    staging: Staging,
) -> None:
    """Write a FASTA record for each sample and region. `alleles` are by window, then by sample."""
    bases = _Bases(windows.plan)

    @functools.lru_cache(maxsize=1)
    def consensus(column: int, number: int) -> Consensus | None:
        sample, window = samples[column], bases.windows[number]
        if not sample.has_reads(window):
            return None
        graph, evidence = windows.graph(window.pieces), sample.evidence_at(window)
        return Consensus(graph, evidence, alleles[number][column], alert_depth)

    def spelled(column: int, part: _RegionPart) -> str:
        found = consensus(column, part.window)
        return found.spelled(part.start, part.end) if found else "N" * (part.end - part.start)

    with writing(destination), staging.path(destination).open("w", encoding="utf-8") as out:
        for column, sample in enumerate(samples):
            for called in bases.regions:
                parts = bases.parts(called.start, called.end)
                out.write(f"{_header(sample.name, called)}\n")
                out.writelines(_lines(spelled(column, part) for part in parts))


def write_depth(
    windows: Windows, samples: Sequence[ScannedSample], destination: Path, staging: Staging
) -> None:
    """Write a row for each sample and called base, once even where regions overlap."""
    bases, delimiter = _Bases(windows.plan), delimiter_of(destination)

    @functools.lru_cache(maxsize=1)
    def window_depths(column: int, number: int) -> Ints | None:
        sample, window = samples[column], bases.windows[number]
        if not sample.has_reads(window):
            return None
        return base_depths(windows.graph(window.pieces), sample.evidence_at(window))

    def depths(column: int, part: _RegionPart) -> Ints:
        found = window_depths(column, part.window)
        return (
            np.zeros(part.end - part.start, int) if found is None else found[part.start : part.end]
        )

    with table_file(destination, staging) as out:
        out.write(row_text(["sample", "contig", "position", "depth"], delimiter) + "\n")
        for column, sample in progress.in_stage("Writing depths", enumerate(samples), len(samples)):
            done = 0
            for region, start, end, _ in bases.regions:
                names = row_text([sample.name, region.contig, ""], delimiter)
                for part in bases.parts(max(start, done), end) if end > done else ():
                    out.writelines(_rows(names, part.on_contig, depths(column, part), delimiter))
                done = max(done, end)


def _rows(names: str, start: int, depths: Ints, delimiter: str) -> Iterator[str]:
    """The table's text for consecutive bases. Numbers need no quoting, and are most of the work."""
    for first in range(0, len(depths), _ROWS_AT_ONCE):
        rows = enumerate(depths[first : first + _ROWS_AT_ONCE].tolist(), start + first + 1)
        yield "".join([f"{names}{position}{delimiter}{depth}\n" for position, depth in rows])
