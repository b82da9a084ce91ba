"""An assembly's contigs as FASTA, and its graph as GFA."""

from __future__ import annotations

import gzip
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from micado.runtime.staging import Staging, writing
from micado.tools.assemble.contigs import Contig, ContigGroup

_LINE = 70
_GZIP_LEVEL = 4


def _named(loci: Sequence[ContigGroup]) -> Iterator[tuple[int, str, str, Contig]]:
    """Each contig after the number of its locus, its own name and its gene's."""
    genes = [(number, gene) for number, locus in enumerate(loci) for gene in locus.genes]
    genes.sort(key=lambda own: (-len(own[1][0].bases), own[1][0].bases))
    for rank, (number, contigs) in enumerate(genes, 1):
        for form, contig in enumerate(contigs, 1):
            yield number, f"g{rank}.{form}", f"g{rank}", contig


def fasta_lines(loci: Sequence[ContigGroup], bases_per_kmer: float) -> Iterator[str]:
    for _, name, gene, (bases, depth, _, is_ring) in _named(loci):
        ring = " circular=true" if is_ring else ""
        yield f">{name} length={len(bases)} depth={depth * bases_per_kmer:.1f} gene={gene}{ring}"
        yield from (bases[start : start + _LINE] for start in range(0, len(bases), _LINE))


def gfa_lines(loci: Sequence[ContigGroup], bases_per_kmer: float) -> Iterator[str]:
    if loci:
        yield "H\tVN:Z:1.0"
    firsts: dict[int, int] = {}  # by locus, the name of its first segment
    following = 1

    def segment(number: int, node: int, between: str) -> str:
        return f"{firsts[number] + node // 2}{between}{'+-'[node & 1]}"

    for number, name, _, contig in _named(loci):
        graph = loci[number].graph
        if number not in firsts:
            firsts[number] = following
            for node in range(0, len(graph), 2):
                depth = graph.depth(node) * bases_per_kmer
                yield f"S\t{following}\t{graph.bases[node]}\tDP:f:{depth:.1f}"
                following += 1
            for node, after in enumerate(graph.after):
                # The same link also leads from the other strand of one to that of the other.
                for other in (other for other in after if node <= other ^ 1):
                    ends = [segment(number, own, "\t") for own in (node, other)]
                    yield "\t".join(["L", *ends, f"{graph.k - 1}M"])
        yield f"P\t{name}\t{','.join(segment(number, node, '') for node in contig.path)}\t*"


def write_lines(lines: Iterable[str], destination: Path, staging: Staging) -> None:
    """Gzipped, if the name ends in .gz."""
    with writing(destination), staging.path(destination).open("wb") as file:
        is_packed = destination.suffix.lower() == ".gz"
        stream = gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0) if is_packed else file
        with io.TextIOWrapper(stream, "ascii", newline="\n") as text:
            text.writelines(f"{line}\n" for line in lines)
