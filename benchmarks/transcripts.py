"""Simulated RNA-seq, and how well contigs match the transcripts that it came from."""

from __future__ import annotations

import re
import subprocess
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import dnaio
import numpy as np

from micado.model.sequence import BASES, reverse_complement
from micado.tools.simulate.illumina import ADAPTERS

_ERRORS = 0.005
_DEPTH_SPREAD = 1.2  # of its logarithm: one transcript in twenty lies beyond tenfold either way
_WHOLE, _ALIGNED, _IDENTITY = 0.9, 0.95, 0.95
_LETTERS = np.frombuffer(BASES.encode(), np.uint8)


class Library(NamedTuple):
    length: int = 100
    insert: int = 250  # the mean; its standard deviation is a fifth of that
    mates: int = 2
    depth: float = 20  # of the median transcript
    is_stranded: bool = False
    tail: int = 0  # bases of poly-A
    ending: str = "fastq"


class Score(NamedTuple):
    contigs: int
    whole: int  # transcripts that one contig covers to 90%, at 95% identity
    mixed: int  # contigs that no one transcript covers to 95%, at 95% identity
    false: int  # contigs that the transcripts of no one gene cover to 95%


def write_genes(path: Path, count: int, seed: int) -> None:
    """Random genes of 4 to 14 exons. Their further forms skip an exon, or begin with another."""
    rng = np.random.default_rng(seed)

    def exon(size: float) -> str:
        return rng.choice(_LETTERS, int(size)).tobytes().decode()

    with path.open("w") as file:
        for gene in range(count):
            exons = [exon(size) for size in rng.lognormal(4.9, 0.5, rng.integers(3, 14))]
            exons.append(exon(rng.lognormal(6.3, 0.6)))
            forms = {"".join(exons)}
            for _ in range(rng.integers(3)):
                at = rng.integers(1, len(exons) - 1)
                start = exon(200) if rng.random() < 0.3 else "".join(exons[:at])
                forms.add(start + "".join(exons[at + 1 :]))
            for number, form in enumerate(sorted(forms)):
                file.write(f">g{gene}.{number} gene:g{gene}\n{form}\n")


def write_reads(transcripts: Path, folder: Path, library: Library, seed: int) -> None:
    """Errors are substitutions, and the qualities do not betray them."""
    rng = np.random.default_rng(seed)
    reads: list[list[str]] = [[], []]
    with dnaio.open(transcripts) as records:
        for record in records:
            bases = record.sequence + "A" * library.tail
            depth = library.depth * rng.lognormal(0, _DEPTH_SPREAD)
            count = rng.poisson(depth * len(bases) / library.length / library.mates)
            sizes = rng.normal(library.insert, library.insert / 5, count).astype(int)
            for size in np.clip(sizes, 30, len(bases)).tolist():
                start = rng.integers(len(bases) - size + 1)
                insert = bases[start : start + size]
                if library.is_stranded or rng.random() < 0.5:
                    insert = reverse_complement(insert)
                for mate, strand in enumerate((insert, reverse_complement(insert))):
                    read = (strand + ADAPTERS[mate])[: library.length]
                    reads[mate].append(read.ljust(library.length, "G"))
    for mate in range(library.mates):
        letters = np.frombuffer("".join(reads[mate]).encode(), np.uint8).copy()
        wrong = rng.integers(len(letters), size=int(_ERRORS * len(letters)))
        shifted = np.searchsorted(_LETTERS, letters[wrong]) + rng.integers(1, 4, len(wrong))
        letters[wrong] = _LETTERS[shifted % 4]
        with dnaio.open(folder / f"reads_R{mate + 1}.{library.ending}", mode="w") as file:
            for number, row in enumerate(letters.reshape(-1, library.length)):
                scores = "?" * library.length
                file.write(dnaio.SequenceRecord(f"r{number}", row.tobytes().decode(), scores))


def _genes(transcripts: Path) -> Mapping[str, str]:
    with dnaio.open(transcripts) as records:
        found = ((record.id, re.search(r"gene:(\S+)", record.name)) for record in records)
        return {name: match[1] if match else name for name, match in found}


def score(transcripts: Path, contigs: Path) -> Score:
    """Every base of a gap counts against the identity. A poly-A tail is no part of a contig."""
    with dnaio.open(contigs, fileformat="fasta") as records:
        bare = [record.sequence.rstrip("A").lstrip("T") for record in records]
    text = "".join(f">{number}\n{bases}\n" for number, bases in enumerate(bare))
    command = ["minimap2", "-cP", "-t1", "-k15", "-w5", "-f0", str(transcripts), "-"]
    lines = subprocess.check_output(command, input=text, text=True, stderr=subprocess.DEVNULL)
    genes = _genes(transcripts)
    whole, exact = set(), set()
    covered: dict[tuple[str, str, int], set[int]] = defaultdict(set)
    for fields in map(str.split, lines.splitlines()):
        contig, transcript = fields[0], fields[5]
        size, start, end = map(int, fields[1:4])
        length, first, last, matches, columns = map(int, fields[6:11])
        covered[contig, genes[transcript], size].update(range(start, end))
        if matches >= _IDENTITY * columns:
            if last - first >= _WHOLE * length:
                whole.add(transcript)
            if end - start >= _ALIGNED * size:
                exact.add(contig)
    true = {name for (name, _, size), bases in covered.items() if len(bases) >= _ALIGNED * size}
    count = len(bare)
    return Score(count, len(whole), count - len(exact), count - len(true))
