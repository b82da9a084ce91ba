"""The whole fragments that lie on some regions of an indexed BAM or CRAM file.

An index gives the lines that overlap a region. A fragment can have other lines anywhere: a mate,
or the primary line of a split read, which alone holds all its bases. Those are fetched too, so
that each fragment is what reading the whole file would make of it.
"""

from __future__ import annotations

import bisect
import copy
import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from micado.reads.aligned_positions import end_of, supplementary_parts
from micado.reads.mates import NOT_PRIMARY, MatePairer, mate_of

if TYPE_CHECKING:
    from pysam import AlignedSegment, AlignmentFile

BIN = 1000  # bases; piles and repeats are told in steps of this
_MATE_REACH = 500  # bases beside a region that are read with it, as they hold most mates
# Lines that lie closer than this are fetched together, since a seek decodes as much anyway.
_BAM_SEEK = 16_000  # bases: the step of a BAM file's index
_CRAM_SEEK = 50_000  # bases: a container of 10,000 reads at depth 30
_BEST_MAPPING_QUALITY = 255  # that SAM can hold
_MOST_UNPLACED = 1_000_000  # lines at a file's end are searched for mates, in about a second

Fragment = tuple["AlignedSegment", ...]  # the primary line of each read, first mate first
Place = tuple[int, int]  # a contig's number in the header, and a position
# It is given a contig's number, a bin's number, and all lines that begin in that bin.
PileHandler = Callable[[int, int, Iterator["AlignedSegment"]], None]


class Intervals:
    """Intervals on numbered contigs. Those that overlap or touch are joined."""

    def __init__(self, intervals: Iterable[tuple[int, int, int]]) -> None:
        self._by_contig: dict[int, tuple[list[int], list[int]]] = {}
        for contig, start, end in sorted(intervals):
            starts, ends = self._by_contig.setdefault(contig, ([], []))
            if ends and start <= ends[-1]:
                ends[-1] = max(ends[-1], end)
            else:
                starts.append(start)
                ends.append(end)

    def __iter__(self) -> Iterator[tuple[int, int, int]]:
        for contig, (starts, ends) in self._by_contig.items():
            yield from ((contig, start, end) for start, end in zip(starts, ends, strict=True))

    def holds(self, place: Place) -> bool:
        starts, ends = self._by_contig.get(place[0], ((), ()))
        number = bisect.bisect_right(ends, place[1])
        return number < len(ends) and starts[number] <= place[1]

    def overlaps(self, line: AlignedSegment) -> bool:
        starts, ends = self._by_contig.get(line.reference_id, ((), ()))
        start = line.reference_start
        number = bisect.bisect_right(ends, start)
        return number < len(ends) and (starts[number] <= start or starts[number] < end_of(line))


class IndexedLines:
    """Fetches one sample's lines from an open file.

    `other_groups` are the read groups of other samples. `undecodable` are the numbers of the
    contigs whose sequence a CRAM file needs and the reference lacks.
    """

    def __init__(
        self,
        file: AlignmentFile,
        other_groups: Collection[str] = (),
        undecodable: Collection[int] = (),
    ) -> None:
        self.file, self.other_groups, self._undecodable = file, other_groups, undecodable
        self.has_groups = str(file.header).count("@RG\t") > 1  # so that names may recur

    def group_of(self, line: AlignedSegment) -> str | None:
        """Gives a line's read group, if the file has several."""
        return str(line.get_tag("RG")) if self.has_groups and line.has_tag("RG") else None

    def overlapping(self, contig: int, start: int, end: int) -> Iterator[AlignedSegment]:
        return self.file.fetch(tid=contig, start=start, stop=end)

    def primaries_at(self, places: Collection[Place]) -> Iterator[AlignedSegment]:
        """Yields the primary lines that begin at some places. Contig -1 is the unplaced reads'."""
        gap = _BAM_SEEK if self.file.is_bam else _CRAM_SEEK
        starts: dict[int, set[int]] = defaultdict(set)
        for contig, start in places:
            if contig >= 0 and start >= 0 and contig not in self._undecodable:
                starts[contig].add(start)
        runs = Intervals((contig, at, at + gap) for contig in starts for at in starts[contig])
        for contig, first, end in runs:
            wanted = starts[contig]
            for line in self.overlapping(contig, first, end - gap + 1):
                start = line.reference_start
                if start in wanted and start >= first and not line.flag & NOT_PRIMARY:
                    yield line
        if any(contig < 0 for contig, _ in places):
            yield from self._unplaced_mates

    @cached_property
    def _unplaced_mates(self) -> list[AlignedSegment]:
        """Most aligners put an unmapped read beside its mate, but some put it at the file's end."""
        lines = itertools.islice(self.file.fetch("*"), _MOST_UNPLACED)
        return [line for line in lines if mate_of(line.flag) and not line.mate_is_unmapped]


class RegionReader:
    """One pass over the fragments that have a line on some regions.

    With a `pile_limit`, a bin in which more lines begin goes to `on_pile` and is not used.
    `stand_in` is asked before a read's mate is fetched, and may give a line to take its place.
    """

    def __init__(
        self,
        lines: IndexedLines,
        regions: Intervals,
        pile_limit: int = 0,
        on_pile: PileHandler | None = None,
        stand_in: Callable[[AlignedSegment], AlignedSegment | None] = lambda _: None,
    ) -> None:
        self._lines, self._regions = lines, regions
        self._pile_limit, self._on_pile, self._stand_in = pile_limit, on_pile, stand_in
        self._padded = Intervals(
            (contig, max(start - _MATE_REACH, 0), end + _MATE_REACH)
            for contig, start, end in regions
        )
        self._piles: set[tuple[int, int]] = set()
        # For each split read with a supplementary line on a region: where its other lines begin.
        self._split_reads: dict[tuple[str | None, str | None, int], list[Place]] = {}

    def fragments(self) -> Iterator[Fragment]:
        """Yields each fragment once."""
        given_split_reads = set()
        for fragment in self._with_a_primary_line_here():
            for read in fragment:
                if read.has_tag("SA"):
                    given_split_reads.add(self._identity(read))
            yield fragment
        for identity in given_split_reads:
            self._split_reads.pop(identity, None)
        for fragment in self._of_split_reads():
            if not any(map(self._regions.overlaps, fragment)):  # or else it has been given
                yield fragment

    def _with_a_primary_line_here(self) -> Iterator[Fragment]:
        pairer: MatePairer[AlignedSegment] = MatePairer()
        lines, overlaps = self._lines, self._regions.overlaps
        has_groups, group = lines.has_groups, None
        for line in itertools.chain.from_iterable(self._outside_piles()):
            if has_groups and (group := lines.group_of(line)) in lines.other_groups:
                continue
            flag = line.flag
            if flag & NOT_PRIMARY:
                # Secondary lines count too, as `bwa mem -M` flags supplementary ones so.
                if line.has_tag("SA") and overlaps(line):
                    parts = supplementary_parts(line)
                    self._split_reads[self._identity(line)] = [(p.contig, p.start) for p in parts]
            elif (fragment := pairer.add(line.query_name or "", group, flag, line)) and (
                overlaps(fragment[0]) or overlaps(fragment[-1])
            ):
                yield fragment
        yield from self._completed(filter(overlaps, pairer.unpaired()))

    def _completed(self, reads: Iterable[AlignedSegment]) -> Iterator[Fragment]:
        """Yields the fragments of reads whose mates lie neither in the regions nor beside them."""
        to_be_fetched = []
        for read in reads:
            mate = self._stand_in(read)
            # The bases of a mate that has a supplementary line here cannot be done without.
            if mate is None or self._identity(mate) in self._split_reads:
                to_be_fetched.append(read)
            else:
                yield (read, mate) if read.is_read1 else (mate, read)
        yield from self._with_mates(to_be_fetched, searched=self._padded)

    def _of_split_reads(self) -> Iterator[Fragment]:
        """Yields the fragments of the split reads whose primary lines lie elsewhere."""
        pairer: MatePairer[AlignedSegment] = MatePairer()
        for line in self._primaries_at(itertools.chain.from_iterable(self._split_reads.values())):
            is_wanted = self._split_reads.pop(self._identity(line), None) is not None
            if is_wanted and (fragment := pairer.add(*self._pairing_key(line), line)):
                yield fragment
        yield from self._with_mates(pairer.unpaired(), searched=Intervals(()))

    def _with_mates(
        self, reads: Iterable[AlignedSegment], searched: Intervals
    ) -> Iterator[Fragment]:
        """Yields each read with its mate, which is fetched; or alone, if the file lacks that."""
        pairer: MatePairer[AlignedSegment] = MatePairer()
        places = []
        for read in reads:
            pairer.add(*self._pairing_key(read), read)
            places.append((read.next_reference_id, read.next_reference_start))
        for line in self._primaries_at(place for place in places if not searched.holds(place)):
            if pairer.is_awaited(*self._pairing_key(line)):
                yield pairer.add(*self._pairing_key(line), line)
        yield from ((read,) for read in pairer.unpaired())

    def _primaries_at(self, places: Iterable[Place]) -> Iterator[AlignedSegment]:
        return self._lines.primaries_at(
            {
                (contig, start)
                for contig, start in places
                if (contig, start // BIN) not in self._piles
            }
        )

    def _pairing_key(self, line: AlignedSegment) -> tuple[str, str | None, int]:
        return line.query_name or "", self._lines.group_of(line), line.flag

    def _identity(self, line: AlignedSegment) -> tuple[str | None, str | None, int]:
        """Gives what all lines of one read have in common."""
        return line.query_name, self._lines.group_of(line), mate_of(line.flag)

    def _outside_piles(self) -> Iterator[Iterable[AlignedSegment]]:
        """Yields the lines that are used, in runs."""
        for contig, lines in self._by_interval():
            if not self._on_pile or not self._pile_limit:
                yield lines
                continue
            for number, in_bin in itertools.groupby(
                lines, lambda line: line.reference_start // BIN
            ):
                first_lines = list(itertools.islice(in_bin, self._pile_limit + 1))
                if len(first_lines) <= self._pile_limit:
                    yield first_lines
                else:
                    self._piles.add((contig, number))
                    self._on_pile(contig, number, itertools.chain(first_lines, in_bin))  # noqa: B031

    def _by_interval(self) -> Iterator[tuple[int, Iterator[AlignedSegment]]]:
        """Yields the lines in and beside the regions. One on two comes with the first."""
        fetched_to: dict[int, int] = {}
        for contig, start, end in self._padded:
            lines = self._lines.overlapping(contig, start, end)
            yield contig, _from_position(lines, fetched_to.get(contig, 0))
            fetched_to[contig] = end


def mate_without_bases(read: AlignedSegment) -> AlignedSegment | None:
    """Makes the line of a read's mate, with N for its bases, if the tags MC and MQ describe it."""
    if read.mate_is_unmapped or not (read.has_tag("MC") and read.has_tag("MQ")):
        return None
    mate = copy.copy(read)  # for its name, its read group and any UMI
    mate.is_read1, mate.is_read2 = read.is_read2, read.is_read1
    mate.is_reverse = read.mate_is_reverse
    mate.reference_id, mate.reference_start = read.next_reference_id, read.next_reference_start
    mate.cigarstring = str(read.get_tag("MC"))
    mate.set_tag("SA", None)
    quality, size = read.get_tag("MQ"), mate.infer_query_length()
    if not size or not isinstance(quality, int) or not 0 <= quality <= _BEST_MAPPING_QUALITY:
        return None
    mate.mapping_quality, mate.query_sequence = quality, "N" * size
    return mate


def _from_position(lines: Iterator[AlignedSegment], start: int) -> Iterator[AlignedSegment]:
    return itertools.dropwhile(lambda line: line.reference_start < start, lines)
