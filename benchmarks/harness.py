"""What all benchmarks share: cached cohorts, timed commands and printed tables."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
WORK = ROOT / "build" / "benchmark"
TP53 = ROOT / "data" / "tp53" / "reference.fa"
MICADO = sys.executable, "-m", "micado"


class Usage(NamedTuple):
    """The time and memory that a command took."""

    seconds: float
    cores: float  # busy on average
    megabytes: float  # of the largest process


def cached(name: str, build: Callable[[Path], object]) -> Path:
    """Return a cohort's folder, which is built the first time that it is asked for."""
    folder = WORK / name
    if not (folder / "complete").exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        build(folder)
        (folder / "complete").touch()
    return folder


# A child's peak memory starts at its parent's, so a small process has to do the measuring.
_MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)"""


def timed(*command: object) -> Usage:
    """Run a command and measure it. Python may cache its bytecode, as it does for a user."""
    environment = {
        name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"
    }
    start = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-IS", "-c", _MEASURE, *map(str, command)], env=environment
    )
    seconds, (busy, peak) = time.perf_counter() - start, map(float, output.split())
    return Usage(seconds, busy / seconds, peak / (1 << (20 if sys.platform == "darwin" else 10)))


def reference_of(folder: Path) -> Path:
    return next(path for path in folder.iterdir() if path.suffix in (".fa", ".fasta"))


def files_by_sample(folder: Path) -> dict[str, list[Path]]:
    samples = defaultdict(list)
    for path in sorted((folder / "reads").iterdir()):
        samples[re.sub(r"(_R[12])?\.fastq\.gz$", "", path.name)].append(path)
    return samples


def installed(*programs: str) -> bool:
    return all(map(shutil.which, programs))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
