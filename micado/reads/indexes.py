"""Whether an aligned file's index is its own. One of an earlier version would hide reads."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from micado.model.errors import InputError
from micado.model.sample import Source

if TYPE_CHECKING:
    from pysam import AlignmentFile


def has_index(file: AlignmentFile, source: Source) -> bool:
    """Of a file that has just been opened. Dates tell nothing, as copying changes them."""
    if not file.has_index():
        return False
    if not file.is_bam:  # a CRAM file's reads cannot be decoded without the reference
        return True
    first = next(file.fetch(until_eof=True), None)
    if first is None or first.reference_name is None:
        return True
    try:
        start = first.reference_start
        found = next(file.fetch(first.reference_name, start, start + 1), None)
        fits = found is not None and found.query_name == first.query_name
        if fits:
            # After the last read that the index knows of, only those with no place may follow.
            after = next(file.fetch("*"), None)
            fits = after is None or after.reference_id < 0
    except (OSError, ValueError):
        fits = False
    if not fits:
        with suppress(OSError):  # closing repeats any failure, in words that would mislead
            file.close()
        raise InputError(
            f"{source.label}: its index does not fit it. Make that again, with 'samtools index'."
        )
    return True
