"""What the reads at one breakpoint spell, found base by base by a vote."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from micado.graph.sample import MIN_SOLID_READS
from micado.model.sequence import reverse_complement

_IN_STEP_BASES = 7  # of the consensus that a read must have just spelled, to vote on the next
_MAX_DRIFT = 8  # bases that a read may have gained or lost since it last did
_MIN_OVERLAP = 20  # bases by which another read must overlap the consensus, to take it further
_DOUBTED_BASES = 20  # at the end of a consensus, which are often one read's alone and may be wrong
MAX_VOTERS = 30  # reads; more add nothing


def voted_consensus(reads: Sequence[str], max_length: int) -> str:
    """The consensus of reads that all begin at one base. It goes on while any read does.

    A read with an error loses its vote until it has spelled the consensus again for some bases.

    >>> voted_consensus(["GATTACAGGCTTAACCGTAC", "GATTACAGGTTAACCGTACGT", "GATTACAGGCTTAACCGT"], 50)
    'GATTACAGGCTTAACCGTACGT'
    """
    consensus = ""
    bases_gained = [0] * len(reads)  # by each read, over the consensus so far
    while len(consensus) < max_length:
        votes: Counter[str] = Counter()
        last_bases = consensus[-_IN_STEP_BASES:]
        for number, read in enumerate(reads):
            offset = len(consensus) + bases_gained[number]
            if not read.endswith(last_bases, 0, offset):
                earliest = max(offset - len(last_bases) - _MAX_DRIFT, 0)
                match = read.find(last_bases, earliest, offset + _MAX_DRIFT)
                if match < 0:
                    continue
                offset = match + len(last_bases)
                bases_gained[number] = offset - len(consensus)
            if offset < len(read) and read[offset] != "N":
                votes[read[offset]] += 1
        if not votes:
            break
        consensus += max(sorted(votes), key=votes.__getitem__)
    return consensus


def solid_length(reads: Sequence[str]) -> int:
    """The length up to which enough of some reads go to vouch for their bases."""
    lengths = sorted(map(len, reads), reverse=True)
    return lengths[MIN_SOLID_READS - 1] if len(lengths) >= MIN_SOLID_READS else 0


class ReadPool:
    """Reads of either strand, in which a consensus can be followed further."""

    def __init__(self, reads: Iterable[str]) -> None:
        text = "|".join(sorted(reads))
        self._text = f"{text}|{reverse_complement(text)}|"

    def count(self, bases: str) -> int:
        """How often some bases occur in the reads, on either strand."""
        return self._text.count(bases)

    def extended(self, consensus: str, max_length: int) -> str:
        """A consensus, lengthened until no reads go further or it would go round in a repeat."""
        while len(consensus) < max_length:
            next_bases = self._next_bases(consensus, max_length - len(consensus))
            if not next_bases:
                break
            consensus += next_bases
        return consensus

    def _next_bases(self, consensus: str, max_bases: int) -> str:
        """What follows a consensus in the reads that overlap its end, or else its surer part."""
        for doubted in (0, _DOUBTED_BASES):
            overlap_start = len(consensus) - doubted - _MIN_OVERLAP
            if overlap_start < 0:
                break
            overlap = consensus[overlap_start : overlap_start + _MIN_OVERLAP]
            if consensus.find(overlap) < overlap_start:  # it is in a repeat
                break
            reads = self._reads_after(overlap)
            spelled = voted_consensus(reads, min(max_bases + doubted, solid_length(reads)))
            if len(spelled) > doubted:
                return spelled[doubted:]
        return ""

    def _reads_after(self, bases: str) -> list[str]:
        """The rest of each read that has some bases and goes on, for as many reads as may vote."""
        rests: list[str] = []
        match = self._text.find(bases)
        while match >= 0 and len(rests) < MAX_VOTERS:
            start = match + len(bases)
            if rest := self._text[start : self._text.index("|", start)]:
                rests.append(rest)
            match = self._text.find(bases, start)
        return rests
