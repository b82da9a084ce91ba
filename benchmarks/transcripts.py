"""Simulates RNA-seq, and scores contigs against the transcripts that it came from."""

from __future__ import annotations

import re
import subprocess
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import dnaio
import numpy as np

from micado.model.sequence import BASES, reverse_complement
from micado.reads.adapters import TRUSEQ

_ERRORS = 0.005  # per base, as in a middling Illumina run
_DEPTH_SPREAD = 1.2  # of its logarithm: one transcript in twenty lies beyond tenfold either way
_WHOLE = 0.9  # of a transcript, in one contig; reads seldom reach its very ends
_ALIGNED = 0.95  # of a contig, for it to be right
_IDENTITY = 0.95  # of an alignment that counts: errors stay well above it, a wrong exon seldom
_LETTERS = np.frombuffer(BASES.encode(), np.uint8)


class Library(NamedTuple):
    """How simulated RNA-seq reads are made."""

    length: int = 100
    insert: int = 250  # the mean; its standard deviation is a fifth of that
    mates: int = 2
    depth: float = 20  # of the median transcript
    is_stranded: bool = False
    tail: int = 0  # bases of poly-A
    ending: str = "fastq"


class Score(NamedTuple):
    """How well an assembly's contigs match the true transcripts."""

    contigs: int
    whole: int  # transcripts that one contig covers to 90%, at 95% identity
    mixed: int  # contigs that no one transcript covers to 95%, at 95% identity
    false: int  # contigs that the transcripts of no one gene cover to 95%


def write_genes(path: Path, count: int, seed: int) -> None:
    """Write the transcripts of random genes of 4 to 14 exons.

    A gene's further forms skip an exon, or begin with another.
    """
    rng = np.random.default_rng(seed)

    def exon(size: float) -> str:
        return rng.choice(_LETTERS, int(size)).tobytes().decode()

    with path.open("w") as file:
        for gene in range(count):
            exons = [exon(size) for size in rng.lognormal(4.9, 0.5, rng.integers(3, 14))]
            exons.append(exon(rng.lognormal(6.3, 0.6)))
            forms = {"".join(exons)}
            for _ in range(rng.integers(3)):
                skipped = rng.integers(1, len(exons) - 1)
                start = exon(200) if rng.random() < 0.3 else "".join(exons[:skipped])
                forms.add(start + "".join(exons[skipped + 1 :]))
            for number, form in enumerate(sorted(forms)):
                file.write(f">g{gene}.{number} gene:g{gene}\n{form}\n")


def write_reads(transcripts: Path, folder: Path, library: Library, seed: int) -> None:
    """Write reads of transcripts. Errors are substitutions, which the qualities do not betray."""
    rng = np.random.default_rng(seed)
    reads: list[list[str]] = [[], []]
    with dnaio.open(transcripts) as records:
        for record in records:
            for insert in _inserts(record.sequence + "A" * library.tail, library, rng):
                for mate, strand in enumerate((insert, reverse_complement(insert))):
                    read = (strand + TRUSEQ[mate])[: library.length]
                    reads[mate].append(read.ljust(library.length, "G"))
    scores = "?" * library.length
    for mate in range(library.mates):
        with dnaio.open(folder / f"reads_R{mate + 1}.{library.ending}", mode="w") as file:
            for number, read in enumerate(_with_errors(reads[mate], library.length, rng)):
                file.write(dnaio.SequenceRecord(f"r{number}", read, scores))


def _inserts(transcript: str, library: Library, rng: np.random.Generator) -> Iterator[str]:
    """Draw a depth for a transcript, and yield its fragments."""
    depth = library.depth * rng.lognormal(0, _DEPTH_SPREAD)
    count = rng.poisson(depth * len(transcript) / library.length / library.mates)
    sizes = rng.normal(library.insert, library.insert / 5, count).astype(int)
    for size in np.clip(sizes, 30, len(transcript)).tolist():
        start = rng.integers(len(transcript) - size + 1)
        insert = transcript[start : start + size]
        yield reverse_complement(insert) if library.is_stranded or rng.random() < 0.5 else insert


def _with_errors(reads: list[str], length: int, rng: np.random.Generator) -> Iterator[str]:
    letters = np.frombuffer("".join(reads).encode(), np.uint8).copy()
    wrong = rng.integers(len(letters), size=int(_ERRORS * len(letters)))
    shifted = np.searchsorted(_LETTERS, letters[wrong]) + rng.integers(1, 4, len(wrong))
    letters[wrong] = _LETTERS[shifted % 4]
    return (row.tobytes().decode() for row in letters.reshape(-1, length))


def _genes(transcripts: Path) -> Mapping[str, str]:
    """Map each transcript's name to its gene's. One with no gene is a gene by itself."""
    with dnaio.open(transcripts) as records:
        found = ((record.id, re.search(r"gene:(\S+)", record.name)) for record in records)
        return {name: match[1] if match else name for name, match in found}


class _Alignment(NamedTuple):
    """One alignment of a contig to a transcript: a line of minimap2's PAF."""

    contig: int  # its index
    contig_span: range
    transcript: str
    transcript_length: int
    transcript_span: range
    matches: int
    columns: int


def _alignments(transcripts: Path, contigs: list[str]) -> Iterator[_Alignment]:
    """Yield all of minimap2's alignments of the contigs to the transcripts."""
    text = "".join(f">{number}\n{bases}\n" for number, bases in enumerate(contigs))
    command = ["minimap2", "-cP", "-t1", "-k15", "-w5", "-f0", str(transcripts), "-"]
    output = subprocess.check_output(command, input=text, text=True, stderr=subprocess.DEVNULL)
    for fields in map(str.split, output.splitlines()):
        yield _Alignment(
            contig=int(fields[0]),
            contig_span=range(int(fields[2]), int(fields[3])),
            transcript=fields[5],
            transcript_length=int(fields[6]),
            transcript_span=range(int(fields[7]), int(fields[8])),
            matches=int(fields[9]),
            columns=int(fields[10]),
        )


def score(transcripts: Path, contigs: Path) -> Score:
    """Align contigs to the true transcripts, and score them.

    Every base of a gap counts against the identity. A poly-A tail is no part of a contig.
    """
    with dnaio.open(contigs, fileformat="fasta") as records:
        bare = [record.sequence.rstrip("A").lstrip("T") for record in records]
    genes = _genes(transcripts)
    whole, exact = set(), set()
    needed = [_ALIGNED * len(bases) for bases in bare]
    covered: dict[tuple[int, str], set[int]] = defaultdict(set)  # by contig and gene
    for alignment in _alignments(transcripts, bare):
        covered[alignment.contig, genes[alignment.transcript]].update(alignment.contig_span)
        if alignment.matches >= _IDENTITY * alignment.columns:
            if len(alignment.transcript_span) >= _WHOLE * alignment.transcript_length:
                whole.add(alignment.transcript)
            if len(alignment.contig_span) >= needed[alignment.contig]:
                exact.add(alignment.contig)
    true = {contig for (contig, _), bases in covered.items() if len(bases) >= needed[contig]}
    return Score(
        contigs=len(bare),
        whole=len(whole),
        mixed=len(bare) - len(exact),
        false=len(bare) - len(true),
    )
