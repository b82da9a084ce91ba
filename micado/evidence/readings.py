"""From a sample's distinct paths to their alleles. Each path is decomposed once."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from micado.evidence.census import Census
from micado.evidence.joints import Joints
from micado.graph import alleles, tips
from micado.graph.chains import SMALL_SHIFT
from micado.graph.contexts import LONG, Sites, context_of, is_slip
from micado.graph.haplotypes import Haplotypes
from micado.graph.paths import LOOSE, Path, path_edits
from micado.graph.reference import ReferenceGraph
from micado.graph.sample import LONG_PATH, SampleGraph
from micado.model.arrays import Flags, Ints, ranges, totals
from micado.model.edit import Edit

MIN_SOLID_READS = 3
SOLID_SHARE = 0.005  # errors on a rarer haplotype are too few to matter
_STRONG_SHARE = 0.1
_MAX_FOLLOWED = 6  # strongest paths that a tip is compared with
_SLIP_SHARE = 0.25  # a one-base slip is a haplotype only above what any platform makes by mistake
# A doubtful tip counts where other reads go on along the reference, as none do past an amplicon's
# end; or, for a clear substitution, where most reads that get there have it.
_FOLLOWED_SHARE, _MAJORITY = 0.1, 0.5
_PATHS_PER_TASK = 5000
_MAX_REMEMBERED = 150_000  # paths; the samples of a cohort share most of their errors
NO_BASE = -(1 << 30)  # in place of the offset of an edit that no single base's quality speaks for

# Alternately an allele's key, and the offset of its base among the path's bases.
Reading = tuple[int, ...]


class Decomposed(NamedTuple):
    readings: list[Reading]
    long_insertions: dict[int, str]


class Decomposer:
    """Reads paths against the reference alone, and remembers the short ones."""

    def __init__(self, reference: ReferenceGraph) -> None:
        self._text = reference.text
        self._known: dict[Path, Reading] = {}

    def __call__(self, paths: list[Path]) -> Decomposed:
        result, known = Decomposed([], {}), self._known
        for path in paths:
            reading = known.get(path)
            if reading is None:
                long: dict[int, str] = {}
                reading = encode(self._text, path, path_edits(self._text, path), long)
                result.long_insertions.update(long)
                if not long and len(known) < _MAX_REMEMBERED:
                    known[path] = reading
            result.readings.append(reading)
        return result


def encode(text: str, path: Path, edits: list[Edit], long_insertions: dict[int, str]) -> Reading:
    reading: list[int] = []
    shift = -path[0]
    for edit in sorted(edits):
        start, ref, alt = edit
        if ref and alt and ref == "N":
            continue
        key = alleles.key_of(edit)
        if len(alt) > alleles.MAX_PACKED and "N" not in alt:
            long_insertions[key] = alt
        one_base = len(alt) == 1 and alt != text[start]
        reading += key, start + shift if one_base else NO_BASE
        shift += len(alt) - len(ref)
    return tuple(reading)


@dataclass
class Readings:
    """What each numbered path of a census shows."""

    # One row per path.
    is_joint: Flags
    reach: Ints  # for a tip that counts, how far along the reference; else LOOSE
    matched: Ints  # about how many of its bases match the reference
    unused: Ints  # for a tip, the edits and the bases that are like the reference but do not count
    first: Ints  # its rows in the next two columns
    size: Ints
    allele: Ints
    offset: Ints
    # One row per allele.
    keys: Ints
    sites: Sites
    is_short: Flags
    seen: Ints  # reads, before any is set aside
    intact: Ints
    long_insertions: dict[int, str]
    shadows: Counter[tuple[int, int, int]]  # reads by allele, context and host allele
    closed_counts: dict[Path, int]  # of the recurring paths, tips included


Mapper = Callable[[Iterable[list[Path]]], Iterable[Decomposed]]


class PathReader:
    """Closes a sample's tips, finds its solid paths, and reads every path against them."""

    def __init__(self, reference: ReferenceGraph, census: Census) -> None:
        self._reference, self._census = reference, census
        self._paths = list(census.numbers)
        self._anchored = census.anchored.per_base()
        self.depth = np.maximum(census.chains.per_base(), self._anchored)
        size = len(self._paths)
        self._leave = np.fromiter((path[0] for path in self._paths), np.int64, size)
        self._rejoin = np.fromiter((path[1] for path in self._paths), np.int64, size)
        self._length = np.fromiter((len(path[2]) for path in self._paths), np.int64, size)
        self._is_tip = (self._leave == LOOSE) | (self._rejoin == LOOSE)
        self._is_joint = self._joints()
        self._closed = self._close_tips()

    def read(self, decompose: Mapper) -> Readings:
        paths, counts, _ = self._counted()
        haplotypes = self._haplotypes(paths, counts)
        self._follow_tips(haplotypes)
        paths, counts, number = self._counted()
        long_insertions: dict[int, str] = {}
        shadows: Counter[tuple[int, int, int]] = Counter()
        explained = dict(self._explain(haplotypes, paths, counts, long_insertions, shadows))

        wanted = np.flatnonzero(counts).tolist()
        plain = [n for n in wanted if n not in explained] if explained else wanted
        tasks = (
            [paths[n] for n in plain[first : first + _PATHS_PER_TASK]]
            for first in range(0, len(plain), _PATHS_PER_TASK)
        )
        parts = [_flattened(list(explained.values()))]
        for readings, long in decompose(tasks):
            parts.append(_flattened(readings))
            long_insertions.update(long)
        sizes, flat = map(np.concatenate, zip(*parts, strict=True))
        order = np.array([*explained, *plain], np.int64)
        first, size = np.zeros((2, len(paths) + 1), np.int64)
        first[order], size[order] = np.cumsum(sizes) - sizes, sizes
        keys, allele = np.unique(flat[::2], return_inverse=True)
        reads = np.repeat(counts[order], sizes)
        intact = np.zeros(len(keys), np.int64)
        np.maximum.at(intact, allele, reads)

        first, size, offset = first[number], size[number], flat[1::2]
        reach = np.full(len(number), LOOSE)
        matched = np.where(self._is_tip, 0, np.minimum(self._length, self._rejoin - self._leave))
        if self._closed:
            rows = np.array(list(self._closed))
            ends = [(c.reach, c.extension.tip_bases, c.offset) for c in self._closed.values()]
            reach[rows], matched[rows], moved = np.array(ends).T
            # A closed tip's bases lie further into the read than the tip's own first base.
            copied = ranges(first[rows], size[rows])
            first[rows] = len(allele) + np.cumsum(size[rows]) - size[rows]
            allele = np.append(allele, allele[copied])
            offset = np.append(offset, offset[copied] + np.repeat(moved, size[rows]))
        sites = self._reference.site_reader.sites(keys, long_insertions)
        return Readings(
            self._is_joint,
            reach,
            np.maximum(matched - size, 0),
            self._unused(),
            first,
            size,
            allele,
            offset,
            keys,
            sites,
            sites.context != LONG,
            totals(allele[: len(reads)], reads, len(keys)),
            intact,
            long_insertions,
            shadows,
            {paths[n]: int(counts[n]) for n in np.flatnonzero(counts > 1).tolist()},
        )

    def _unused(self) -> Ints:
        unused = np.zeros((len(self._paths), 2), np.int16)
        for n in np.flatnonzero(self._is_tip).tolist():
            used = self._closed[n].extension if n in self._closed else tips.Extension()
            if used.tip_bases < self._length[n]:
                unused[n] = tips.unused_part(self._reference, self._paths[n], used)
        return unused

    def _needed(self, position: int) -> float:
        return max(MIN_SOLID_READS, SOLID_SHARE * float(self.depth[position - 1]))

    def _joints(self) -> Flags:
        joints = Joints(self._reference, self._census, self._anchored)
        is_joint = np.zeros(len(self._paths), bool)
        moves = self._rejoin - self._leave
        jumps = (np.abs(moves - self._length) > SMALL_SHIFT) & (np.abs(moves) > SMALL_SHIFT)
        for n in np.flatnonzero(jumps & ~self._is_tip).tolist():
            is_joint[n] = joints.is_joint(self._paths[n], int(self._census.counts[n]))
        return is_joint

    def _close_tips(self) -> dict[int, tips.ClosedTip]:
        closed = {}
        reads: Counter[Path | None] = Counter()
        for n in np.flatnonzero(self._is_tip).tolist():
            tip = tips.close(self._reference, self._paths[n])
            if tip.path:
                closed[n] = tip
                reads[tip.path] += int(self._census.counts[n])
        for n, tip in list(closed.items()):
            if tip.extension.last_score < tips.SURE_SCORE:
                leave, rejoin, _ = self._paths[n]
                inner, outer = (
                    (leave - 1, tip.reach - 1) if rejoin == LOOSE else (rejoin, tip.reach)
                )
                arrive, go_on = self._anchored[inner], self._anchored[outer]
                clear = tip.extension.ends_in_substitution and tip.extension.last_score >= 0
                if go_on < _FOLLOWED_SHARE * arrive and not (
                    clear and go_on + reads[tip.path] >= _MAJORITY * arrive
                ):
                    del closed[n]
        return closed

    def _follow_tips(self, haplotypes: Haplotypes) -> None:
        """A tip that goes the way of a solid path counts for it, or for nothing if it is short."""
        detours = {h for h in haplotypes.all if len(h.edits) > 1 or h.edits[0].growth}
        if not detours:
            return
        position = np.maximum(self._leave, self._rejoin)
        low = position - self._length * (self._leave == LOOSE)
        high = position + self._length * (self._rejoin == LOOSE)
        spans = [(h.low, h.high) for h in detours]
        for n in np.flatnonzero(self._is_tip & _touches(low, high, spans)).tolist():
            tip = self._paths[n]
            best = self._closed[n].extension if n in self._closed else tips.Extension()
            near = [h for h in haplotypes.near(int(low[n]), int(high[n])) if h in detours]
            for haplotype in near[:_MAX_FOLLOWED]:
                followed = tips.close(self._reference, tip, haplotype.path)
                score, used = followed.extension[:2]
                # A weak path must not feed on the errors of the reference's reads.
                fits = haplotype.strong or (score == used and best.score < tips.SURE_SCORE)
                enough = max(best.tip_bases, min(len(tip[2]), 2 * tips.SURE_SCORE))
                if fits and score > best.score and used >= enough:
                    best, self._closed[n] = followed.extension, followed
            if n in self._closed and not self._closed[n].path:
                del self._closed[n]

    def _counted(self) -> tuple[list[Path], Ints, Ints]:
        """All paths with two ends; their reads; and each census path's number among them."""
        numbers, extra = self._census.numbers, dict[Path, int]()
        number = np.where(self._is_tip | self._is_joint, -1, np.arange(len(self._paths)))
        for n, tip in self._closed.items():
            assert tip.path
            found = numbers.get(tip.path)
            if found is None:
                found = extra.setdefault(tip.path, len(numbers) + len(extra))
            number[n] = -1 if found < len(numbers) and self._is_joint[found] else found
        used = number >= 0
        counts = totals(number[used], self._census.counts[used], len(numbers) + len(extra))
        return [*self._paths, *extra], counts, number

    def _columns(self, paths: Sequence[Path]) -> tuple[Ints, Ints, Ints]:
        extra = [(leave, rejoin, len(bases)) for leave, rejoin, bases in paths[len(self._paths) :]]
        own = self._leave, self._rejoin, self._length
        leave, rejoin, length = np.hstack([own, np.array(extra, np.int64).reshape(-1, 3).T])
        return leave, rejoin, length

    def _haplotypes(self, paths: list[Path], counts: Ints) -> Haplotypes:
        reference, text = self._reference, self._reference.text
        leave, rejoin, length = self._columns(paths)
        depth, growth = self.depth[leave - 1], np.abs(length - (rejoin - leave))
        slip = (growth == 1) & (length == 0) & (counts < _SLIP_SHARE * depth)
        recurs = 2 * counts >= np.maximum(MIN_SOLID_READS, SOLID_SHARE * depth)
        rows = np.flatnonzero((recurs & ~slip) | ((growth >= LONG_PATH) & (counts > 0)))
        candidates = {paths[n]: int(counts[n]) for n in rows.tolist()}
        solid: dict[Path, float] = {}
        solid.update(SampleGraph(reference, candidates, self._needed).solid_paths())
        # The reference graph vouches for its own colours, however few reads have them.
        for path in reference.known_paths & self._census.numbers.keys():
            solid.setdefault(path, int(counts[self._census.numbers[path]]))
        solid.update(dict.fromkeys(reference.form_paths, math.inf))

        haplotypes = Haplotypes(text)
        for path, support in sorted(solid.items(), key=lambda item: (-item[1], item[0])):
            if "N" in path[2]:
                continue
            share = support / max(self.depth[path[0] - 1], 1)
            if explanation := haplotypes.explain(path, support, recurs=True, credit=False):
                edits, only_slips = explanation.edits, explanation.only_slips
            else:
                edits = path_edits(text, path)
                only_slips = all(is_slip(context_of(text, edit)) for edit in edits)
            if not edits or (only_slips and share < _SLIP_SHARE):
                continue
            haplotypes.add(path, edits, support, share >= _STRONG_SHARE)
        return haplotypes

    def _explain(
        self,
        haplotypes: Haplotypes,
        paths: list[Path],
        counts: Ints,
        long_insertions: dict[int, str],
        shadows: Counter[tuple[int, int, int]],
    ) -> Iterator[tuple[int, Reading]]:
        leave, rejoin, _ = self._columns(paths)
        spans = [(haplotype.low, haplotype.high) for haplotype in haplotypes.all]
        near = _touches(np.minimum(leave, rejoin), np.maximum(leave, rejoin), spans)
        for n in np.flatnonzero(near & (counts > 0)).tolist():
            path, count = paths[n], int(counts[n])
            explanation = haplotypes.explain(path, count, count >= self._needed(path[0]))
            if explanation:
                for edit, context, host in explanation.shadows:
                    shadows[alleles.key_of(edit), context, alleles.key_of(host)] += count
                yield n, encode(self._reference.text, path, explanation.edits, long_insertions)


def _flattened(readings: list[Reading]) -> tuple[Ints, Ints]:
    sizes = np.fromiter(map(len, readings), np.int64, len(readings))
    return sizes // 2, np.fromiter(itertools.chain.from_iterable(readings), np.int64, sizes.sum())


def _touches(low: Ints, high: Ints, spans: list[tuple[int, int]]) -> Flags:
    """Whether each stretch comes within two bases of any of the spans."""
    starts, ends = np.sort(np.array(spans, np.int64).reshape(-1, 2), axis=0).T
    touches: Flags = np.searchsorted(starts, high + 2, "right") > np.searchsorted(ends, low - 2)
    return touches
