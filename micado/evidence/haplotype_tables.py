"""A sample's haplotypes and their alleles, as the tables that the kernel reads."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from micado.evidence.proposing import ProposedHaplotypes
from micado.graph import alleles
from micado.graph.contexts import MARGIN, repeat_beside, repeats_parted_by
from micado.graph.haplotypes import Haplotype, Haplotypes
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.kernel import rows
from micado.kernel.native import fingerprint
from micado.kernel.rows import Buckets, Proposals, Table
from micado.model.arrays import Ints, ranges, union
from micado.model.edit import Edit


def tabulate(
    reference: ReferenceGraph, haplotypes: Haplotypes, found: ProposedHaplotypes
) -> tuple[Proposals, dict[int, str]]:
    """Also gives the bases of the long insertions among them."""
    edits = {alleles.key_of(edit): edit for own in haplotypes.all for edit in own.edits}
    keys = sorted(edits)
    numbers = {edits[key]: number for number, key in enumerate(keys)}
    long = {key: edit.alt for key, edit in edits.items() if len(edit.alt) > alleles.MAX_PACKED}
    leaders = _leaders(haplotypes.all)
    sites = _sites(reference, np.array(keys, np.int64), long)
    _widen_beside_repeats(reference.text, list(numbers), sites)
    sites = sites[[numbers[leaders.get(edit, edit)] for edit in numbers]]
    starts = sites["start"].tolist()
    sites["key"] = keys

    paths, members, letters = [], list[tuple[int, int]](), bytearray()
    for own in [*haplotypes.all, *(Haplotype(path, 0, (), 0) for path in found.joints)]:
        leave, rejoin, bases = own.path
        first = len(members)
        offsets = _offsets(own.edits, leave)
        if own.is_shadow and own.host:
            offsets = _offsets(own.host.edits, leave) | offsets
        for edit in offsets:
            site = leaders[edit] if leaders.get(edit) in offsets else edit
            members.append((numbers[edit], offsets[site] + starts[numbers[edit]] - site.start))
        odds = (own.reads + 1) / (haplotypes.reference_reads(own.path) + 1)
        mark, prior = fingerprint(leave, rejoin, bases.encode()), round(-10 * math.log10(odds))
        shape = _role(own, found), len(bases), leave, rejoin, own.slide
        paths.append((mark, len(letters), *shape, prior, first, len(members) - first))
        letters += bases.encode()

    table = np.array(sorted(paths), rows.PATH)
    hosts = np.flatnonzero(table["role"] <= rows.DOUBTFUL)
    start, end, slide, size = (table[name][hosts] for name in ("leave", "rejoin", "slide", "size"))
    path_ends = (start - slide, np.clip(end, start, start + size)), (end - slide, end)
    forks = sites["start"] + sites["slide"], sites["start"] + sites["deleted"]
    proposals = Proposals(
        table,
        np.frombuffer(bytes(letters), np.uint8),
        np.array(members, rows.MEMBER),
        sites,
        _buckets(reference, hosts, path_ends),
        _buckets(reference, np.arange(len(sites)), [(fork, fork) for fork in forks]),
    )
    return proposals, long


def _role(haplotype: Haplotype, found: ProposedHaplotypes) -> int:
    if not haplotype.reads:
        return rows.JOINT
    if haplotype.is_shadow:
        return rows.SHADOW
    return rows.DOUBTFUL if haplotype.path in found.doubtful else rows.HAPLOTYPE


def _offsets(edits: Sequence[Edit], leave: int) -> dict[Edit, int]:
    """Where each edit lies on a read that leaves the reference at `leave`."""
    offsets = {}
    for edit in edits:
        offsets[edit] = edit.start - leave
        leave -= edit.growth
    return offsets


def _leaders(haplotypes: Sequence[Haplotype]) -> dict[Edit, Edit]:
    """The edits that only ever come with one larger indel. They are counted at its forks.

    A read that has the indel gets further along the reference than one that lacks it.
    """
    companions: dict[Edit, set[Edit]] = defaultdict(set)
    for own in haplotypes:
        if own.edits and not own.is_shadow:
            largest = max(own.edits, key=lambda edit: abs(edit.growth))
            for edit in own.edits:
                companions[edit].add(largest if abs(largest.growth) > MARGIN else edit)
    return {edit: min(own) for edit, own in companions.items() if len(own) == 1}


def _sites(reference: ReferenceGraph, keys: Ints, long_insertions: dict[int, str]) -> Table:
    sites, table = (
        reference.site_reader.sites(keys, long_insertions),
        np.zeros(len(keys), rows.SITE),
    )
    substituted = sites.growth == 0
    table["key"], table["start"] = keys, alleles.starts(keys)
    table["deleted"] = sites.deleted + substituted
    table["inserted"] = np.maximum(sites.growth, 0) + substituted
    table["slide"] = sites.width - substituted
    table["far"], table["inner"] = sites.beyond_fork, sites.copied
    # A read that runs into foreign bases has no anchor but the one before them.
    table["near"] = np.where(sites.growth - sites.width > reference.k, reference.k, MARGIN)
    # Those bases also take it past a fork at an amplicon's end, where its wild type must stop.
    table["wild_far"] = np.where(sites.growth > sites.width, MARGIN, sites.beyond_fork)
    return table


def _widen_beside_repeats(text: str, edits: Sequence[Edit], sites: Table) -> None:
    """Beside a repeat, only a read that spans it tells an edit from a change of its length.

    A substitution that moves the border between two repeats looks like an indel in either, to a
    read that ends in the other. So it and those indels all take reads that span both.
    """
    starts, slides = sites["start"], sites["slide"]
    is_short_indel = np.array([0 < abs(edit.growth) <= RULES.aligned_shift for edit in edits], bool)
    is_short_indel &= sites["inner"] == 0
    ends = starts + sites["deleted"] + slides
    low, high = starts.copy(), ends.copy()
    for row, edit in enumerate(edits):
        if is_short_indel[row]:
            low[row] = min(low[row], starts[row] - repeat_beside(text, int(starts[row]) - 1, -1))
            high[row] = max(high[row], ends[row] + repeat_beside(text, int(ends[row]), 1))
        elif not edit.growth and any(parted := repeats_parted_by(text, edit)):
            alike = is_short_indel & (starts <= edit.end) & (edit.start <= ends)
            alike[row] = True
            low[alike] = np.minimum(low[alike], edit.start - parted[0])
            high[alike] = np.maximum(high[alike], edit.end + parted[1])
    slides += starts - low + high - ends
    starts[:] = low


def _buckets(
    reference: ReferenceGraph, items: Ints, stretches: Sequence[tuple[Ints, Ints]]
) -> Buckets:
    """Each item is filed under every bucket that one of its stretches touches."""
    first, last = (
        np.concatenate(ends) >> rows.BUCKET_BITS for ends in zip(*stretches, strict=True)
    )
    item = np.repeat(np.tile(items, len(stretches)), last - first + 1)
    filed = union(ranges(first, last - first + 1) << 32 | item)
    buckets = np.arange((len(reference.text) >> rows.BUCKET_BITS) + 2)
    firsts = np.searchsorted(filed >> 32, buckets)
    return Buckets(firsts.astype(np.int32), filed.astype(np.int32))
