"""The stretches in which a sample must be read well, for it to be called negative."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from micado.evidence.evidence import Evidence
from micado.graph.contexts import MARGIN
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.model.arrays import Ints
from micado.model.edit import Edit
from micado.model.target import Insert, Scheme

# With no BED file or primers, an amplicon is a stretch that the cohort covers.
_COVERED_SHARE, _EDGE_SHARE, _MIN_LENGTH, _MIN_GAP = 0.02, 0.5, 20, 100
_MOSTLY = 0.5  # of the depth, by which one direction leads: three reads in four


class Amplicon(NamedTuple):
    name: str
    start: int  # in the reference graph's text
    end: int


def amplicons_of(
    reference: ReferenceGraph, scheme: Scheme, cohort: Sequence[Evidence]
) -> list[Amplicon]:
    """What the primers amplify, then the targets that they leave out."""
    found = [
        own for own in _between_primers(reference, scheme.inserts) if _is_wanted(reference, own)
    ]
    if any(target.regions for target in reference.targets):
        found += _in_regions(reference, scheme)
    else:
        amplified = {reference.record_at(amplicon.start) for amplicon in found}
        others = [record for record in range(len(reference.targets)) if record not in amplified]
        found += _covered(reference, others, cohort)
    repeats: Counter[str] = Counter()
    for number, amplicon in enumerate(found):
        repeats[amplicon.name] += 1
        if repeats[amplicon.name] > 1:
            found[number] = amplicon._replace(name=f"{amplicon.name} ({repeats[amplicon.name]})")
    return found


def _is_wanted(reference: ReferenceGraph, amplicon: Amplicon) -> bool:
    """With --region, some amplicons are no part of the run."""
    return not reference.is_restricted or reference.is_called(np.arange(*amplicon[1:])).any().item()


def where_tiles_end(reference: ReferenceGraph, scheme: Scheme, position: int) -> bool:
    """Whether one amplicon ends here, close to where another begins.

    The adapters of their reads then look like the two sides of an insertion.
    """
    record = reference.record_at(position)
    at, near = position - int(reference.starts[record]), RULES.near_return
    own = [primer for primer in scheme.primers if primer.target == record]
    ends = any(not p.forward and p.start <= at <= p.end for p in own)
    return ends and any(p.forward and p.start - near <= at <= p.end + near for p in own)


def _amplicon(reference: ReferenceGraph, start: int, end: int, name: str = "") -> Amplicon:
    """Without the ends of its record, where no read can show an edit."""
    first, last = reference.bounds(start)
    target = reference.targets[reference.record_at(start)]
    shift = target.offset - first
    name = name or f"{target.contig}:{start + shift + 1}-{end + shift}"
    start = min(max(start, first + MARGIN), end - 1)
    return Amplicon(name, start, max(min(end, last - MARGIN), start + 1))


def _between_primers(reference: ReferenceGraph, inserts: Sequence[Insert]) -> Iterator[Amplicon]:
    """An amplicon that several splice forms hold is judged on the first."""
    found: set[tuple[str, int, int]] = set()
    for record, start, end, name in inserts:
        start, end = (int(reference.starts[record]) + position for position in (start, end))
        first, last = (reference.lifted(Edit(at, "", "")).start for at in (start, end - 1))
        if last + 1 - first == end - start:
            start, end = first, last + 1
        elif first != start and any(name == own for own, _, _ in found):
            continue
        if (name, start, end) not in found:
            found.add((name, start, end))
            yield _amplicon(reference, start, end, name)


def _in_regions(reference: ReferenceGraph, scheme: Scheme) -> Iterator[Amplicon]:
    """The parts of each region that lie in no insert."""
    inserts: list[list[Insert]] = [[] for _ in reference.targets]
    for insert in sorted(scheme.inserts):
        inserts[insert.target].append(insert)
    past_primer, before_primer = reference.inner_ends
    for record, target in enumerate(reference.targets):
        origin = int(reference.starts[record])
        shift = origin - target.offset
        for _, start, end, name in target.regions:
            name = name or f"{target.contig}:{start + 1}-{end}"
            # A region is often the whole amplicon, whose very ends and primers no read can show.
            inset = MARGIN * (end - start > 2 * MARGIN)
            start, end = start + shift + inset, end + shift - inset
            if scheme.primers and past_primer[start] < before_primer[end]:
                start, end = int(past_primer[start]), int(before_primer[end])
            for insert in inserts[record]:
                if start < origin + insert.start < end:
                    yield _amplicon(reference, start, origin + insert.start, name)
                if origin + insert.start < end:
                    start = max(start, origin + insert.end)
            if start < end:
                yield _amplicon(reference, start, end, name)


def _covered(
    reference: ReferenceGraph, records: Sequence[int], cohort: Sequence[Evidence]
) -> Iterator[Amplicon]:
    if not records:
        return
    everywhere = np.arange(len(reference.text))
    pooled = np.asarray(sum(own.depth(everywhere, reference.mirrors) for own in cohort))
    heading = np.asarray(sum(_heading(own, everywhere) for own in cohort))
    for record in records:
        start, end = int(reference.starts[record]), int(reference.ends[record])
        if reference.is_mirrored(everywhere[start:end]).any():
            continue
        depth = pooled[start:end]
        # Less than a read per sample is stray, where the cohort is otherwise deep.
        solid = np.where(depth < min(len(cohort), _COVERED_SHARE * depth.max()), 0, depth)
        stretches = [
            piece
            for first, last in _stretches(depth)
            for piece in _apart(first, last, solid, heading[start:end])
        ] or [(0, end - start)]
        for first, last in stretches:
            whole = len(stretches) == 1 and 2 * (last - first) > end - start
            name = reference.targets[record].contig if whole else ""
            yield _amplicon(reference, start + first, start + last, name)


def _heading(evidence: Evidence, positions: Ints) -> Ints:
    """The reads that run rightwards over each position, less those that run leftwards."""
    right, left = evidence.forward, evidence.reverse
    if evidence.details:
        right, left = evidence.details.rightwards, evidence.details.leftwards
    return right.spanning(positions, positions + 1) - left.spanning(positions, positions + 1)


def _apart(first: int, last: int, depth: Ints, heading: Ints) -> Iterator[tuple[int, int]]:
    """A stretch, cut where it has no depth between two amplicons.

    If reads run into such a gap from both sides, they ended too soon: it lies inside an amplicon.
    """
    read = first + np.flatnonzero(depth[first:last])
    for gap in np.flatnonzero(np.diff(read) > 1) + 1:
        before, after = read[:gap][-_MIN_LENGTH:], read[gap:][:_MIN_LENGTH]
        from_left = heading[before].sum() > _MOSTLY * depth[before].sum()
        from_right = -heading[after].sum() > _MOSTLY * depth[after].sum()
        end = int(_solid(before, depth)[-1]) + 1
        if not (from_left and from_right) and end > first:
            yield first, end
            first = int(_solid(after, depth)[0])
    yield first, last


def _solid(positions: Ints, depth: Ints) -> Ints:
    """Without the few reads that reach further than the rest."""
    solid: Ints = positions[depth[positions] >= _EDGE_SHARE * np.median(depth[positions])]
    return solid


def _stretches(depth: Ints) -> Iterator[tuple[int, int]]:
    covered = np.flatnonzero(depth > _COVERED_SHARE * depth.max())
    for stretch in np.split(covered, np.flatnonzero(np.diff(covered) > _MIN_GAP) + 1):
        if len(stretch) >= _MIN_LENGTH:
            solid = _solid(stretch, depth)
            yield int(solid[0]), int(solid[-1]) + 1
