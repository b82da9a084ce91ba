"""One sample's aligned reads, as evidence for each window."""

from __future__ import annotations

import dataclasses
import heapq
import statistics
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from micado.assay.plan import cut
from micado.evidence import error_costs
from micado.evidence.evidence import Evidence
from micado.evidence.intake import LibraryModel
from micado.evidence.scan import Scanner
from micado.model.sample import Sample, Source
from micado.model.target import Target
from micado.model.window import Piece, SkippedRegion
from micado.reads.counted import FragmentBlock
from micado.reads.homes import HomeFinder
from micado.reads.indexed import IndexedFile
from micado.reads.region_reads import BIN
from micado.reads.window_reads import WindowReads, absent_contigs

# A sample is calibrated on probes: small parts of the targets, which a hash picks.
_PROBE = 10_000  # bases
_ENOUGH_READS = 30_000  # give the rate of each kind of error
_FEWEST_PROBES = 5  # so that no one place speaks for the sample
_MOST_PROBES = 50  # to bound the size of their graph
_STRAY_READS = 20  # in a probe; a panel's file has so few everywhere, and they are not like it
# A bin is a pile if more reads begin in it than both of these allow.
_PILE_READS = 50_000
_PILE_FACTOR = 100  # times those of the usual bin

Probe = tuple[Piece, ...]


class Calibration(NamedTuple):
    """What holds for all of a sample's windows. It is the same whichever of them are scanned."""

    costs: error_costs.SampleCosts
    low_quality_share: float  # of all bases
    pile_limit: int  # the most reads that may begin in one bin; 0 for no limit
    library: LibraryModel | None  # None if the sample has no reads


class IndexedSample:
    """A sample whose open, indexed files give its reads window by window.

    `targets` are all those of the run. `scanner_of` gives a scanner for the graph of some pieces.
    """

    def __init__(
        self,
        sample: Sample,
        files: Sequence[IndexedFile],
        targets: Sequence[Target],
        scanner_of: Callable[[Sequence[Piece]], Scanner],
    ) -> None:
        self._sample, self._targets, self._scanner_of = sample, targets, scanner_of
        self._files = {file.source: file for file in files}
        self._homes = {file.source: _home_finder(file, targets) for file in files}
        self._skipped: dict[Source, list[SkippedRegion]] = {}  # in the last pass over each file

    def scanner(self, pieces: Sequence[Piece], calibration: Calibration) -> Scanner:
        """Gives a scanner that sees this sample's reads on some pieces, and no others."""
        bare = self._scanner_of(pieces)

        def feed(source: Source, set_aside: Counter[str]) -> Iterator[FragmentBlock]:
            reads = WindowReads(
                self._files[source],
                self._homes[source],
                pieces,
                targets=bare.reference.targets,
                library=bare.library,
                pile_limit=calibration.pile_limit,
            )
            yield from reads.blocks()
            set_aside.update(reads.set_aside)
            self._skipped[source] = reads.skipped

        return bare.fed(feed, calibration.costs, calibration.library)

    def calibrate(self, has_primers: bool = False) -> Calibration:
        """Fits the sample's errors and its library to the reads of some probes.

        This is where a sample is refused if its reads are single and its settings need pairs.
        With primers nothing is a pile, as all of an amplicon's reads begin in one place.
        """
        files = self._files.values()
        probes = choose_probes(self._targets, lambda probe: sum(f.count(probe) for f in files))
        pile_limit = 0 if has_primers else most_reads_in_a_bin(probes)
        unfitted = Calibration(
            costs=error_costs.SampleCosts(),
            low_quality_share=0,
            pile_limit=pile_limit,
            library=None,
        )
        if not probes:
            return unfitted
        scanner = self.scanner(sorted(piece for probe in probes for piece in probe), unfitted)
        with scanner.read_and_thread(self._sample) as intake:
            costs = error_costs.fit(scanner.reference, intake.census)
            confirmed = None
            if intake.confirmed:
                confirmed = error_costs.fit(scanner.reference, intake.confirmed)
            return Calibration(
                costs=error_costs.SampleCosts(costs, confirmed),
                low_quality_share=error_costs.weak_share(costs, intake.census),
                pile_limit=pile_limit,
                library=intake.library_model,
            )

    def unmapped_fates(self) -> Counter[str]:
        """Counts the reads that lie in no window, as neither they nor their mates are mapped."""
        return sum((file.unmapped_fates() for file in self._files.values()), Counter())

    def with_whole_reads(self, piece: Piece) -> Piece:
        """Lengthens a piece's right flank until it holds every line that begins in its core."""
        end = max(file.furthest_end(piece) for file in self._files.values())
        return piece._replace(end=min(end, self._targets[piece.target].end))

    def scan(
        self, pieces: Sequence[Piece], calibration: Calibration, linkage: bool
    ) -> tuple[Evidence | None, list[SkippedRegion]]:
        """Gives a window's evidence, or None if it has no read; and the regions that were skipped.

        The evidence's fates and molecules are those of the reads whose home is in a piece's core.
        """
        files = self._files.values()
        if not any(file.has_reads(pieces) for file in files):
            return None, [region for file in files for region in absent_contigs(file, pieces)]
        evidence = self.scanner(pieces, calibration).scan(self._sample, linkage)
        share, confirmed = calibration.low_quality_share, evidence.confirmed
        if confirmed:
            confirmed = dataclasses.replace(confirmed, low_quality_share=share)
        evidence = dataclasses.replace(evidence, low_quality_share=share, confirmed=confirmed)
        return evidence, [region for skipped in self._skipped.values() for region in skipped]


def choose_probes(targets: Sequence[Target], reads_in: Callable[[Probe], int]) -> dict[Probe, int]:
    """Counts the reads of one probe after another until there are enough, and gives the deepest.

    Neither stray reads nor the one deepest probe help to make enough, since either could be
    unlike the rest of the library.
    """
    counts, reads, deepest = {}, 0, 0
    for probe in sorted(cut(targets, _PROBE, 0), key=_lot):
        if count := reads_in(probe):
            counts[probe] = count
        if count > _STRAY_READS:
            reads, deepest = reads + count, max(deepest, count)
        if reads - deepest >= _ENOUGH_READS and len(counts) >= _FEWEST_PROBES:
            break
    return dict(heapq.nlargest(_MOST_PROBES, counts.items(), key=lambda item: item[1]))


def most_reads_in_a_bin(probes: Mapping[Probe, int]) -> int:
    """Gives the number of reads past which a bin is a pile, from the reads of some probes."""
    per_bin = [
        reads * BIN / sum(piece.end - piece.start for piece in probe)
        for probe, reads in probes.items()
    ]
    return max(_PILE_READS, round(_PILE_FACTOR * statistics.median_low(per_bin or [0])))


def _home_finder(file: IndexedFile, targets: Sequence[Target]) -> HomeFinder:
    numbers = file.contig_numbers
    return HomeFinder(
        (numbers[target.contig], target.offset, target.end)
        for target in targets
        if target.contig in numbers
    )


def _lot(probe: Probe) -> int:
    """Gives a probe's place in a shuffled order, which depends on nothing but where it lies."""
    return zlib.crc32(f"{probe[0].contig}:{probe[0].start}".encode())
