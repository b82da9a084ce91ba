"""From a sample's files to the census of its molecules: one threaded fragment for each."""

from __future__ import annotations

import dataclasses
import functools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any, NamedTuple

from micado.evidence.census import Census
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES, SPELLING
from micado.junctions.split_reads import with_split_reads
from micado.kernel.rows import Reads, Threads
from micado.kernel.threads import thread_reads
from micado.model.arrays import Flags
from micado.model.errors import InputError
from micado.model.library import Library, MoleculeCounts, summed_molecules
from micado.model.sample import Sample, Source
from micado.molecules import duplicates
from micado.molecules.origins import Origins, origins_among
from micado.molecules.tagged import ConsensusFragments, Family, FamilyBatch, TaggedFamilies, pack
from micado.molecules.tags import TaggedFragments, begins_on_reference, has_tag_in_name, split_tags
from micado.reads.counted import CountedHere, FragmentBlock
from micado.runtime import progress
from micado.runtime.spool import SpillFile

# Like `map`. The pipeline's works on several items at once.
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
# It gives the reads of a file, and counts by their fates those that it sets aside.
Feed = Callable[[Source, Counter[str]], Iterator[Reads | FragmentBlock]]
_TAGGED_IN_MEMORY = 64 << 20  # bytes; a deeper sample's tagged reads go to a temporary file


class LibraryModel(NamedTuple):
    """What a sample's reads tell of its library. One window has too few of them to tell it."""

    kind: str  # "sheared", "amplicons" or "single reads"; empty where that decides nothing
    mean_family: float | None  # of untagged duplicates, if they were collapsed
    tag_variety: Mapping[int, float]  # how many tags there are in effect, by the number of mates
    doubts: tuple[str, ...]  # about the tags, as in Molecules


class CensusReads(NamedTuple):
    """The reads behind one batch of a census, with any duplicates that were collapsed."""

    reads: Reads
    counted_reads: Flags  # by fragment and mate: whether this scan counts the read
    family_of: Callable[[int], Family] | None  # for a tagged fragment's number, its family


@dataclass
class _Fit:
    """Counts a sample's reads by how they fit the library's settings."""

    single: int = 0
    paired: int = 0
    unfit: int = 0  # too short for the read structure, or with no mate
    untagged: int = 0  # with the reference's bases where the tag should be
    unused: int = 0  # with a tag in the name, though none was asked for

    def doubts(self, library: Library) -> list[str]:
        counts = {"unfit": self.unfit, "untagged": self.untagged, "unused": self.unused}
        doubts = [doubt for doubt, count in counts.items() if 2 * count > self.single + self.paired]
        if self.paired and len(library.structures) == 1:
            doubts.append("one structure")
        return doubts


class Intake(ExitStack):
    """Reads a sample when it is entered. Its censuses last until it is left.

    With a `known` model, the reads are a part of the sample, and nothing is concluded from them
    about its library. Otherwise `library_model` is fitted to them.
    """

    def __init__(
        self,
        reference: ReferenceGraph,
        library: Library,
        feed: Feed,
        sample: Sample,
        *,
        spread: Spread = map,
        keeps_split_reads: bool = False,
        known: LibraryModel | None = None,
    ) -> None:
        super().__init__()
        self._reference, self._library, self._feed = reference, library, feed
        self._sample, self._spread, self._keeps_split_reads = sample, spread, keeps_split_reads
        self._known = known
        self.census = self.enter_context(Census(reference))
        self.confirmed: Census | None = None  # of the tagged molecules that have a second copy
        self.set_aside: Counter[str] = Counter()  # the reads that are in no census, by fate
        self.molecules = MoleculeCounts()
        self.kept: list[Flags] = []  # by batch, if untagged duplicates were collapsed
        self._mean_family: float | None = None
        self._tagged: dict[int, TaggedFamilies] = {}  # by the number of mates
        self._fit = _Fit()

    def __enter__(self) -> Intake:
        with ExitStack() as on_failure:
            on_failure.push(self)
            if self._library.uses_tags:
                self._take_tagged()
            else:
                self._take_untagged()
            doubts = self._known.doubts if self._known else self._checked_doubts()
            self.molecules = dataclasses.replace(self.molecules, doubts=doubts)
            on_failure.pop_all()
        return self

    @property
    def library_model(self) -> LibraryModel:
        return LibraryModel(
            kind=self.molecules.library,
            mean_family=self._mean_family,
            tag_variety={mates: tagged.tag_variety for mates, tagged in self._tagged.items()},
            doubts=self.molecules.doubts,
        )

    def batches(self) -> Iterator[CensusReads]:
        """Yields the census's batches again, as reads."""
        if not self._library.uses_tags:
            for fragments in self._split_blocks(Counter(), _Fit()):
                yield CensusReads(
                    fragments.templates.reads, fragments.templates.counted.reads, None
                )
        for tagged in self._tagged.values():
            for batch in tagged.copies():
                for merged in tagged.merge(batch):
                    family_of = functools.partial(tagged.family, merged)
                    yield CensusReads(merged.reads, merged.counted_reads, family_of)

    def _split_blocks(self, set_aside: Counter[str], fit: _Fit) -> Iterator[TaggedFragments]:
        """Reads the sample's files, and parts each block into templates and any tags."""
        for source in self._sample.sources:
            for given in self._feed(source, set_aside):
                progress.note_reading()
                block = (
                    given if isinstance(given, FragmentBlock) else FragmentBlock.unaligned(given)
                )
                fragments = split_tags(block, self._library, source.label)
                set_aside["qc_failed"] += fragments.unfit
                self._note_fit(fit, block, fragments.unfit)
                if len(fragments.halves):
                    yield fragments

    def _note_fit(self, fit: _Fit, block: FragmentBlock, unfit: int) -> None:
        library, reference, reads = self._library, self._reference, block.reads
        count = int(block.counted.reads.sum())
        if len(reads.rows) == 2:
            fit.paired += count
        else:
            fit.single += count
        fit.unfit += unfit
        if library.has_inline_tags:
            fit.untagged += count * begins_on_reference(
                reference.index, reference.k, reads, library
            )
        elif not library.umi and library.duplicates == "auto":
            fit.unused += count * has_tag_in_name(reads)

    def _checked_doubts(self) -> tuple[str, ...]:
        """Gives the doubts about the tags. Single reads are refused if the settings need pairs."""
        fit, library = self._fit, self._library
        if fit.single and not fit.paired and (library.duplex or len(library.structures) > 1):
            option = "--duplex" if library.duplex else "a --read-structure for two mates"
            raise InputError(
                f"{self._sample.sources[0].label}: the reads are single, and {option} needs pairs. "
                "Give both mates' files, or one structure and no --duplex."
            )
        return *fit.doubts(library), *self.molecules.doubts

    def _thread(self, reads: Reads) -> Threads:
        threads = thread_reads(self._reference.index, reads, RULES, SPELLING)
        return (
            with_split_reads(threads, reads, self._reference)
            if self._keeps_split_reads
            else threads
        )

    # Reads with no tags.

    def _take_untagged(self) -> None:
        origins: list[Origins] = []
        counted_molecules: list[Flags] = []
        blocks = self._split_blocks(self.set_aside, self._fit)
        for threads, counted, found in self._spread(self._thread_untagged, blocks):
            self.census.add(threads, counted.reads)
            if found:
                origins.append(found)
                counted_molecules.append(counted.molecules)

        kind = self._kind_of_library(origins)
        self.molecules = MoleculeCounts(library=kind)
        if self._library.duplicates == "collapse" or kind == "sheared":
            known_family = self._known.mean_family if self._known else None
            self.kept, sizes, self._mean_family = duplicates.collapse(
                origins, counted_molecules, known_family
            )
            self.molecules = MoleculeCounts("ends", kind, sizes, counted=sum(sizes.values()))
            del origins, counted_molecules  # before a second census takes its memory
            with self.census as with_duplicates:
                self.census = self.enter_context(with_duplicates.of(self.kept))
            self.set_aside["duplicate"] += with_duplicates.reads - self.census.reads

    def _thread_untagged(
        self, fragments: TaggedFragments
    ) -> tuple[Threads, CountedHere, Origins | None]:
        """Threads a block. Where duplicates may be collapsed, it also finds the fragments' ends."""
        block, asked = fragments.templates, self._library.duplicates
        threads = self._thread(block.reads)
        may_be_sheared = (
            self._known.kind == "sheared" if self._known else not self._reference.primers
        )
        if asked == "keep" or (asked == "auto" and not may_be_sheared):
            return threads, block.counted, None
        anchored = threads.segments["read"] // threads.mates
        if threads.mates == 1 and asked == "auto":  # one end does not tell molecules apart
            anchored = anchored[:0]
        origins = origins_among(self._reference.index, block.reads, anchored, block.aligned_origins)
        return threads, block.counted, origins

    def _kind_of_library(self, origins: list[Origins]) -> str:
        if self._known:
            return self._known.kind
        if self._library.duplicates == "keep" or not self.census.reads:
            return ""
        return "amplicons" if self._reference.primers else duplicates.kind_of_library(origins)

    # Tagged reads.

    def _take_tagged(self) -> None:
        packing = functools.partial(pack, self._reference.index)
        for block in self._spread(packing, self._split_blocks(self.set_aside, self._fit)):
            self.set_aside["unplaced"] += block.unplaced
            self._tagged_reads(len(block.mates)).add(block)
        varieties = self._known.tag_variety if self._known else {}
        grouped = [
            tagged.group(self.set_aside, varieties.get(mates))
            for mates, tagged in self._tagged.items()
        ]
        self.molecules = summed_molecules(self._library.unit, grouped)
        if self._library.unit == "tags" and self._library.min_family_size == 1:
            self.confirmed = self.enter_context(Census(self._reference))
        for tagged in self._tagged.values():
            batches = self._spread(functools.partial(self._merge, tagged), tagged.copies())
            for batch in progress.one_pass(batches, tagged.batch_count):
                for merged, threads in batch:
                    self.census.add(threads, merged.counted_reads)
                    if self.confirmed and merged.is_confirmed:
                        self.confirmed.add(threads, merged.counted_reads)

    def _tagged_reads(self, mates: int) -> TaggedFamilies:
        if mates not in self._tagged:
            file = self.enter_context(closing(SpillFile(_TAGGED_IN_MEMORY)))
            self._tagged[mates] = TaggedFamilies(self._library, file)
        return self._tagged[mates]

    def _merge(
        self, tagged: TaggedFamilies, batch: FamilyBatch
    ) -> list[tuple[ConsensusFragments, Threads]]:
        return [(merged, self._thread(merged.reads)) for merged in tagged.merge(batch)]
