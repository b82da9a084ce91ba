"""Runs `python -m benchmarks [PART ...]`, which prints tables and works in build/benchmark."""

from __future__ import annotations

import platform
import sys

from benchmarks import accuracy, assembly, consequences, germline, junctions, sizes, speed, tags
from micado.runtime.workers import available_cores

PARTS = {
    "accuracy": accuracy.scenarios,
    "platforms": accuracy.platforms,
    "sizes": sizes.report,
    "tags": tags.report,
    "grid": accuracy.grid,
    "kmer": accuracy.kmer_sizes,
    "germline": germline.report,
    "junctions": junctions.report,
    "consequences": consequences.report,
    "speed": speed.against_peers,
    "scaling": speed.scaling,
    "growth": speed.growth,
    "assembly": assembly.report,
    "assembly-growth": assembly.growth,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"No such part: {', '.join(unknown)}. The parts: {', '.join(PARTS)}.")
    print(f"{available_cores()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in sys.argv[1:] or PARTS:
        print(f"\n## {name}\n", flush=True)
        PARTS[name]()
