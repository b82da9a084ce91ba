"""Counts every k-mer within a limit on memory, in as many passes as that takes."""

from __future__ import annotations

import math

import numpy as np

from micado.kernel.layouts import COUNT_BITS, FULL_COUNT
from micado.kernel.rows import HASHES, Entries
from micado.kernel.spectrum import add_kmers, list_kmers
from micado.model.errors import MicadoError
from micado.tools.correct.files import ReadPasses
from micado.tools.correct.read_blocks import ReadBlock
from micado.tools.correct.survey import ReadSurvey

GIGABYTE = 10**9
FEWEST_COPIES = 2  # a k-mer of one read cannot vouch for that read, so it is not kept
_SLOT_BYTES = 8  # a k-mer's hash and its counts share one 64-bit word
_MOST_SLOTS = 1 << 32  # the kernel's limit
# A search for a k-mer that is not there slows sharply in a table fuller than this.
_FULLEST = 0.7
_ROOMY = 0.35  # of the kept table, where memory allows: most searches of a walk find nothing
_SPARE_SLOTS = 4096  # for the survey's error, where it has seen few
_KEPT_SHARE = 0.75  # of the memory at most, so that the counting takes no endless passes
_SLICE = 1 << 18  # slots sifted at a time


def count_kmers(passes: ReadPasses, survey: ReadSurvey, memory: float) -> Entries:
    """Return a table of the k-mers that recur. `memory`, in GB, changes only the time taken."""
    allowed = memory * GIGABYTE / _SLOT_BYTES
    recurring = survey.spectrum.kmers(FEWEST_COPIES)
    needed = recurring / _FULLEST + _SPARE_SLOTS
    if needed > min(_KEPT_SHARE * allowed, _MOST_SLOTS):
        gigabytes = math.ceil(needed / _KEPT_SHARE * _SLOT_BYTES / GIGABYTE)
        remedy = f"Give --memory {gigabytes}, or correct" if needed <= _MOST_SLOTS else "Correct"
        raise MicadoError(
            f"The reads have about {recurring:,.0f} k-mers that recur, which do not fit in "
            f"{memory:g} GB. {remedy} fewer samples at once."
        )
    kept = np.zeros(int(max(needed, min(recurring / _ROOMY, allowed / 4, _MOST_SLOTS))), np.uint64)
    all_slots = survey.spectrum.kmers(1) / _FULLEST
    pass_count = math.ceil((all_slots + 1) / min(allowed - len(kept), _MOST_SLOTS - _SPARE_SLOTS))
    for number in range(pass_count):
        hashes = range(HASHES * number // pass_count, HASHES * (number + 1) // pass_count)
        _count_hashes(passes, survey, hashes, int(all_slots / pass_count) + _SPARE_SLOTS, kept)
    return kept


def _count_hashes(
    passes: ReadPasses, survey: ReadSurvey, hashes: range, size: int, kept: Entries
) -> None:
    """Count the k-mers in a range of hashes, in `size` slots. Keep those that recur."""
    slots = np.zeros(size, np.uint64)

    def count(block: ReadBlock) -> bool:
        entries = list_kmers(*block, survey.k, survey.good, hashes.start, hashes.stop)
        return add_kmers(slots, entries)

    def keep(start: int) -> bool:
        entries = slots[start : start + _SLICE]
        return add_kmers(kept, entries[entries >> COUNT_BITS & FULL_COUNT >= FEWEST_COPIES])

    if not (all(passes.map(count)) and all(passes.side_by_side(keep, range(0, size, _SLICE)))):
        raise MicadoError(
            "The reads have more k-mers than at first. Is a file still being written?"
        )
