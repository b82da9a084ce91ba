"""Whole commands, timed beside aligners and as the work grows."""

from __future__ import annotations

import functools
import statistics
from collections.abc import Iterator
from pathlib import Path

import micado
from benchmarks import germline
from benchmarks.harness import MICADO, Usage, cached, installed, print_table, timed
from benchmarks.scenarios import DEPTHS, FRACTIONS, cohort, on_panel, on_tp53
from micado.pipeline.workers import available_cores

_ROUNDS = 3
# One sample on one core; xargs runs as many as there are cores.
_ALIGN = 'minimap2 -t1 -ax map-hifi reference.fa "$0" 2>/dev/null'
_ALIGN += ' | samtools sort -l1 -o "peer/${0##*/}.bam"'
_CALL = ' && freebayes -f reference.fa --pooled-continuous -F 0.03 -C 4 "peer/${0##*/}.bam"'


def _call(folder: Path, *more: object) -> Usage:
    options = "-q", "-r", folder / "reference.fa", "-o", folder / "calls.vcf"
    return timed(*MICADO, "call", *options, *(more or [folder / "reads"]))


def _peer(folder: Path, job: str) -> Usage:
    script = (
        'cd "$0" && mkdir -p peer && samtools faidx reference.fa && '
        f'ls reads/* | xargs -n1 -P{available_cores()} bash -o pipefail -c "$1"'
    )
    return timed("bash", "-c", script, folder, job)


def _tenfold() -> Path:
    depths = [10 * depth for depth in DEPTHS]
    return cached(
        "tenfold", lambda f: on_tp53(f, 1, samples=96, depths=depths, fractions=FRACTIONS)
    )


def against_peers() -> None:
    def rows() -> Iterator[list[object]]:
        for name, folder, peer, job in (
            ("96 samples", cohort("paper", 1), "minimap2 + samtools + freebayes", _ALIGN + _CALL),
            ("ten times the reads", _tenfold(), "minimap2 + samtools", _ALIGN),
        ):
            present = installed(*peer.split(" + "))
            rounds = [
                (_call(folder), _peer(folder, job) if present else None) for _ in range(_ROUNDS)
            ]
            ours = statistics.median(own.seconds for own, _ in rounds)
            theirs = statistics.median(other.seconds if other else 0 for _, other in rounds)
            beside = (
                [f"{theirs:.1f} s", f"{theirs / ours:.1f}"] if present else ["not installed", ""]
            )
            yield [name, f"{ours:.1f} s", peer, *beside]

    print_table(("Cohort", "micado", "Peer", "Its time", "Ratio"), rows())
    seconds = statistics.median(timed(*MICADO, "--help").seconds for _ in range(9))
    print(f"\nmicado --help: {seconds:.2f} s")


def _scanned(folder: Path) -> None:
    on_tp53(folder, 1, samples=201)
    (folder / "evidence").mkdir()
    for reads in sorted((folder / "reads").iterdir())[1:]:
        micado.scan(folder / "reference.fa", reads, folder / "evidence" / f"{reads.name}.evidence")


def growth() -> None:
    def runs() -> Iterator[tuple[str, Usage]]:
        for reads in (200_000, 2_000_000):
            build = functools.partial(on_tp53, seed=1, samples=1, depths=[reads])
            yield f"1 sample of {reads:,} reads", _call(cached(f"reads-{reads}", build))
        for samples in (200, 2000):
            folder = cached(
                f"samples-{samples}", functools.partial(on_tp53, seed=1, samples=samples)
            )
            yield f"{samples:,} samples of 150 to 1,000 reads", _call(folder)
        yield (
            "the same, with a report",
            _call(folder, "--report", folder / "report.html", folder / "reads"),
        )
        for count in (30, 300):
            build = functools.partial(on_panel, seed=1, amplicons=count, samples=24, depths=[300])
            yield (
                f"24 samples, {count} amplicons of 300 reads",
                _call(cached(f"panel-{count}", build)),
            )
        for length in (20_000, 200_000):
            folder = germline.cohort(1, length)
            yield (
                f"{length // 1000} kb at depth 30, `--ploidy 2`",
                _call(folder, "--ploidy", 2, folder / "reads"),
            )
        folder = cached("background", _scanned)
        earlier = "--background", folder / "evidence"
        yield (
            "1 sample against 200 evidence files",
            _call(folder, *earlier, folder / "reads/S001.fastq.gz"),
        )

    rows = ((n, f"{u.seconds:.1f} s", f"{u.cores:.1f}", f"{u.megabytes:.0f} MB") for n, u in runs())
    print_table(("Run", "Time", "Cores busy", "Largest process"), rows)
