"""From a sample's files to the census of its molecules: one threaded fragment for each."""

from __future__ import annotations

import dataclasses
import functools
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

from micado.evidence.census import Census
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES, SPELLING
from micado.junctions.split_reads import with_exits
from micado.kernel import native
from micado.kernel.rows import Reads, Threads
from micado.model.arrays import Flags
from micado.model.errors import InputError, temporary_files
from micado.model.library import Library, Molecules, joined
from micado.model.sample import Sample, Source
from micado.molecules import duplicates
from micado.molecules.origins import Origins, origins_among
from micado.molecules.tagged import ConsensusFragments, Family, PlacedFragments, TaggedReads, pack
from micado.molecules.tags import TaggedFragments, begins_on_reference, has_tag_in_name, split_tags
from micado.runtime import progress

# Like `map`. The pipeline's works on several items at once.
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Feed = Callable[[Source, Counter[str]], Iterator[Reads]]  # it counts the reads that it sets aside
_SHELF_IN_MEMORY = 64 << 20  # bytes; a deeper sample's tagged reads go to a temporary file


class Intake(ExitStack):
    """Reads a sample when it is entered. Its censuses last until it is left."""

    def __init__(
        self,
        reference: ReferenceGraph,
        library: Library,
        feed: Feed,
        sample: Sample,
        spread: Spread = map,
        keeps_exits: bool = False,
    ) -> None:
        super().__init__()
        self._reference, self._library, self._feed = reference, library, feed
        self._sample, self._spread, self._keeps_exits = sample, spread, keeps_exits
        self.census = self.enter_context(Census(reference))
        self.confirmed: Census | None = None  # of the tagged molecules that have a second copy
        self.set_aside: Counter[str] = Counter()
        self.molecules = Molecules()
        self.kept: list[Flags] = []  # by batch, if untagged duplicates were collapsed
        self._tagged: dict[int, TaggedReads] = {}  # by the number of mates
        self._seen: Counter[str] = Counter()  # reads, by how they fit the library's settings

    def __enter__(self) -> Intake:
        with ExitStack() as on_failure:
            on_failure.push(self)
            if self._library.uses_tags:
                self._take_tagged()
            else:
                self._take_untagged()
            self._check_fit()
            on_failure.pop_all()
        return self

    def batches(self) -> Iterator[tuple[Reads, Callable[[int], Family] | None]]:
        """The census's batches again, as reads. Tagged ones can name each fragment's family."""
        if not self._library.uses_tags:
            yield from ((own.reads, None) for own in self._templates(Counter(), Counter()))
        for tagged in self._tagged.values():
            for batch in tagged.copies():
                for merged in tagged.merge(batch):
                    yield merged.reads, functools.partial(tagged.family, merged)

    def _templates(self, set_aside: Counter[str], seen: Counter[str]) -> Iterator[TaggedFragments]:
        for source in self._sample.sources:
            for reads in self._feed(source, set_aside):
                progress.note_reading()
                tagged = split_tags(reads, self._library, source.label)
                set_aside["qc_failed"] += tagged.unfit
                count = sum(map(len, reads.rows))
                seen["paired" if len(reads.rows) == 2 else "single"] += count
                seen["unfit"] += tagged.unfit
                if self._library.has_inline_tags:
                    seen["untagged"] += count * begins_on_reference(
                        self._reference.index, self._reference.k, reads, self._library
                    )
                elif not self._library.umi and self._library.duplicates == "auto":
                    seen["unused"] += count * has_tag_in_name(reads)
                if len(tagged.halves):
                    yield tagged

    def _thread(self, reads: Reads) -> Threads:
        threads = native.thread(self._reference.index, reads, RULES, SPELLING)
        return with_exits(threads, reads, self._reference) if self._keeps_exits else threads

    def _take_untagged(self) -> None:
        asked, has_primers = self._library.duplicates, bool(self._reference.primers)
        may_collapse = asked == "collapse" or (asked == "auto" and not has_primers)

        def thread(tagged: TaggedFragments) -> tuple[Threads, list[Origins]]:
            threads = self._thread(tagged.reads)
            if not may_collapse:
                return threads, []
            anchored = threads.segments["read"] // threads.mates
            if threads.mates == 1 and asked == "auto":  # one end does not tell molecules apart
                anchored = anchored[:0]
            return threads, [origins_among(self._reference.index, tagged.reads, anchored)]

        origins: list[Origins] = []
        for threads, found in self._spread(thread, self._templates(self.set_aside, self._seen)):
            self.census.add(threads)
            origins += found

        library = "amplicons" if has_primers else duplicates.kind_of_library(origins)
        library = "" if asked == "keep" or not self.census.reads else library
        self.molecules = Molecules(library=library)
        if asked == "collapse" or library == "sheared":
            self.kept, self.molecules = duplicates.collapse(origins, library)
            del origins
            with self.census as every:
                self.census = self.enter_context(every.of(self.kept))
            self.set_aside["duplicate"] += every.reads - self.census.reads

    def _take_tagged(self) -> None:
        packing = functools.partial(pack, self._reference.index)
        blocks: Iterable[PlacedFragments] = self._spread(
            packing, self._templates(self.set_aside, self._seen)
        )
        with temporary_files():
            for block in blocks:
                self.set_aside["unplaced"] += block.unplaced
                self._shelf_for(len(block.mates)).add(block)
            found = [tagged.group(self.set_aside) for tagged in self._tagged.values()]
        self.molecules = joined(self._library.unit, found)
        if self._library.unit == "tags" and self._library.min_family_size == 1:
            self.confirmed = self.enter_context(Census(self._reference))
        for tagged in self._tagged.values():
            batches = self._spread(functools.partial(self._merge, tagged), tagged.copies())
            for batch in progress.one_pass(batches, tagged.batch_count):
                for merged, threads in batch:
                    self.census.add(threads)
                    if self.confirmed and merged.is_confirmed:
                        self.confirmed.add(threads)

    def _shelf_for(self, mates: int) -> TaggedReads:
        if mates not in self._tagged:
            file = self.enter_context(tempfile.SpooledTemporaryFile(_SHELF_IN_MEMORY))  # noqa: SIM115
            self._tagged[mates] = TaggedReads(self._library, file)
        return self._tagged[mates]

    def _merge(self, tagged: TaggedReads, batch: Any) -> list[tuple[ConsensusFragments, Threads]]:
        return [(merged, self._thread(merged.reads)) for merged in tagged.merge(batch)]

    def _check_fit(self) -> None:
        seen, library = self._seen, self._library
        if (
            seen["single"]
            and not seen["paired"]
            and (library.duplex or len(library.structures) > 1)
        ):
            option = "--duplex" if library.duplex else "a --read-structure for two mates"
            raise InputError(
                f"{self._sample.sources[0].label}: the reads are single, and {option} needs pairs. "
                "Give both mates' files, or one structure and no --duplex."
            )
        total = seen["single"] + seen["paired"]
        doubts = [doubt for doubt in ("unfit", "untagged", "unused") if 2 * seen[doubt] > total]
        if seen["paired"] and len(library.structures) == 1:
            doubts.append("one structure")
        doubts += self.molecules.doubts
        self.molecules = dataclasses.replace(self.molecules, doubts=tuple(doubts))
