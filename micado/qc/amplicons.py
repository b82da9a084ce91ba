"""The intervals in which a sample must be read well, for it to be called negative.

All are called amplicons here. They come from the primers, or else from the targets' regions, or
else from what the cohort covers.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from micado.evidence.evidence import Evidence
from micado.graph.contexts import MARGIN
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.model.arrays import Ints
from micado.model.edit import Edit
from micado.model.target import Insert, PrimerScheme
from micado.qc.covered_intervals import covered_intervals


class Amplicon(NamedTuple):
    """A named interval whose depth is judged."""

    name: str
    start: int  # in the reference graph's text
    end: int


def amplicons_of(
    reference: ReferenceGraph, scheme: PrimerScheme, cohort: Sequence[Evidence]
) -> list[Amplicon]:
    """List what the primers amplify, and then the targets that they leave out."""
    amplicons = [
        amplicon
        for amplicon in _between_primers(reference, scheme.inserts)
        if _is_in_run(reference, amplicon)
    ]
    if any(target.regions for target in reference.targets):
        amplicons += _in_regions(reference, scheme)
    else:
        amplified = {reference.record_at(amplicon.start) for amplicon in amplicons}
        others = [record for record in range(len(reference.targets)) if record not in amplified]
        amplicons += _from_coverage(reference, others, cohort)
    return amplicons


def with_distinct_names(amplicons: Iterable[Amplicon]) -> list[Amplicon]:
    """Number the amplicons that share a name, from the second on."""
    uses: Counter[str] = Counter()
    renamed = []
    for amplicon in amplicons:
        uses[amplicon.name] += 1
        suffix = f" ({uses[amplicon.name]})" if uses[amplicon.name] > 1 else ""
        renamed.append(amplicon._replace(name=amplicon.name + suffix))
    return renamed


def _is_in_run(reference: ReferenceGraph, amplicon: Amplicon) -> bool:
    """With --region, some amplicons are no part of the run."""
    if not reference.is_restricted:
        return True
    return bool(reference.is_called(np.arange(amplicon.start, amplicon.end)).any())


def is_where_amplicons_meet(reference: ReferenceGraph, scheme: PrimerScheme, position: int) -> bool:
    """Tell whether one amplicon ends at a position, close to where another begins.

    The adapters of their reads then look like the two sides of an insertion.
    """
    record = reference.record_at(position)
    in_record, near = position - int(reference.starts[record]), RULES.near_return
    primers = [primer for primer in scheme.primers if primer.target == record]
    one_ends = any(
        not primer.forward and primer.start <= in_record <= primer.end for primer in primers
    )
    return one_ends and any(
        primer.forward and primer.start - near <= in_record <= primer.end + near
        for primer in primers
    )


def _amplicon(reference: ReferenceGraph, start: int, end: int, name: str = "") -> Amplicon:
    """Make an amplicon without the ends of its record, where no read can show an edit."""
    record_start, record_end = reference.bounds(start)
    target = reference.targets[reference.record_at(start)]
    to_contig = target.offset - record_start
    name = name or f"{target.contig}:{start + to_contig + 1}-{end + to_contig}"
    start = min(max(start, record_start + MARGIN), end - 1)
    return Amplicon(name, start, max(min(end, record_end - MARGIN), start + 1))


def _between_primers(reference: ReferenceGraph, inserts: Sequence[Insert]) -> Iterator[Amplicon]:
    """Yield each insert once. One that several splice forms hold is judged on the first."""
    seen: set[Amplicon] = set()
    for insert in inserts:
        origin = int(reference.starts[insert.target])
        start, end = origin + insert.start, origin + insert.end
        lifted_start = reference.on_first_form(Edit(start, "", "")).start
        lifted_end = reference.on_first_form(Edit(end - 1, "", "")).start + 1
        if lifted_end - lifted_start == end - start:
            start, end = lifted_start, lifted_end
        elif lifted_start != start and any(insert.name == earlier.name for earlier in seen):
            continue
        if Amplicon(insert.name, start, end) not in seen:
            seen.add(Amplicon(insert.name, start, end))
            yield _amplicon(reference, start, end, insert.name)


def _in_regions(reference: ReferenceGraph, scheme: PrimerScheme) -> Iterator[Amplicon]:
    """Yield the parts of each region that lie in no insert."""
    inserts: list[list[Insert]] = [[] for _ in reference.targets]
    for insert in sorted(scheme.inserts):
        inserts[insert.target].append(insert)
    past_primer, before_primer = reference.inner_ends
    for record, target in enumerate(reference.targets):
        origin = int(reference.starts[record])
        to_graph = origin - target.offset
        for region in target.regions:
            name = region.name or f"{target.contig}:{region.start + 1}-{region.end}"
            # A region is often the whole amplicon, whose very ends and primers no read can show.
            inset = MARGIN if region.end - region.start > 2 * MARGIN else 0
            start, end = region.start + to_graph + inset, region.end + to_graph - inset
            if scheme.primers and past_primer[start] < before_primer[end]:
                start, end = int(past_primer[start]), int(before_primer[end])
            for insert in inserts[record]:
                if start < origin + insert.start < end:
                    yield _amplicon(reference, start, origin + insert.start, name)
                if origin + insert.start < end:
                    start = max(start, origin + insert.end)
            if start < end:
                yield _amplicon(reference, start, end, name)


def _from_coverage(
    reference: ReferenceGraph, records: Sequence[int], cohort: Sequence[Evidence]
) -> Iterator[Amplicon]:
    """Yield what the cohort covers of some records, or all of a record that it does not cover."""
    if not records:
        return
    everywhere = np.arange(len(reference.text))
    depth = np.asarray(
        sum(evidence.depth(everywhere, reference.shared_exons) for evidence in cohort)
    )
    net_rightwards = np.asarray(sum(_net_rightwards(evidence, everywhere) for evidence in cohort))
    for record in records:
        origin, record_end = int(reference.starts[record]), int(reference.ends[record])
        inside, length = slice(origin, record_end), record_end - origin
        if reference.is_on_earlier_form(everywhere[inside]).any():
            continue
        intervals = covered_intervals(depth[inside], net_rightwards[inside], len(cohort))
        intervals = intervals or [(0, length)]
        for start, end in intervals:
            is_most_of_record = len(intervals) == 1 and 2 * (end - start) > length
            name = reference.targets[record].contig if is_most_of_record else ""
            yield _amplicon(reference, origin + start, origin + end, name)


def _net_rightwards(evidence: Evidence, positions: Ints) -> Ints:
    """Count the reads that run rightwards over each position, less those that run leftwards."""
    right, left = evidence.forward, evidence.reverse
    if evidence.details:
        right, left = evidence.details.rightwards, evidence.details.leftwards
    return right.spanning(positions, positions + 1) - left.spanning(positions, positions + 1)
