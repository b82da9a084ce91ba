"""Splitting pooled reads by inline barcodes."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

from dnaio import SequenceRecord

from micado.inputs.alignments import Scope
from micado.inputs.barcodes import NO_BARCODE, Barcodes
from micado.inputs.reads import batches
from micado.model.sample import Source

# Takes some reads, and their sample's name with "_R1" or "_R2" for mates.
Append = Callable[[list[SequenceRecord], str], None]


def split(
    pooled: Sequence[Source], barcodes: Barcodes, names: Sequence[str], append: Append
) -> Counter[int]:
    """Fragments per barcode. `names` has one more, for the rest; each gets its files."""
    counts: Counter[int] = Counter()
    paired = any(source.mate for source in pooled)
    for name in names:
        for mate in ("_R1", "_R2") if paired else ("",):
            append([], name + mate)
    for source in pooled:
        for batch in batches(source, Scope(), Counter()):
            sorted_reads: dict[tuple[int, str], list[SequenceRecord]] = defaultdict(list)
            for first in range(0, len(batch.records), batch.mates):
                number, reads = barcodes.assign(batch.records[first : first + batch.mates])
                counts[number] += 1
                # Mates from one file stay in one, side by side.
                mates = ("_R1", "_R2") if source.mate else ("", "")
                for mate, read in zip(mates, reads, strict=False):
                    sorted_reads[max(number, NO_BARCODE), mate].append(read)
            for (number, mate), reads in sorted_reads.items():
                append(reads, names[number] + mate)
    return counts
