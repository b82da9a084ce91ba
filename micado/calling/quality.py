"""Quality control: was each amplicon of each sample read well enough to be called negative?"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from micado.calling.background import scaled
from micado.calling.cohort import Cohort
from micado.calling.null import Null
from micado.calling.robust import MIN_READS
from micado.graph import contexts
from micado.graph.contexts import MARGIN
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Floats, Ints, ranges
from micado.model.errors import listed, log
from micado.model.target import Primer

# With no BED file or primers, an amplicon is a stretch that the cohort covers.
_COVERED_SHARE, _EDGE_SHARE, _MIN_LENGTH, _MIN_GAP = 0.02, 0.5, 20, 100
_HEAVY_LOSS = 0.5  # of a sample's reads
_NOISY = 3  # times the median sample's errors


class Amplicon(NamedTuple):
    name: str
    start: int  # in the reference graph's text
    end: int


@dataclass(frozen=True)
class QualityRow:
    """One sample at one amplicon. The first counts are of the whole sample."""

    sample: str
    amplicon: str
    reads_in: int
    placed: int
    unplaced: int
    divergent: int
    duplicate: int
    qc_failed: int
    amplicon_reads: int
    median_depth: int
    min_depth: int
    status: str
    noise: float
    weakest_fraction: float


class Quality:
    """Tables have a row per sample and a column per amplicon."""

    def __init__(self, cohort: Cohort) -> None:
        self._cohort, reference = cohort, cohort.reference
        self.amplicons = _listed_amplicons(reference) or _covered_amplicons(cohort)
        starts, ends = np.array([amplicon[1:] for amplicon in self.amplicons]).T
        lengths = ends - starts
        positions, firsts = ranges(starts, lengths), np.cumsum(lengths) - lengths
        blocks = np.repeat(np.arange(len(starts)) << 32, lengths)
        tables = np.zeros((3, len(cohort.samples), len(starts)), np.int64)
        for row, evidence in enumerate(cohort.evidence):
            depth = np.sort(blocks + evidence.depth(positions, reference.mirrors)) - blocks
            reads = sum(c.overlapping(starts, ends) for c in (evidence.forward, evidence.reverse))
            median = depth[firsts + lengths // 2]
            tables[:, row] = np.maximum(reads, median), median, depth[firsts]
        self.reads, self.median_depth, self.min_depth = tables
        settings = cohort.settings
        self.status = np.select(
            [self.min_depth < max(settings.alert_depth, 1), self.min_depth < settings.good_depth],
            ["failed", "low"],
            "good",
        )
        self.noise: Floats = np.ones(len(cohort.samples))
        for batch in cohort.batches:
            self.noise[batch.columns] = batch.noise.overall[: len(batch.columns)]

    @cached_property
    def weakest_fraction(self) -> Floats:
        """Of a typical substitution, at the median depth; NaN where none could be called."""
        settings = self._cohort.settings
        weakest = np.full(self.reads.shape, np.nan)
        changes = [4 * old + new for old in range(4) for new in range(4) if old != new]
        for batch in self._cohort.batches:
            size, prior = len(batch.columns), batch.noise.prior.at(np.array(changes))
            depth = self.median_depth[batch.columns]
            mean = scaled(prior.mean.mean(), batch.noise.factor[:size, contexts.SUBSTITUTION, None])
            mean, threshold = (
                np.broadcast_to(column, depth.shape).ravel()
                for column in (mean, batch.trial.threshold[:size])
            )
            null = Null(mean, np.full(depth.size, prior.shape.mean()))
            reads = null.least_significant(depth.ravel(), threshold, settings.z_floor)
            fraction = np.maximum(reads, MIN_READS).reshape(depth.shape) / np.maximum(depth, 1)
            weakest[batch.columns] = np.where(fraction <= 1, fraction, np.nan)
        floored: Floats = np.maximum(weakest, settings.vaf_floor)
        return floored

    def rows(self) -> Iterator[QualityRow]:
        for row, evidence in enumerate(self._cohort.evidence):
            for column, amplicon in enumerate(self.amplicons):
                yield QualityRow(
                    self._cohort.samples[row].name,
                    amplicon.name,
                    sum(evidence.reads.values()),
                    **evidence.reads,
                    amplicon_reads=int(self.reads[row, column]),
                    median_depth=int(self.median_depth[row, column]),
                    min_depth=int(self.min_depth[row, column]),
                    status=str(self.status[row, column]),
                    noise=float(self.noise[row]),
                    weakest_fraction=float(self.weakest_fraction[row, column]),
                )

    def warn(self) -> None:
        names = np.array([sample.name for sample in self._cohort.samples], object)
        fates = [evidence.reads for evidence in self._cohort.evidence]
        total = np.array([sum(reads.values()) for reads in fates])
        placed, divergent = (np.array([r[fate] for r in fates]) for fate in ("placed", "divergent"))
        failed = (self.status == "failed") & (placed > 0)[:, None]
        dead = failed.any(axis=0) & (self.status == "failed").all(axis=0)
        below = f"Depth falls below {self._cohort.settings.alert_depth}"
        amplicons = np.array([amplicon.name for amplicon in self.amplicons], object)
        for message, which in (
            ("No reads, so every genotype is ./., in", names[total == 0]),
            ("No read matches the reference in", names[(total > 0) & (placed == 0)]),
            ("Most reads were set aside in", names[(placed > 0) & (placed < _HEAVY_LOSS * total)]),
            (
                "Many reads are too divergent to be the target's (see --max-divergence) in",
                names[divergent > np.maximum(placed / 10, 20)],
            ),
            (f"{below} in every sample at", amplicons[dead]),
            (f"{below} at some amplicon (see --qc) in", names[(failed & ~dead).any(axis=1)]),
            (
                f"Over {_NOISY} times the usual errors in",
                names[self.noise > _NOISY * np.median(self.noise)],
            ),
        ):
            if len(which):
                log.warning(f"{message} {listed(which.tolist())}.")


def _amplicon(reference: ReferenceGraph, start: int, end: int, name: str = "") -> Amplicon:
    """Without the ends of its record, where no read can show an edit."""
    first, last = reference.bounds(start)
    target = reference.targets[reference.record_at(start)]
    shift = target.offset - first
    name = name or f"{target.contig}:{start + shift + 1}-{end + shift}"
    start = min(max(start, first + MARGIN), end - 1)
    return Amplicon(name, start, max(min(end, last - MARGIN), start + 1))


def _listed_amplicons(reference: ReferenceGraph) -> list[Amplicon]:
    found = []
    pairs: dict[tuple[int, str], list[Primer]] = defaultdict(list)
    for primer in reference.primers:
        pairs[primer.target, primer.amplicon].append(primer)
    for (record, name), pair in pairs.items():
        lefts, rights = [p.end for p in pair if p.forward], [p.start for p in pair if not p.forward]
        if name and lefts and rights and max(lefts) < min(rights):
            origin = int(reference.starts[record])
            if not reference.is_mirrored(np.array([origin + max(lefts)]))[0]:
                found.append(_amplicon(reference, origin + max(lefts), origin + min(rights), name))
    if not found:
        for origin, target in zip(reference.starts.tolist(), reference.targets, strict=True):
            for _, start, end, name in target.regions:
                # A region is often the whole amplicon, whose very ends no read can show.
                shift, name = origin - target.offset, name or f"{target.contig}:{start + 1}-{end}"
                inset = MARGIN * (end - start > 2 * MARGIN)
                found.append(_amplicon(reference, start + shift + inset, end + shift - inset, name))
    repeats: dict[str, int] = defaultdict(int)
    for number, amplicon in enumerate(found):
        repeats[amplicon.name] += 1
        if repeats[amplicon.name] > 1:
            found[number] = amplicon._replace(name=f"{amplicon.name} ({repeats[amplicon.name]})")
    return found


def _covered_amplicons(cohort: Cohort) -> list[Amplicon]:
    reference, found = cohort.reference, []
    everywhere = np.arange(len(reference.text))
    pooled = sum(e.depth(everywhere, reference.mirrors) for e in cohort.evidence)
    for start, end, target in zip(reference.starts, reference.ends, reference.targets, strict=True):
        if reference.is_mirrored(everywhere[start:end]).any():
            continue
        stretches = list(_stretches(np.asarray(pooled)[start:end])) or [(0, end - start)]
        for first, last in stretches:
            whole = len(stretches) == 1 and 2 * (last - first) > end - start
            name = target.contig if whole else ""
            found.append(_amplicon(reference, int(start + first), int(start + last), name))
    return found


def _stretches(depth: Ints) -> Iterator[tuple[int, int]]:
    covered = np.flatnonzero(depth > _COVERED_SHARE * depth.max())
    for stretch in np.split(covered, np.flatnonzero(np.diff(covered) > _MIN_GAP) + 1):
        if len(stretch) >= _MIN_LENGTH:
            solid = stretch[depth[stretch] >= _EDGE_SHARE * np.median(depth[stretch])]
            yield int(solid[0]), int(solid[-1]) + 1
