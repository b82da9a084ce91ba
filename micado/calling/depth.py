"""A sample's depth at each base of the regions that are called."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from micado.assay.layout import Layout
from micado.evidence.evidence import Evidence
from micado.graph import alleles
from micado.graph.contexts import MARGIN
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Ints
from micado.model.target import Region


class CalledRegion(NamedTuple):
    """A region of interest, or a whole record where there are none."""

    region: Region
    start: int  # in the targets laid end to end
    end: int
    is_whole: bool  # a whole record


def called_regions(layout: Layout) -> list[CalledRegion]:
    """The called regions in the reference's order. They may overlap, but no two are the same."""
    found: dict[tuple[int, int], CalledRegion] = {}
    has_regions = any(target.regions for target in layout.targets)
    for start, target in zip(layout.starts.tolist(), layout.targets, strict=True):
        for region in target.regions if has_regions else target.called:
            ends = start + region.start - target.offset, start + region.end - target.offset
            found.setdefault(ends, CalledRegion(region, *ends, is_whole=not target.regions))
    return [found[ends] for ends in sorted(found)]


def base_depths(reference: ReferenceGraph, evidence: Evidence) -> Ints:
    """For each position in the graph, the fragments that have a base there or have deleted it.

    It is the DP of a substitution, so a fragment needs a margin on each side of the base.
    """
    depth = evidence.depth(np.arange(len(reference.text)), reference.shared_exons)
    # A record's outermost bases lack that margin in every read. Those that match them count.
    inward = np.arange(MARGIN)
    edges = np.append(reference.starts[:, None] + inward, reference.ends[:, None] - 1 - inward)
    edges = edges.clip(0, len(depth) - 1)
    strands = evidence.forward, evidence.reverse
    depth[edges] = sum(strand.spanning(edges, edges + 1) for strand in strands)
    # A fragment with an N there, or with mates that disagree, says nothing of the base.
    counts = evidence.alleles
    void = alleles.is_void(counts.keys)
    depth[alleles.starts(counts.keys[void])] -= counts.reads(void)
    # What splice forms share is counted on the first of them.
    for start, end, shift in reference.shared_exons:
        depth[start + shift : end + shift] = depth[start:end]
    return np.maximum(depth, 0)
