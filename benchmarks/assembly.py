"""Compares `micado assemble` with rnaSPAdes, and measures its growth with the reads."""

from __future__ import annotations

import functools
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import MICADO, Usage, cached, installed, print_table, timed
from benchmarks.transcripts import Library, score, write_genes, write_reads

_THREADS = 2  # for both programs
_LIBRARIES = {
    "2 x 100": Library(),
    "2 x 76, half the depth": Library(76, 200, depth=10),
    "2 x 50, stranded": Library(50, 200, is_stranded=True),
    "2 x 150, twice the depth": Library(150, 350, depth=40),
    "1 x 100, FASTA": Library(mates=1, ending="fasta"),
    "2 x 150, adapters, poly-A": Library(150, 160, tail=100),
}
_SEED = 100  # not one that the assembler's rules were chosen on
_GENE_COUNTS = 3600, 14_400  # the second gives a million pairs
_SHALLOW = Library(150, 300, depth=3)  # so that the graph is large for its reads


def _reads(folder: Path) -> list[Path]:
    return sorted(folder.glob("*_R[12].*"))


def _micado(reads: list[Path], folder: Path) -> tuple[Path, Usage]:
    contigs = folder / "contigs.fa"
    return contigs, timed(*MICADO, "assemble", "-q", "-t", _THREADS, "-o", contigs, *reads)


def _spades(reads: list[Path], folder: Path) -> tuple[Path, Usage]:
    shutil.rmtree(folder / "spades", ignore_errors=True)
    files = ["-1", reads[0], "-2", reads[1]] if len(reads) == 2 else ["-s", reads[0]]
    usage = timed("rnaspades.py", "-t", _THREADS, *files, "-o", folder / "spades")
    return folder / "spades" / "transcripts.fasta", usage


def _random_genes(folder: Path, genes: int, library: Library) -> None:
    write_genes(folder / "transcripts.fa", genes, _SEED)
    write_reads(folder / "transcripts.fa", folder, library, _SEED)


def _data_sets() -> Iterator[tuple[str, Path, list[Path], Path]]:
    """Yield each data set's name, its transcripts, its reads, and a folder to work in."""
    folder = cached("assembly-genes", lambda empty: _random_genes(empty, 150, Library()))
    yield "random genes, 2 x 100", folder / "transcripts.fa", _reads(folder), folder
    if not (real := os.environ.get("MICADO_REAL_DATA")):
        return
    human, mouse = Path(real, "fusions", "transcripts.fa.gz"), Path(real, "mouse-rnaseq")
    for number, (name, library) in enumerate(_LIBRARIES.items()):
        build = functools.partial(write_reads, human, library=library, seed=_SEED + number)
        folder = cached(f"assembly-human-{number}", build)
        yield f"human, {name}", human, _reads(folder), folder
    yield "mouse", mouse / "transcripts.fa", _reads(mouse), cached("assembly-mouse", Path.exists)


def _rows() -> Iterator[list[object]]:
    programs = {"micado": _micado} | ({"rnaSPAdes": _spades} if installed("rnaspades.py") else {})
    for name, transcripts, reads, folder in _data_sets():
        for program, assemble in programs.items():
            contigs, usage = assemble(reads, folder)
            found = score(transcripts, contigs)
            # Most of the mouse's contigs are of genes, or of their ends, that the answer lacks.
            wrong = ["", ""] if name == "mouse" else [found.false, found.mixed]
            yield [name, program, found.contigs, found.whole, *wrong, f"{usage.seconds:.1f}"]


def report() -> None:
    """Print how well each program rebuilds the transcripts of each data set."""
    if not installed("minimap2"):
        print("This part needs minimap2.")
        return
    print_table(["Reads", "Program", "Contigs", "Whole", "False", "Mixed", "Seconds"], _rows())


def growth() -> None:
    """Print the time and memory that assembly takes, by the number of genes."""

    def row(genes: int) -> list[object]:
        folder = cached(f"assembly-{genes}", lambda empty: _random_genes(empty, genes, _SHALLOW))
        _, usage = _micado(_reads(folder), folder)
        with _reads(folder)[0].open() as file:
            pairs = sum(1 for _ in file) // 4
        return [f"{genes:,}", f"{pairs:,}", f"{usage.seconds:.0f}", f"{usage.megabytes:.0f}"]

    print_table(["Genes", "Pairs", "Seconds", "MB"], map(row, _GENE_COUNTS))
