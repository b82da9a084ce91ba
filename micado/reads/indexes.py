"""Whether an aligned file has an index that fits it. An outdated one would hide reads."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from micado.model.errors import InputError
from micado.model.sample import Source

if TYPE_CHECKING:
    from pysam import AlignmentFile


def has_index(file: AlignmentFile, source: Source) -> bool:
    """Tells whether a file that has just been opened has an index, and refuses a wrong one.

    The files' dates tell nothing, as copying changes them.
    """
    if not file.has_index():
        return False
    if not file.is_bam:  # a CRAM file's reads cannot be decoded without the reference
        return True
    first = next(file.fetch(until_eof=True), None)
    if first is None or first.reference_name is None:
        return True
    if not _index_fits(file, first.query_name, first.reference_name, first.reference_start):
        with suppress(OSError):  # closing repeats any failure, in words that would mislead
            file.close()
        raise InputError(
            f"{source.label}: its index does not fit it. Make that again, with 'samtools index'."
        )
    return True


def _index_fits(file: AlignmentFile, first_name: str | None, contig: str, start: int) -> bool:
    """Tells whether the index leads to the file's first read, and knows of its last placed one."""
    try:
        found = next(file.fetch(contig, start, start + 1), None)
        if found is None or found.query_name != first_name:
            return False
        after_last = next(file.fetch("*"), None)
    except (OSError, ValueError):
        return False
    return after_last is None or after_last.reference_id < 0
