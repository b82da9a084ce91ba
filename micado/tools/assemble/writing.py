"""Writes an assembly's contigs as FASTA, and its graph as GFA."""

from __future__ import annotations

import gzip
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from micado.runtime.staging import Staging, writing
from micado.tools.assemble.contigs import Contig, ContigGroup

_LINE_LENGTH = 70  # bases, as in NCBI's FASTA
_GZIP_LEVEL = 4  # higher levels are far slower on DNA, and save little


class _NamedContig(NamedTuple):
    """A contig with the names that both outputs give it."""

    name: str  # g3.2 is the second form of the third gene
    gene: str
    group: int  # the index of the `ContigGroup` that it is in
    contig: Contig


def _named(groups: Sequence[ContigGroup]) -> Iterator[_NamedContig]:
    """Number the genes by their longest contigs, the longest first, and each gene's forms."""
    genes = [
        (gene[0].bases, index, gene) for index, group in enumerate(groups) for gene in group.genes
    ]
    genes.sort(key=lambda entry: (-len(entry[0]), entry[0]))
    for rank, (_, index, contigs) in enumerate(genes, 1):
        for form, contig in enumerate(contigs, 1):
            yield _NamedContig(name=f"g{rank}.{form}", gene=f"g{rank}", group=index, contig=contig)


def fasta_lines(groups: Sequence[ContigGroup], bases_per_kmer: float) -> Iterator[str]:
    """Yield the contigs as FASTA. `bases_per_kmer` turns their depths into those of bases."""
    for name, gene, _, (bases, depth, _, is_ring) in _named(groups):
        ring = " circular=true" if is_ring else ""
        yield f">{name} length={len(bases)} depth={depth * bases_per_kmer:.1f} gene={gene}{ring}"
        yield from (
            bases[start : start + _LINE_LENGTH] for start in range(0, len(bases), _LINE_LENGTH)
        )


def gfa_lines(groups: Sequence[ContigGroup], bases_per_kmer: float) -> Iterator[str]:
    """Yield the graph as GFA: each group's segments and links, and a path for each contig."""
    if groups:
        yield "H\tVN:Z:1.0"
    first_segments: dict[int, int] = {}  # by group, the name of its first segment
    next_segment = 1

    def segment(number: int, node: int, separator: str) -> str:
        """Name a group's node as GFA does: its segment, a separator, and its strand."""
        return f"{first_segments[number] + node // 2}{separator}{'+-'[node & 1]}"

    for name, _, number, contig in _named(groups):
        graph = groups[number].graph
        if number not in first_segments:
            first_segments[number] = next_segment
            for node in range(0, len(graph), 2):
                depth = graph.depth(node) * bases_per_kmer
                yield f"S\t{next_segment}\t{graph.bases[node]}\tDP:f:{depth:.1f}"
                next_segment += 1
            for node, after in enumerate(graph.after):
                # The same link also leads from the other strand of one to that of the other.
                for other in (other for other in after if node <= other ^ 1):
                    ends = [segment(number, end, "\t") for end in (node, other)]
                    yield "\t".join(["L", *ends, f"{graph.k - 1}M"])
        yield f"P\t{name}\t{','.join(segment(number, node, '') for node in contig.path)}\t*"


def write_lines(lines: Iterable[str], destination: Path, staging: Staging) -> None:
    """Write lines of text, gzipped if the destination's name ends in .gz."""
    with writing(destination), staging.path(destination).open("wb") as file:
        is_packed = destination.suffix.lower() == ".gz"
        stream = gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0) if is_packed else file
        with io.TextIOWrapper(stream, "ascii", newline="\n") as text:
            text.writelines(f"{line}\n" for line in lines)
