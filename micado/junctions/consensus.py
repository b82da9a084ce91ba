"""What the reads at one fork spell, base by base, by a vote."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from micado.graph.sample import MIN_SOLID_READS
from micado.model.sequence import reverse_complement

_IN_STEP = 7  # bases of the consensus that a read must have just spelled, to vote on the next
_DRIFT = 8  # bases that a read may have gained or lost since it last did
_OVERLAP = 20  # bases by which another read must overlap the consensus, to take it further
VOTERS = 30  # reads; more add nothing


def voted(reads: Sequence[str], limit: int) -> str:
    """Of reads that all begin at one base.

    >>> voted(["GATTACAGGCTTAACCGTAC", "GATTACAGGTTAACCGTACGT", "GATTACAGGCTTAACCGT"], 50)
    'GATTACAGGCTTAACCGTACGT'
    """
    consensus, shifts = "", [0] * len(reads)
    while len(consensus) < limit:
        votes: Counter[str] = Counter()
        last = consensus[-_IN_STEP:]
        for number, read in enumerate(reads):
            at = len(consensus) + shifts[number]
            if not read.endswith(last, 0, at):
                found = read.find(last, max(at - len(last) - _DRIFT, 0), at + _DRIFT)
                if found < 0:
                    continue
                at = found + len(last)
                shifts[number] = at - len(consensus)
            if at < len(read) and read[at] != "N":
                votes[read[at]] += 1
        if not votes:
            break
        consensus += max(sorted(votes), key=votes.__getitem__)
    return consensus


def solid_length(reads: Sequence[str]) -> int:
    """How far enough of some reads go."""
    lengths = sorted(map(len, reads), reverse=True)
    return lengths[MIN_SOLID_READS - 1] if len(lengths) >= MIN_SOLID_READS else 0


class ReadPool:
    """Reads of either strand, in which a consensus can be followed further."""

    def __init__(self, reads: Iterable[str]) -> None:
        text = "|".join(sorted(reads))
        self._text = f"{text}|{reverse_complement(text)}|"

    def count(self, bases: str) -> int:
        return self._text.count(bases)

    def extended(self, bases: str, limit: int) -> str:
        """Until no read goes further, or it would go round in a repeat."""
        while len(bases) < limit and (more := self._next(bases, limit - len(bases))):
            bases += more
        return bases

    def _next(self, bases: str, limit: int) -> str:
        # The last bases are often one read's alone, and may be wrong.
        for doubted in (0, _OVERLAP):
            kept = len(bases) - doubted
            end = bases[max(kept - _OVERLAP, 0) : max(kept, 0)]
            if len(end) < _OVERLAP or bases.find(end) < kept - _OVERLAP:
                break
            reads = self._following(end)
            if more := voted(reads, min(limit + doubted, solid_length(reads)))[doubted:]:
                return more
        return ""

    def _following(self, bases: str) -> list[str]:
        found: list[str] = []
        at = self._text.find(bases)
        while at >= 0 and len(found) < VOTERS:
            at += len(bases)
            if following := self._text[at : self._text.index("|", at)]:
                found.append(following)
            at = self._text.find(bases, at)
        return found
