"""Splitting pooled reads by inline barcodes."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

from dnaio import SequenceRecord

from micado.model.errors import log
from micado.model.sample import Source
from micado.model.sequence import reverse_complement
from micado.reads.alignments import AlignmentContext
from micado.reads.barcode_adapters import REACH
from micado.reads.barcodes import AMBIGUOUS, NO_BARCODE, Barcodes
from micado.reads.batches import batches

# Writes some reads to the file of a name: their sample's, with "_R1" or "_R2" added for mates.
Append = Callable[[list[SequenceRecord], str], None]
_READS_EXAMINED = 1000  # enough unassigned reads to say why they have no barcode


def _fragments(pooled: Sequence[Source]) -> Iterator[list[SequenceRecord]]:
    for source in pooled:
        for batch in batches(source, AlignmentContext(), Counter()):
            for first in range(0, len(batch.records), batch.mates):
                yield batch.records[first : first + batch.mates]


def split_pool(
    pooled: Sequence[Source], barcodes: Barcodes, names: Sequence[str], append: Append
) -> Counter[int]:
    """Sorts a pool's reads by barcode, and returns the number of fragments that each got.

    `names` has a name for each barcode, and a last one for unassigned reads. Every name gets its
    files, even if they stay empty.
    """
    barcodes.survey(_fragments(pooled))
    counts: Counter[int] = Counter()
    paired = any(source.mate for source in pooled)
    for name in names:
        for mate in ("_R1", "_R2") if paired else ("",):
            append([], name + mate)
    for source in pooled:
        for batch in batches(source, AlignmentContext(), Counter()):
            sorted_reads: dict[tuple[int, str], list[SequenceRecord]] = defaultdict(list)
            for first in range(0, len(batch.records), batch.mates):
                number, reads = barcodes.assign(batch.records[first : first + batch.mates])
                counts[number] += 1
                # Mates from one file stay in one, side by side.
                mates = ("_R1", "_R2") if source.mate else ("", "")
                for mate, read in zip(mates, reads, strict=False):
                    # NO_BARCODE, being -1, picks the last name. Ambiguous reads go there too.
                    sorted_reads[max(number, NO_BARCODE), mate].append(read)
            for (number, mate), reads in sorted_reads.items():
                append(reads, names[number] + mate)
    unassigned = counts[NO_BARCODE] + counts[AMBIGUOUS]
    if 2 * unassigned > counts.total():
        log.warning(
            f"{pooled[0].label}: most reads stay unassigned "
            f"({unassigned:,} of {counts.total():,}). " + _why_unassigned(pooled, barcodes, counts)
        )
    return counts


def _why_unassigned(pooled: Sequence[Source], barcodes: Barcodes, counts: Counter[int]) -> str:
    """Says why most reads of a pool got no barcode, and what to do about it."""
    if counts[AMBIGUOUS] > counts[NO_BARCODE]:
        return (
            "Two barcodes fit each: they are too alike, or the two ends have different ones. "
            "A sample needs one barcode of its own."
        )
    unassigned = (
        mates[0] for mates in _fragments(pooled) if barcodes.assign(mates)[0] == NO_BARCODE
    )
    reads = list(itertools.islice(unassigned, _READS_EXAMINED))
    codes = [*barcodes.codes, *map(reverse_complement, barcodes.codes)]

    def many_have_one(texts: Iterator[str]) -> bool:
        # Not most: on a noisy platform, few barcodes are free of errors.
        return 10 * sum(any(code in text for code in codes) for text in texts) > len(reads)

    if many_have_one(read.name for read in reads):
        return (
            "The barcodes are in the reads' names, as Illumina's indexes are, not in their bases."
        )
    if many_have_one(read.sequence.upper() for read in reads):
        if barcodes.offset is not None:
            return f"Barcodes lie beyond --offset {barcodes.offset}. Raise it, or leave it out."
        return (
            f"Barcodes occur inside them, but over {REACH} bases from an end, or too short to tell "
            "from chance. If they are real, say how far in they lie, with 'micado demux --offset'."
        )
    size = max(map(len, barcodes.codes))
    start, times = Counter(read.sequence[:size].upper() for read in reads).most_common(1)[0]
    return (
        "They hold no barcode of the sheet: it lacks theirs, or the barcodes were cut off already "
        f"or have too many errors. The commonest start is {start or 'empty'}, in "
        f"{times / len(reads):.0%}."
    )
