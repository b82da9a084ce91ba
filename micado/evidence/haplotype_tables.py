"""A sample's haplotypes and their alleles, as the tables that the kernel reads.

kernel/layouts.pxd describes the rows: a path for each haplotype, a site for each allele, and a
member for each allele of each path.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from micado.evidence.proposing import ProposedPaths
from micado.graph import alleles
from micado.graph.contexts import MARGIN, repeat_beside, repeats_parted_by
from micado.graph.haplotypes import Haplotype, Haplotypes
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.kernel import layouts
from micado.kernel.rows import Buckets, Proposals, Table
from micado.kernel.threads import fingerprint
from micado.model.arrays import Ints, concatenated_ranges, union
from micado.model.edit import Edit


def tabulate(
    reference: ReferenceGraph, haplotypes: Haplotypes, found: ProposedPaths
) -> tuple[Proposals, dict[int, str]]:
    """Return the kernel's tables, and by key the bases of insertions that no key can spell."""
    by_key = {
        alleles.key_of(edit): edit for haplotype in haplotypes.all for edit in haplotype.edits
    }
    long_insertions = {
        key: edit.alt for key, edit in by_key.items() if len(edit.alt) > alleles.MAX_PACKED
    }
    keys = sorted(by_key)
    site_numbers = {by_key[key]: number for number, key in enumerate(keys)}
    leaders = _leaders(haplotypes.all)

    sites = _sites(reference, np.array(keys, np.int64), long_insertions)
    _widen_beside_repeats(reference.text, list(site_numbers), sites)
    # An edit that has a leader is counted with the leader's row, under its own key.
    sites = sites[[site_numbers[leaders.get(edit, edit)] for edit in site_numbers]]
    sites["key"] = keys

    junctions = [Haplotype(path, reads=0, edits=(), slide=0) for path in found.concatemer_junctions]
    proposed = [*haplotypes.all, *junctions]
    members, member_counts = _members(proposed, leaders, site_numbers, sites)
    paths = _paths(proposed, member_counts, haplotypes, found)
    letters = "".join(haplotype.path[2] for haplotype in proposed).encode()
    proposals = Proposals(
        paths=paths,
        letters=np.frombuffer(letters, np.uint8),
        members=members,
        sites=sites,
        paths_near=_paths_near(reference, paths),
        sites_near=_sites_near(reference, sites),
    )
    return proposals, long_insertions


def _leaders(haplotypes: Sequence[Haplotype]) -> dict[Edit, Edit]:
    """For each edit that only ever comes with one larger indel, return that indel: its leader.

    The edit is counted at its leader's breakpoints, because a read that has the indel gets further
    along the reference than one that lacks it.
    """
    companions: dict[Edit, set[Edit]] = defaultdict(set)
    for haplotype in haplotypes:
        if haplotype.edits and not haplotype.is_shadow:
            largest = max(haplotype.edits, key=lambda edit: abs(edit.growth))
            for edit in haplotype.edits:
                companions[edit].add(largest if abs(largest.growth) > MARGIN else edit)
    return {edit: min(indels) for edit, indels in companions.items() if len(indels) == 1}


def _sites(reference: ReferenceGraph, keys: Ints, long_insertions: dict[int, str]) -> Table:
    """Return a row for each allele, with the bases that a read needs to cross its breakpoints."""
    sites = reference.site_reader.sites(keys, long_insertions)
    substituted = sites.growth == 0
    table = np.zeros(len(keys), layouts.SITE)
    table["key"] = keys
    table["start"] = alleles.starts(keys)
    table["deleted"] = sites.deleted + substituted
    table["inserted"] = np.maximum(sites.growth, 0) + substituted
    table["slide"] = sites.width - substituted
    table["far"] = sites.beyond_breakpoint
    table["inner"] = sites.copied
    # A read that runs into foreign bases has no anchor but the one before them.
    table["near"] = np.where(sites.growth - sites.width > reference.k, reference.k, MARGIN)
    # Those bases also take it past a breakpoint at an amplicon's end, where a wild type must stop.
    table["wild_far"] = np.where(sites.growth > sites.width, MARGIN, sites.beyond_breakpoint)
    return table


def _widen_beside_repeats(text: str, edits: Sequence[Edit], sites: Table) -> None:
    """Widen each site beside a repeat, so that only reads which span the repeat count there.

    No other read tells an edit from a change of the repeat's length. A substitution that moves the
    border between two repeats looks like an indel in either, to a read that ends in the other. So
    it and those indels all take reads that span both.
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
        elif not edit.growth and any(repeat_sizes := repeats_parted_by(text, edit)):
            alike = is_short_indel & (starts <= edit.end) & (edit.start <= ends)
            alike[row] = True
            low[alike] = np.minimum(low[alike], edit.start - repeat_sizes[0])
            high[alike] = np.maximum(high[alike], edit.end + repeat_sizes[1])
    slides += starts - low + high - ends
    starts[:] = low


def _members(
    haplotypes: Sequence[Haplotype],
    leaders: Mapping[Edit, Edit],
    site_numbers: Mapping[Edit, int],
    sites: Table,
) -> tuple[Table, Ints]:
    """Return the alleles of one haplotype after another, and how many each has.

    A shadow is a stronger haplotype with an error, so it has that one's alleles too.
    """
    site_starts = sites["start"].tolist()
    numbers, site_offsets, counts = [], [], []
    for haplotype in haplotypes:
        leave = haplotype.path[0]
        offsets = _offsets(haplotype.edits, leave)
        if haplotype.is_shadow and haplotype.host:
            offsets = _offsets(haplotype.host.edits, leave) | offsets
        for edit in offsets:
            number = site_numbers[edit]
            counted_at = leaders[edit] if leaders.get(edit) in offsets else edit
            numbers.append(number)
            site_offsets.append(offsets[counted_at] + site_starts[number] - counted_at.start)
        counts.append(len(offsets))
    members = np.zeros(len(numbers), layouts.MEMBER)
    members["site"] = numbers
    members["offset"] = site_offsets
    return members, np.array(counts, np.int64)


def _offsets(edits: Sequence[Edit], leave: int) -> dict[Edit, int]:
    """Return where each edit lies on a read, counted from where that leaves the reference."""
    offsets = {}
    gained = 0
    for edit in edits:
        offsets[edit] = edit.start - leave + gained
        gained += edit.growth
    return offsets


def _paths(
    proposed: Sequence[Haplotype],
    member_counts: Ints,
    haplotypes: Haplotypes,
    found: ProposedPaths,
) -> Table:
    """Return a row for each path, in order of fingerprint.

    The rows refer to letters and members that lie in the order of `proposed`.
    """
    paths = [haplotype.path for haplotype in proposed]
    table = np.zeros(len(paths), layouts.PATH)
    table["fingerprint"] = [
        fingerprint(leave, rejoin, bases.encode()) for leave, rejoin, bases in paths
    ]
    table["leave"] = [leave for leave, _, _ in paths]
    table["rejoin"] = [rejoin for _, rejoin, _ in paths]
    table["size"] = [len(bases) for _, _, bases in paths]
    table["letters"] = np.cumsum(table["size"]) - table["size"]
    table["members"] = member_counts
    table["first_member"] = np.cumsum(member_counts) - member_counts
    table["slide"] = [haplotype.slide for haplotype in proposed]
    table["role"] = [_role(haplotype, found) for haplotype in proposed]
    table["prior"] = [_prior(haplotype, haplotypes) for haplotype in proposed]
    return table.take(np.lexsort((table["role"], table["letters"], table["fingerprint"])))


def _role(haplotype: Haplotype, found: ProposedPaths) -> int:
    """Return the code that tells the kernel how a read may take a path."""
    if not haplotype.reads:
        return layouts.JUNCTION
    if haplotype.is_shadow:
        return layouts.SHADOW
    return layouts.DOUBTFUL if haplotype.path in found.doubtful else layouts.HAPLOTYPE


def _prior(haplotype: Haplotype, haplotypes: Haplotypes) -> int:
    """Return how much rarer a haplotype is than the reference there, in Phred units."""
    odds = (haplotype.reads + 1) / (haplotypes.reference_reads(haplotype.path) + 1)
    return round(-10 * math.log10(odds))


def _paths_near(reference: ReferenceGraph, paths: Table) -> Buckets:
    """File the paths that a read may follow with errors under where they leave and rejoin."""
    rows = np.flatnonzero(
        (paths["role"] == layouts.HAPLOTYPE) | (paths["role"] == layouts.DOUBTFUL)
    )
    leave, rejoin, slide, size = (
        paths[name][rows] for name in ("leave", "rejoin", "slide", "size")
    )
    leaving = leave - slide, np.clip(rejoin, leave, leave + size)  # with the bases that it replaces
    rejoining = rejoin - slide, rejoin
    return _buckets(reference, rows, [leaving, rejoining])


def _sites_near(reference: ReferenceGraph, sites: Table) -> Buckets:
    """File each site under its two breakpoints."""
    left = sites["start"] + sites["slide"]
    right = sites["start"] + sites["deleted"]
    return _buckets(reference, np.arange(len(sites)), [(left, left), (right, right)])


def _buckets(
    reference: ReferenceGraph, items: Ints, intervals: Sequence[tuple[Ints, Ints]]
) -> Buckets:
    """File each item under every bucket that one of its intervals touches, ends included."""
    first = np.concatenate([starts for starts, _ in intervals]) >> layouts.BUCKET_BITS
    last = np.concatenate([ends for _, ends in intervals]) >> layouts.BUCKET_BITS
    counts = last - first + 1
    # A bucket and an item make one number, so that one sort orders them and finds the repeats.
    filed = union(
        concatenated_ranges(first, counts) << 32 | np.repeat(np.tile(items, len(intervals)), counts)
    )
    buckets = np.arange((len(reference.text) >> layouts.BUCKET_BITS) + 2)
    firsts = np.searchsorted(filed >> 32, buckets)
    return Buckets(firsts=firsts.astype(np.int32), items=filed.astype(np.int32))
