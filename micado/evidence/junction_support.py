"""One sample's junctions, and what its own reads say against them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from micado.evidence import concatemers
from micado.evidence.amplicons import AmpliconCounter
from micado.evidence.census import Census
from micado.evidence.coverage import CoverageCounter
from micado.evidence.evidence import JunctionEvidence
from micado.graph.sample import MIN_SOLID_READS
from micado.junctions.counting import JunctionTally, followed
from micado.junctions.placing import LEAST_SIDE
from micado.junctions.proposing import Batches, JunctionProposal, propose
from micado.junctions.split_reads import OVERHANG, trusted_reads
from micado.junctions.stranded_reference import FLANK, StrandedReference
from micado.kernel.rows import Threads
from micado.model.arrays import Flags
from micado.model.call import Verdict
from micado.model.junction import UNKNOWN, Junction, Support

_PAST_PRIMERS = 40  # bases: more than a primer with its tail
_PRIMING = 8  # bases at a primer's 3' end, that must pair for it to be extended
# Bases of an unknown partner: more than any adapter with its barcode. Fewer do where mates show an
# insert's end, or where short reads meet their adapter after any base, so that it is recognised.
_PAST_ADAPTERS = 200
_MOLECULES = 3  # as for an allele: the commonest, and two that are no copies of it
_BOTH_SIDES = 0.1  # of one side's fragments; with fewer at the other, a chimera has led there


def find_junctions(
    strands: StrandedReference, census: Census, usable: Sequence[Flags]
) -> JunctionEvidence:
    """`usable` tells, batch by batch, which segments are the target's."""

    def batches() -> Iterator[tuple[Threads, Flags]]:
        for threads, is_usable in zip(census.threads(), usable, strict=True):
            yield threads, trusted_reads(threads, is_usable)

    proposals, is_sheared = propose(strands, batches), AmpliconCounter(census).is_sheared
    sample = _Sample(strands, proposals, batches, is_sheared)
    if (confirmed := list(map(sample.confirmed, proposals))) != proposals:
        proposals = list({own.junction: own for own in confirmed}.values())
        sample = _Sample(strands, proposals, batches, is_sheared)
    found = filter(None, map(sample.support, proposals))
    return JunctionEvidence(tuple(sorted(found)), sample.staying.frozen())


class _Sample:
    def __init__(
        self,
        strands: StrandedReference,
        proposals: Sequence[JunctionProposal],
        batches: Batches,
        is_sheared: bool,
    ) -> None:
        self._strands, self._is_sheared = strands, is_sheared
        self._counts = JunctionTally(strands, [own.junction for own in proposals])
        self.staying, has_pairs = CoverageCounter(strands.size), False
        for threads, trusted in batches():
            self._counts.add(threads, trusted)
            self.staying.add(*followed(threads, trusted))
            has_pairs |= threads.mates == 2
        are_short = self.staying.per_base().sum() < _PAST_ADAPTERS * self.staying.begun.sum()
        self._shows_adapters = has_pairs or (is_sheared and are_short)

    def confirmed(self, proposal: JunctionProposal) -> JunctionProposal:
        """Across a long insertion each side needs its own reads, or else the far one is unknown."""
        junction = proposal.junction
        if junction.rejoin == UNKNOWN or len(junction.bases) < FLANK:
            return proposal
        reads = [self._counts.leaving[junction, side] for side in (0, 1)]
        if min(reads) >= max(_MOLECULES, _BOTH_SIDES * max(reads)):
            return proposal
        stronger = self._strands.both_ways(junction)[reads[1] > reads[0]]
        return proposal._replace(junction=stronger._replace(rejoin=UNKNOWN))

    def support(self, proposal: JunctionProposal) -> Support | None:
        junction, counts = proposal.junction, self._counts
        reads, artefact = counts.reads[junction], ""
        is_short = junction.rejoin == UNKNOWN and len(junction.bases) < _PAST_PRIMERS
        if reads < MIN_SOLID_READS or is_short or not proposal.on_target:
            return None
        if self._is_joined(proposal):
            artefact = Verdict.joined.name
        elif not self._is_on_target(proposal):
            artefact = Verdict.paralogue.name
        elif self._is_sheared and not counts.has_molecules(junction, min(reads, _MOLECULES)):
            artefact = Verdict.chimera.name
        return Support(junction, reads, counts.pairs[junction], artefact)

    def _is_on_target(self, proposal: JunctionProposal) -> bool:
        """A side may be as short as a primer, unless that could have bound to the other side."""
        junction = proposal.junction
        shorter, longer = min(proposal.on_target), max(proposal.on_target)
        if junction.rejoin == UNKNOWN:
            return shorter >= _PAST_PRIMERS
        if self._is_sheared:
            return shorter >= (FLANK if junction.bases else LEAST_SIDE)
        is_primed = junction.bases or self._strands.shared(junction) >= _PRIMING
        return shorter >= (_PAST_PRIMERS if is_primed else LEAST_SIDE) and longer >= _PAST_PRIMERS

    def _is_joined(self, proposal: JunctionProposal) -> bool:
        """Whether a molecule merely ends there, and another molecule or an adapter follows."""
        junction = proposal.junction
        ways = enumerate(self._strands.both_ways(junction))
        if all(self._ends_at(way, self._counts.leaving[junction, side]) for side, way in ways):
            return True
        if junction.rejoin != UNKNOWN:
            return False
        is_past_adapters = self._shows_adapters or len(junction.bases) >= _PAST_ADAPTERS
        return proposal.is_adapter or not is_past_adapters

    def _ends_at(self, way: Junction, reads: int) -> bool:
        """Whether a record, a primer or an amplicon ends where so many reads leave."""
        strands, reference = self._strands, self._strands.reference
        if len(strands.after(way.leave, FLANK)) < FLANK:
            return True
        low, high = sorted(map(strands.forward, (way.leave - strands.shared(way), way.leave)))
        is_start = strands.is_reverse(way.leave)
        inner_ends = reference.inner_ends[not is_start]
        if len(inner_ends) and any(inner_ends[end] != end for end in (low, high)):
            return True
        if self._is_sheared:
            return False
        begun, ended = self.staying.begun, self.staying.ended
        # Errors make a read leave early, and chance matches a little late.
        before, after = (FLANK, OVERHANG) if is_start else (OVERHANG, FLANK)
        stretch = max(low - before, 0), high + after
        going_on = int(begun[: stretch[0]].sum() - ended[: stretch[1] + 1].sum())
        stops, record = begun if is_start else ended, reference.bounds(low)
        followers = self._counts.leaving_near(way.leave) + reads * (way.rejoin == UNKNOWN)
        return concatemers.is_end(stops, record, stretch, reads, followers, going_on)
