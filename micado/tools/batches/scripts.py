"""Writes jobs as scripts with plain names, which Make and Snakemake run alike.

Neither can take every character in a file's name, and both compare dates, which shows neither a
removed file nor an older one. So all that they see of a job is a mark, which its script leaves when
it is done. The mark is named for the job's command and the state of its inputs: after any change,
it is missing.
"""

from __future__ import annotations

import hashlib
import os
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

# Read from each end of an input, for a change that kept its size and date. Reads are too large to
# go through at every start; but a gzipped file ends in a checksum.
_SAMPLED_BYTES = 1 << 16


@dataclass(frozen=True)
class Job:
    """One command of a batch, with the files that it reads and writes."""

    command: list[str]
    inputs: list[Path]  # apart from what other jobs write
    outputs: list[Path]
    windows: int = 0  # how many it works through, of all its samples


def digest(value: object) -> str:
    """Return a short hash of a value's text, fit for a file's name."""
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:20]


def write_if_changed(path: Path, text: str) -> None:
    """Replace a file in one step, unless it has this text already: its date then stays."""
    data = text.encode(errors="surrogateescape")
    if not path.exists() or path.read_bytes() != data:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        draft.write_bytes(data)
        draft.replace(path)


def state_of(path: Path) -> tuple[object, ...]:
    """Describe an input by its path, size, date and a hash of its two ends."""
    if not path.is_file():
        return (str(path),)
    status = path.stat()
    with path.open("rb") as file:
        ends = hashlib.sha256(file.read(_SAMPLED_BYTES))
        file.seek(max(status.st_size - _SAMPLED_BYTES, 0))
        ends.update(file.read())
    return str(path), status.st_size, status.st_mtime_ns, ends.hexdigest()


def write_script(
    folder: Path, job: Job, states: Callable[[Path], object], after: Sequence[str] = ()
) -> str:
    """Write NAME.sh, and give its mark, NAME.STATE.done. `after` are the marks that it needs.

    If the job has windows, STATE ends in -WINDOWS, by which the Snakefile asks for memory and time.
    """
    name = digest(str(job.outputs[0]))
    state = digest([job.command, [states(path) for path in job.inputs], list(after)])
    mark = f"{name}.{state}-{job.windows}.done" if job.windows else f"{name}.{state}.done"
    lines = [
        "set -e",
        'cd "$(dirname "$0")"',
        f"rm -f {name}.*.done",
        f"(set -x; exec {shlex.join(job.command)})",
        f"touch {mark}",
    ]
    write_if_changed(folder / f"{name}.sh", "\n".join(lines) + "\n")
    # Snakemake would not look for the missing input of a job that is done.
    needed = [*job.outputs, *(folder.parent / earlier for earlier in after)]
    if not all(path.exists() for path in needed):
        (folder / mark).unlink(missing_ok=True)
    return mark
