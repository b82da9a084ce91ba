"""Makes reads as the paper did: from real wild-type ones, with edits written into some."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import Levenshtein
import numpy as np
from dnaio import SequenceRecord

from micado.model.edit import Edit

_MAX_DISTANCE = 0.12  # of the amplicon's length; further reads are fragments or splice forms
_MAX_READS = 50_000  # of one amplicon: far more than a sample draws, and it bounds memory


class AmpliconPool:
    """The reads of one amplicon, turned to the reference's strand."""

    def __init__(self, template: str) -> None:
        self._template = template
        self.reads: list[SequenceRecord] = []

    def offer(self, records: Iterable[SequenceRecord]) -> None:
        """Keep those reads that span the amplicon, on either strand."""
        limit = int(_MAX_DISTANCE * len(self._template))
        for record in records:
            for read in (record, record.reverse_complement()):
                bases = read.sequence.upper()
                near = Levenshtein.distance(bases, self._template, score_cutoff=limit) <= limit
                if near and len(self.reads) < _MAX_READS:
                    self.reads.append(SequenceRecord(read.name, bases, read.qualities))
                    break

    def draw(self, count: int, rng: np.random.Generator) -> list[SequenceRecord]:
        """Draw reads at random, and without replacement as far as the pool reaches."""
        order = np.resize(rng.permutation(len(self.reads)), count)
        return [self.reads[number] for number in rng.permutation(order)]

    def altered(self, read: SequenceRecord, edits: Sequence[Edit]) -> SequenceRecord:
        """Write edits of the template into a read, which keeps its own errors."""
        blocks = Levenshtein.opcodes(self._template, read.sequence)

        def in_read(position: int) -> int:
            for _, start, end, read_start, read_end in blocks:
                if start <= position < end:
                    return min(read_start + position - start, read_end)
            return len(read)

        bases, qualities = read.sequence, read.qualities
        for edit in sorted(edits, reverse=True):
            start, end = in_read(edit.start), in_read(edit.end)
            bases = bases[:start] + edit.alt + bases[end:]
            if qualities:
                score = qualities[min(start, len(qualities) - 1)]
                qualities = qualities[:start] + score * len(edit.alt) + qualities[end:]
        return SequenceRecord(read.name, bases, qualities)
