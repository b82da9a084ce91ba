"""One sample's junctions, and what its reads say against each, before any other sample is seen."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from micado.evidence import concatemers
from micado.evidence.amplicons import AmpliconCounter
from micado.evidence.census import Census
from micado.evidence.coverage import CoverageCounter
from micado.evidence.evidence import JunctionEvidence
from micado.graph.sample import MIN_SOLID_READS
from micado.junctions.counting import JunctionTally, followed_intervals
from micado.junctions.placing import MIN_SIDE_BASES
from micado.junctions.proposing import Batches, JunctionProposal, propose
from micado.junctions.split_reads import OVERHANG, trusted_reads
from micado.junctions.stranded_reference import FLANK, StrandedReference
from micado.kernel.rows import Threads
from micado.model.arrays import Flags
from micado.model.call import Verdict
from micado.model.junction import UNKNOWN, Junction, JunctionSupport

_LONGER_THAN_PRIMER = 40  # bases: more than a primer with its tail
_PRIMING_BASES = 8  # at a primer's 3' end, that must pair for it to be extended
_LONGER_THAN_ADAPTER = 200  # bases: more than any adapter with its barcode
_SHORT_READ = 200  # bases; shorter reads of sheared fragments often run into their adapter
_MIN_MOLECULES = 3  # as for an allele: the commonest, and two that are no copies of it
_MIN_SIDE_READS = 3  # on each side of a long insertion; a chimera and one copy of it make two
_MIN_SIDE_SHARE = 0.1  # of the other side's fragments; with fewer, a chimera has led there


def find_junctions(
    strands: StrandedReference, census: Census, usable: Sequence[Flags]
) -> JunctionEvidence:
    """Proposes, counts and checks one sample's junctions.

    `usable` tells, batch by batch, which segments of reads are the target's.
    """

    def batches() -> Iterator[tuple[Threads, Flags]]:
        for threads, is_usable in zip(census.threads(), usable, strict=True):
            yield threads, trusted_reads(threads, is_usable)

    is_sheared = AmpliconCounter(census).is_sheared
    proposals = propose(strands, batches)
    counted = _CountedJunctions(strands, proposals, batches, is_sheared)
    revised = [counted.with_supported_sides(proposal) for proposal in proposals]
    if revised != proposals:  # then two of them may have become one, and reads may fit others
        proposals = list({proposal.junction: proposal for proposal in revised}.values())
        counted = _CountedJunctions(strands, proposals, batches, is_sheared)
    supported = filter(None, map(counted.support, proposals))
    return JunctionEvidence(found=tuple(sorted(supported)), staying=counted.staying.frozen())


class _CountedJunctions:
    """A sample's fragments at some proposed junctions, and the checks that those counts allow.

    `staying` counts the fragments that stay on the reference at each position.
    """

    def __init__(
        self,
        strands: StrandedReference,
        proposals: Sequence[JunctionProposal],
        batches: Batches,
        is_sheared: bool,
    ) -> None:
        self._strands = strands
        self._is_sheared = is_sheared
        self._tally = JunctionTally(strands, [proposal.junction for proposal in proposals])
        self.staying = CoverageCounter(strands.size)
        has_pairs = False
        for threads, trusted in batches():
            self._tally.add(threads, trusted)
            self.staying.add(*followed_intervals(threads, trusted))
            has_pairs |= threads.mates == 2
        # Mates show where an insert ends. Short reads of sheared fragments meet their adapter
        # after any base, which gives it away too.
        has_short_reads = self.staying.per_base().sum() < _SHORT_READ * self.staying.begun.sum()
        self._recognises_adapters = has_pairs or (is_sheared and has_short_reads)

    def with_supported_sides(self, proposal: JunctionProposal) -> JunctionProposal:
        """A proposal whose weaker side is made unknown, if few reads come from that side.

        This applies across a long insertion only, where each side needs reads that begin on it.
        """
        junction = proposal.junction
        if junction.rejoin == UNKNOWN or len(junction.bases) < FLANK:
            return proposal
        reads = [self._tally.reads_by_side[junction, side] for side in (0, 1)]
        if min(reads) >= max(_MIN_SIDE_READS, _MIN_SIDE_SHARE * max(reads)):
            return proposal
        from_stronger_side = self._strands.both_ways(junction)[reads.index(max(reads))]
        return proposal._replace(junction=from_stronger_side._replace(rejoin=UNKNOWN))

    def support(self, proposal: JunctionProposal) -> JunctionSupport | None:
        """The evidence for a proposed junction, or None if it is not worth a row."""
        junction = proposal.junction
        reads = self._tally.reads[junction]
        may_be_primer = junction.rejoin == UNKNOWN and len(junction.bases) < _LONGER_THAN_PRIMER
        if reads < MIN_SOLID_READS or may_be_primer or not proposal.bases_on_target:
            return None
        pairs = self._tally.pairs[junction]
        return JunctionSupport(
            junction, reads=reads, pairs=pairs, artefact=self._artefact(proposal)
        )

    def _artefact(self, proposal: JunctionProposal) -> str:
        """The name of the filter that the sample's reads call for, or an empty string."""
        if self._joins_molecules(proposal):
            return Verdict.joined.name
        if not self._is_on_target(proposal):
            return Verdict.paralogue.name
        molecules_needed = min(self._tally.reads[proposal.junction], _MIN_MOLECULES)
        if self._is_sheared and not self._tally.has_molecules(proposal.junction, molecules_needed):
            return Verdict.chimera.name
        return ""

    def _is_on_target(self, proposal: JunctionProposal) -> bool:
        """Whether the reads match each known side for long enough to be the target's.

        A side may be as short as a primer, unless that could have bound to the other side.
        """
        junction = proposal.junction
        shorter, longer = min(proposal.bases_on_target), max(proposal.bases_on_target)
        if junction.rejoin == UNKNOWN:
            return shorter >= _LONGER_THAN_PRIMER
        if self._is_sheared:
            return shorter >= (FLANK if junction.bases else MIN_SIDE_BASES)
        may_be_misprimed = (
            junction.bases or self._strands.homology_length(junction) >= _PRIMING_BASES
        )
        needed = _LONGER_THAN_PRIMER if may_be_misprimed else MIN_SIDE_BASES
        return shorter >= needed and longer >= _LONGER_THAN_PRIMER

    def _joins_molecules(self, proposal: JunctionProposal) -> bool:
        """Whether a molecule merely ends at a junction, and another one or an adapter follows."""
        junction = proposal.junction
        if all(
            self._molecules_end_at(oriented, self._tally.reads_by_side[junction, side])
            for side, oriented in enumerate(self._strands.both_ways(junction))
        ):
            return True
        if junction.rejoin != UNKNOWN:
            return False
        may_be_adapter = (
            len(junction.bases) < _LONGER_THAN_ADAPTER and not self._recognises_adapters
        )
        return proposal.is_adapter or may_be_adapter

    def _molecules_end_at(self, junction: Junction, reads: int) -> bool:
        """Whether a record, a primer or an amplicon ends where `reads` leave by a junction."""
        strands = self._strands
        if len(strands.after(junction.leave, FLANK)) < FLANK:
            return True
        earliest_leave = junction.leave - strands.homology_length(junction)
        low, high = sorted(map(strands.forward, (earliest_leave, junction.leave)))
        past_forward_primer, before_reverse_primer = strands.reference.inner_ends
        leads_left = strands.is_reverse(junction.leave)
        inner_ends = past_forward_primer if leads_left else before_reverse_primer
        if len(inner_ends) and (inner_ends[low] != low or inner_ends[high] != high):
            return True
        return not self._is_sheared and self._amplicon_ends_at(junction, low, high, reads)

    def _amplicon_ends_at(self, junction: Junction, low: int, high: int, reads: int) -> bool:
        """Whether many other fragments stop where a junction leaves, between `low` and `high`."""
        begun, ended = self.staying.begun, self.staying.ended
        # Errors make a read leave early, and chance matches a little late.
        if self._strands.is_reverse(junction.leave):
            stops, start, end = begun, max(low - FLANK, 0), high + OVERHANG
        else:
            stops, start, end = ended, max(low - OVERHANG, 0), high + FLANK
        going_on = int(begun[:start].sum() - ended[: end + 1].sum())
        leaving_by_junctions = self._tally.leaving_near(junction.leave)
        if junction.rejoin == UNKNOWN:
            leaving_by_junctions += reads
        record = self._strands.reference.bounds(low)
        return concatemers.amplicon_ends_within(
            stops, record, (start, end), reads, leaving_by_junctions, going_on
        )
