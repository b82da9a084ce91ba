"""One sample's aligned reads, as evidence for each window."""

from __future__ import annotations

import dataclasses
import heapq
import statistics
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from micado.assay.plan import cut
from micado.evidence import error_costs
from micado.evidence.evidence import FATES, Evidence
from micado.evidence.scan import Scanner
from micado.kernel.rows import Costs, Reads
from micado.model.library import Molecules
from micado.model.sample import Sample, Source
from micado.model.target import Target
from micado.model.window import Piece, SkippedRegion
from micado.reads.indexed import BIN, IndexedFile, WindowReads

_PROBE = 10_000  # bases
# A sample's errors are learnt from this many reads, of at least so many probes, and at most.
_ENOUGH_READS, _FEWEST_PROBES, _MOST_PROBES = 30_000, 5, 50
# A bin is a pile if more reads begin in it than both of these: outright, and in the usual one.
_PILE_READS, _PILE_FACTOR = 50_000, 100


class Calibration(NamedTuple):
    """What holds for all of a sample's windows. It is the same whichever of them are scanned."""

    costs: tuple[Costs, ...]  # of all fragments, and then of the confirmed ones
    low_quality_share: float
    most_reads: int  # in a bin


class IndexedSample:
    """A sample whose open, indexed files give its reads window by window."""

    def __init__(
        self,
        sample: Sample,
        files: Sequence[IndexedFile],
        targets: Sequence[Target],
        scanner_of: Callable[[Sequence[Piece]], Scanner],
    ) -> None:
        self._sample, self._targets, self._scanner_of = sample, targets, scanner_of
        self._files = {file.source: file for file in files}
        self._passes: dict[Source, WindowReads] = {}  # the last over each file

    def scanner(self, pieces: Sequence[Piece], calibration: Calibration) -> Scanner:
        bare = self._scanner_of(pieces)

        def feed(source: Source, _: Counter[str]) -> Iterator[Reads]:
            self._passes[source] = own = WindowReads(
                self._files[source], pieces, bare.reference.targets, calibration.most_reads
            )
            return own.blocks()

        return bare.fed(feed, calibration.costs)

    def calibrate(self) -> Calibration:
        """From some probes of the targets, which a hash picks among those that have reads."""
        counts, reads = {}, 0
        for pieces in sorted(cut(self._targets, _PROBE, 0), key=_shuffled):
            if count := sum(file.count(pieces) for file in self._files.values()):
                counts[pieces] = count
                reads += count
            if reads >= _ENOUGH_READS and len(counts) >= _FEWEST_PROBES:
                break
        # A panel's file has stray reads everywhere, which are too few to learn from.
        chosen = heapq.nlargest(_MOST_PROBES, counts, lambda pieces: counts[pieces])
        probes = [piece for pieces in chosen for piece in pieces]
        depths = [counts[own] * BIN / sum(p.end - p.start for p in own) for own in chosen]
        most = max(_PILE_READS, round(_PILE_FACTOR * statistics.median_low(depths or [0])))
        if not probes:
            return Calibration((), 0, most)
        scanner = self.scanner(sorted(probes), Calibration((), 0, most))
        with scanner.intake(self._sample) as intake:
            censuses = filter(None, (intake.census, intake.confirmed))
            learnt = tuple(error_costs.learn(scanner.reference, census) for census in censuses)
            return Calibration(learnt, error_costs.weak_share(learnt[0], intake.census), most)

    def scan(
        self, pieces: Sequence[Piece], calibration: Calibration, linkage: bool
    ) -> tuple[Evidence | None, list[SkippedRegion]]:
        """No evidence, if there is no read. The reads' fates are those of the window's core."""
        files = self._files.values()
        if not any(file.has_reads(pieces) for file in files):
            for file in files:  # to note the contigs that it lacks
                self._passes[file.source] = own = WindowReads(file, pieces, (), 0)
                list(own.blocks())
            return None, self._skipped()
        evidence = self.scanner(pieces, calibration).scan(self._sample, linkage)
        given = sum(own.given for own in self._passes.values())
        reads = Counter(evidence.reads)
        reads["unplaced"] = max(reads["unplaced"] - sum(p.astray for p in self._passes.values()), 0)
        share = given / max(reads.total(), 1)
        fates = sum((own.set_aside for own in self._passes.values()), _shared(reads, given))
        return _of_core(evidence, fates, share, calibration), self._skipped()

    def _skipped(self) -> list[SkippedRegion]:
        return [stretch for own in self._passes.values() for stretch in own.skipped]


def _shuffled(pieces: Sequence[Piece]) -> int:
    return zlib.crc32(f"{pieces[0].contig}:{pieces[0].start}".encode())


def _shared(reads: Counter[str], given: int) -> Counter[str]:
    """The core's reads, shared out among the fates as those of the whole window were."""
    total = max(reads.total(), 1)
    fates = Counter({fate: count * given // total for fate, count in reads.items()})
    fates[reads.most_common(1)[0][0]] += given - fates.total()
    return fates


def _of_core(
    evidence: Evidence, fates: Counter[str], share: float, calibration: Calibration
) -> Evidence:
    confirmed = evidence.confirmed
    if confirmed:
        placed = Counter(placed=round(share * confirmed.reads["placed"]))
        confirmed = _of_core(confirmed, placed, share, calibration)
    return dataclasses.replace(
        evidence,
        reads={fate: fates[fate] for fate in FATES},
        low_quality_share=calibration.low_quality_share,
        molecules=_scaled(evidence.molecules, share),
        confirmed=confirmed,
    )


def _scaled(own: Molecules, share: float) -> Molecules:
    sizes = {size: round(share * count) for size, count in own.family_sizes.items()}
    sizes = {size: count for size, count in sizes.items() if count}
    kept = sum(sizes.values()) / max(own.families, 1)
    return dataclasses.replace(
        own,
        family_sizes=sizes,
        counted=round(kept * own.counted),
        both_strands=round(kept * own.both_strands),
    )
