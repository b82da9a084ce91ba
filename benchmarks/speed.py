"""Times whole commands, beside an aligner and as the work grows."""

from __future__ import annotations

import functools
import os
import shlex
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import micado
from benchmarks import germline
from benchmarks.harness import (
    MICADO,
    WORK,
    Usage,
    cached,
    files_by_sample,
    installed,
    print_table,
    reference_of,
    timed,
)
from benchmarks.platforms import platform_cohort
from benchmarks.scenarios import on_panel, on_tp53
from micado.runtime.workers import available_cores

_ROUNDS = 3  # the fewest whose median is safe from one slow run
_SAMPLES = 12  # few and deep, so that the aligner is not timed at starting up


class Race(NamedTuple):
    """A cohort on which calling is timed against aligning and sorting."""

    name: str
    folder: Path  # with a reference and reads/
    preset: str  # minimap2's
    options: Sequence[object] = ()  # micado's


def _call(folder: Path, *more: object, output: str = "calls.vcf") -> Usage:
    """Time `micado call` on a cohort. `more` has options and reads, in place of its reads/."""
    options = "-q", "-r", reference_of(folder), "-o", WORK / output
    return timed(*MICADO, "call", *options, *(more or [folder / "reads"]))


def _seconds(scripts: Iterable[str]) -> float:
    """Time some shell commands, with as many running at once as there are cores."""

    def run(script: str) -> None:
        subprocess.run(["bash", "-o", "pipefail", "-c", script], check=True, capture_output=True)

    start = time.perf_counter()
    with ThreadPoolExecutor(available_cores()) as pool:
        list(pool.map(run, scripts))
    return time.perf_counter() - start


def _races() -> Iterator[Race]:
    deep = functools.partial(platform_cohort, seed=1, samples=_SAMPLES)
    yield Race("Long amplicons", deep("PacBio", times=15), "map-hifi")
    yield Race("Nanopore-like amplicons", deep("Nanopore", times=5), "map-ont")
    yield Race("Paired amplicons", deep("Illumina, mates overlap", times=10), "sr")
    folder = deep("Illumina, capture")
    yield Race("Capture", folder, "sr", ["--targets", folder / "targets.bed"])
    if real := os.environ.get("MICADO_REAL_DATA"):
        yield Race("malaria-nanopore", Path(real, "malaria-nanopore"), "map-ont")
        folder = Path(real, "judged", "ebola-nanopore")
        yield Race("ebola-nanopore", folder, "map-ont", ["--primers", folder / "primers.bed"])


def _raced(race: Race, scratch: Path) -> list[object]:
    """Time micado, the aligner and plain unzipping on one cohort, and return the table's row.

    The three take turns, so that a change in the machine's speed meets them alike.
    """
    samples = files_by_sample(race.folder)
    aligning, unzipping = [], []
    for name, paths in samples.items():
        files, bam = shlex.join(map(str, paths)), shlex.quote(str(scratch / f"{name}.bam"))
        align = f"minimap2 -t1 -ax {race.preset} {shlex.quote(str(reference_of(race.folder)))}"
        aligning.append(f"{align} {files} | samtools sort -l1 -o {bam}")
        unzipping.append(f"gzip -dc {files} >/dev/null")  # zcat, which on macOS wants .Z files
    present = installed("minimap2", "samtools")
    rounds = [
        (
            _call(race.folder, *race.options, race.folder / "reads").seconds,
            _seconds(aligning if present else []),
            _seconds(unzipping),
        )
        for _ in range(_ROUNDS)
    ]
    ours, theirs, reading = map(statistics.median, zip(*rounds, strict=True))
    megabytes = sum(path.stat().st_size for paths in samples.values() for path in paths) / 1e6
    beside = [f"{theirs:.2f} s", f"{theirs / ours:.1f}"] if present else ["not installed", ""]
    size = len(samples), f"{megabytes:.0f} MB"
    return [race.name, *size, race.preset, f"{ours:.2f} s", *beside, f"{reading:.2f} s"]


def against_peers() -> None:
    """Print micado's time beside that of minimap2 and samtools sort, for each race."""
    header = "Reads", "Samples", "Gzipped", "Preset", "micado", "Align and sort", "Ratio", "zcat"
    with tempfile.TemporaryDirectory() as scratch:
        print_table(header, (_raced(race, Path(scratch)) for race in _races()))
    seconds = statistics.median(timed(*MICADO, "--help").seconds for _ in range(9))
    print(f"\nmicado --help: {seconds:.2f} s")


def _of_samples(samples: int) -> Path:
    return cached(f"samples-{samples}", functools.partial(on_tp53, seed=1, samples=samples))


def scaling(sizes: Sequence[int] = (200, 2000)) -> None:
    """Print the time to call cohorts of these sizes into BCF, each beside the first."""
    folders = [_of_samples(samples) for samples in sizes]
    rounds = [[_call(folder, output="calls.bcf") for folder in folders] for _ in range(_ROUNDS)]
    medians = [sorted(runs)[_ROUNDS // 2] for runs in zip(*rounds, strict=True)]
    rows = (
        (
            f"{samples:,}",
            f"{usage.seconds:.1f} s",
            f"{usage.seconds / medians[0].seconds:.1f}",
            f"{usage.megabytes:.0f} MB",
        )
        for samples, usage in zip(sizes, medians, strict=True)
    )
    print_table(("Samples", "Time", "Ratio", "Largest process"), rows)


def _scanned(folder: Path) -> None:
    """Build a cohort in which every sample but the first also has an evidence file."""
    on_tp53(folder, 1, samples=201)
    (folder / "evidence").mkdir()
    for reads in sorted((folder / "reads").iterdir())[1:]:
        micado.scan(folder / "reference.fa", reads, folder / "evidence" / f"{reads.name}.evidence")


def growth() -> None:
    """Print time and memory as reads, samples, amplicons and bases each grow tenfold."""

    def runs() -> Iterator[tuple[str, Usage]]:
        for reads in (200_000, 2_000_000):
            build = functools.partial(on_tp53, seed=1, samples=1, depths=[reads])
            yield f"1 sample of {reads:,} reads", _call(cached(f"reads-{reads}", build))
        for samples in (200, 2000):
            folder = _of_samples(samples)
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

    rows = (
        (name, f"{usage.seconds:.1f} s", f"{usage.cores:.1f}", f"{usage.megabytes:.0f} MB")
        for name, usage in runs()
    )
    print_table(("Run", "Time", "Cores busy", "Largest process"), rows)
