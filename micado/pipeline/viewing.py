"""Reading samples once more, for their BAM files and for the report's pile-ups."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from micado.assay.reference import cut_sequences
from micado.evidence.scan import Scanner
from micado.graph import alleles
from micado.model.call import Record
from micado.model.edit import Edit
from micado.model.errors import OutputError, listed, log
from micado.model.sample import Sample
from micado.outputs.bam import BamWriter, index_ending
from micado.outputs.tables import allele_name
from micado.outputs.viewing.batches import AlignedBatch, batches_of
from micado.outputs.viewing.examples import Examples, Pileup
from micado.runtime.shared_progress import SharedProgress
from micado.runtime.staging import Staging, check_destinations, output_folder, writing
from micado.runtime.workers import Workers, available_cores

_MOST_PILEUPS = 200  # of a sample; nobody looks at more, and each takes a kilobyte of the report
_LONGEST_NAMED = 20  # bases; a longer indel is named by its length
# Shares of the time: reading, merging tagged reads, counting, and aligning. Sorting has the rest.
_PLAIN_WEIGHTS, _TAGGED_WEIGHTS = (0.08, 0.07, 0.75), (0.2, 0.2, 0.05, 0.45)
_NOT_IN_FILE_NAME = re.compile(r"^\.|[/\\\x00-\x1f\x7f]")


class _Bam(NamedTuple):
    destination: Path
    staged: Path
    staged_index: Path
    contigs: Mapping[str, int]
    names: Mapping[int, str]  # of the alleles that make up a haplotype's name


class _Job(NamedTuple):
    sample: Sample
    bam: _Bam | None
    piled_up: Mapping[int, Edit]


class Viewing:
    """Make it before any sample is scanned, as it refuses what could not be written."""

    def __init__(
        self,
        reference: Path,
        scanner: Scanner,
        samples: Sequence[Sample],
        folder: Path | None,
        taken: Sequence[Path],
    ) -> None:
        self._scanner, self._contigs = scanner, dict[str, int]()
        self._files: dict[str, tuple[Path, Path]] = {}  # by sample: its BAM file, and the index
        if folder is None:
            return
        targets = scanner.reference.targets
        self._contigs = {target.contig: target.contig_length for target in targets}
        if any(target.regions for target in targets):  # other tools want the whole genome's
            self._contigs = {name: own[0] for name, own in cut_sequences(reference, {}).items()}
        called = [sample for sample in samples if not sample.background]
        for sample in filter(_has_reads, called):
            path = folder / f"{_file_name(sample.name)}.bam"
            self._files[sample.name] = path, Path(f"{path}{index_ending(self._contigs)}")
        check_destinations([path for own in self._files.values() for path in own], taken, ".bam")
        if lacking := [sample.name for sample in called if not _has_reads(sample)]:
            log.warning(
                f"Evidence files hold no reads, so --bam writes nothing for {listed(lacking)}. "
                "Give their reads in place of the evidence."
            )

    def write(
        self,
        samples: Sequence[Sample],
        shown: Sequence[Sequence[Record]],
        with_pileups: bool,
        threads: int | None,
        staging: Staging,
    ) -> dict[tuple[int, int], Pileup]:
        """`shown` are each sample's alleles. Gives the pile-ups by sample and allele's key."""
        text, jobs = self._scanner.reference.text, {}
        for column, (sample, records) in enumerate(zip(samples, shown, strict=True)):
            bam = None
            if files := self._files.get(sample.name):
                names = {record.key: _name(record) for record in records}
                staged, staged_index = map(staging.path, files)
                bam = _Bam(files[0], staged, staged_index, self._contigs, names)
            piled_up = {
                record.key: alleles.edit_of(record.key, text, {record.key: record.edit.alt})
                for record in records[: _MOST_PILEUPS * with_pileups]
            }
            if bam or (piled_up and _has_reads(sample)):
                jobs[column] = _Job(sample, bam, piled_up)
        weights = _TAGGED_WEIGHTS if self._scanner.uses_tags else _PLAIN_WEIGHTS
        gauge = SharedProgress("Aligning reads", [job.sample for job in jobs.values()], weights)
        columns, found = list(jobs), {}
        count = min(threads or available_cores(), len(jobs))
        with Workers(count, (self._scanner, gauge)) as workers:
            for number, by_key in workers.each(_follow, enumerate(jobs.values()), gauge.show):
                found[columns[number]] = by_key
                gauge.finish(number)
        return {(column, key): own for column in columns for key, own in found[column].items()}


def folder_for_bams(folder: Path) -> AbstractContextManager[None]:
    if str(folder) == "-" or folder.suffix.lower() == ".bam" or folder.is_file():
        raise OutputError(f"{folder}: --bam takes a folder, and writes SAMPLE.bam for each sample.")
    return output_folder(folder)


def _follow(state: tuple[Scanner, SharedProgress], numbered: tuple[int, _Job]) -> dict[int, Pileup]:
    (scanner, gauge), (number, job) = state, numbered
    with gauge.following(number):
        return _look_at(scanner, job)


def _look_at(scanner: Scanner, job: _Job) -> dict[int, Pileup]:
    examples = Examples(scanner.reference, job.piled_up)

    def batches() -> Iterator[AlignedBatch]:
        for batch in batches_of(scanner, job.sample, with_duplicates=job.bam is not None):
            if job.piled_up and not batch.are_duplicates:
                examples.add(batch)
            yield batch

    if bam := job.bam:
        with writing(bam.destination):
            writer = BamWriter(scanner.reference, bam.contigs, job.sample.name, bam.names)
            writer.write(batches(), bam.staged, bam.staged_index)
    else:
        for _ in batches():
            pass
    return examples.pileups()


def _has_reads(sample: Sample) -> bool:
    return sample.sources[0].format != "evidence"


def _file_name(sample: str) -> str:
    """
    >>> _file_name("../26/0412 B")
    '%2E.%2F26%2F0412 B'
    """
    return _NOT_IN_FILE_NAME.sub(lambda found: f"%{ord(found[0]):02X}", sample)


def _name(record: Record) -> str:
    growth, position = record.edit.growth, record.target.vcf_allele(record.edit)[0]
    if abs(growth) > _LONGEST_NAMED:
        return f"{position}{record.type}{abs(growth)}"
    return allele_name(record)
