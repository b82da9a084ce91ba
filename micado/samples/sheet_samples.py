"""The samples of a sheet: each row's files, found among the reads if it names none."""

from __future__ import annotations

import dataclasses
import gzip
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from dnaio import SequenceRecord

from micado.formats.streams import copy_pipes
from micado.model.errors import InputError, OutputError, SettingsError, listed, log
from micado.model.sample import Sample, Source
from micado.reads.barcodes import Barcodes, is_barcode
from micado.reads.fastx import fastq_entry
from micado.samples.file_names import stem
from micado.samples.folders import Folders, Reason
from micado.samples.grouping import sources_of
from micado.samples.pools import split_pool
from micado.samples.read_groups import samples_in_header
from micado.samples.sheet import SheetRow
from micado.samples.sheet_search import FileSearch

_NO_ROW = Reason("in no row of the sheet", "To call them, add their samples to it.")


def samples_of_sheet(
    rows: Sequence[SheetRow],
    reads: Sequence[Path],
    folders: Folders,
    copies: Mapping[Path, Path],
    scratch: Path,
) -> tuple[list[Sample], list[Path]]:
    """Returns a sheet's samples, and the files that they use.

    Rows that name no files find theirs among `reads`. Pools are split into files in `scratch`.
    """
    if reads and all(row.files for row in rows):
        raise SettingsError("The sample sheet names all files: give no READS beside --samples.")
    used: list[Path] = []
    searches: dict[tuple[Path, ...], FileSearch] = {}
    rows_by_sources: dict[tuple[Source, ...], list[SheetRow]] = defaultdict(list)
    for row in rows:
        if (named := tuple(row.files)) not in searches:
            searches[named] = FileSearch(folders.expand(named) if named else reads, copies)
            # Those that a row does use are taken off this list in the end.
            folders.passed_over.update(dict.fromkeys(searches[named].files, _NO_ROW))
        files = searches[named].files_of(row)
        used += files
        pipes = copy_pipes([file for file in files if file not in copies], scratch)
        rows_by_sources[_row_sources(row, files, {**copies, **pipes})].append(row)

    samples = []
    for sources, sharing_rows in rows_by_sources.items():
        samples += _samples_in(sources, sharing_rows, scratch)
    _warn_of_shared_files(rows_by_sources)
    _warn_of_unlisted_groups([source for sources in rows_by_sources for source in sources])
    return samples, used


def _samples_in(sources: tuple[Source, ...], rows: list[SheetRow], scratch: Path) -> list[Sample]:
    """The samples of the rows that have these same sources: one, or those of a pool."""
    if len(rows) > 1 and not all(is_barcode(row.barcode) for row in rows):
        raise InputError(
            f"{rows[1].place}: {rows[1].sample} has the same files as {rows[0].sample}. "
            "If they are pooled, give each its barcode."
        )
    sources_by_row = [sources]
    if len(rows) > 1 or (not rows[0].files and is_barcode(rows[0].barcode)):
        sources_by_row = _demultiplexed(sources, rows, Path(tempfile.mkdtemp(dir=scratch)))
    return [
        Sample(
            name=row.sample,
            sources=row_sources,
            control=row.control,
            batch=row.batch,
            normal=row.normal,
            blank=row.blank,
            positive=row.positive,
        )
        for row, row_sources in zip(rows, sources_by_row, strict=True)
    ]


def _row_sources(
    row: SheetRow, files: Sequence[Path], copies: Mapping[Path, Path]
) -> tuple[Source, ...]:
    """The sources in a row's files, with mates paired as the sheet's columns say."""
    sources = sources_of(files, copies)
    for first, second in row.mates.items():
        if first in sources and second in sources:
            sources[first] = dataclasses.replace(sources[first], mate=sources.pop(second))
    # From a file of several samples, a row takes the one that it names.
    parts = []
    for file, source in sources.items():
        in_header = samples_in_header(source, stem(file), warn=False)
        named = [
            in_header[name]
            for name in (row.sample, row.identifier, row.barcode)
            if name in in_header
        ]
        if len(in_header) > 1 and not named:
            raise InputError(
                f"{row.place}: {file} holds several samples, and none is {row.sample}."
            )
        parts.append(named[0] if named else source)
    return tuple(parts)


def _warn_of_shared_files(rows_by_sources: Mapping[tuple[Source, ...], Sequence[SheetRow]]) -> None:
    """Warns of a file that is in two samples, as when the pattern S1* finds those of S10 too."""
    owners: dict[Source, SheetRow] = {}
    for sources, (row, *_) in rows_by_sources.items():
        shared = [source for source in sources if owners.setdefault(source, row) is not row]
        if shared:
            log.warning(
                f"{row.place}: {shared[0].label} is in {owners[shared[0]].sample} and in "
                f"{row.sample}. If that is not meant, name their files more exactly."
            )


def _warn_of_unlisted_groups(sources: Sequence[Source]) -> None:
    """Warns of the samples in a file of several that no row has taken."""
    taken = {(source.path, source.read_groups) for source in sources}
    shared_files = {source.path: source for source in sources if source.read_groups}
    for source in shared_files.values():
        in_header = samples_in_header(source, stem(Path(source.label)), warn=False)
        unlisted = [
            name for name, part in in_header.items() if (part.path, part.read_groups) not in taken
        ]
        if unlisted:
            log.warning(
                f"{source.label}: passed over, as in no row of the sheet: {listed(unlisted)}."
            )


def _demultiplexed(
    pooled: Sequence[Source], rows: list[SheetRow], folder: Path
) -> list[tuple[Source, ...]]:
    """Splits a pool into files in `folder`, and returns the sources of each row."""

    def append(records: list[SequenceRecord], name: str) -> None:
        text = "".join(fastq_entry(record, record.sequence) for record in records)
        try:
            with (folder / name).open("ab") as stream:
                stream.write(gzip.compress(text.encode(), 1))
        except OSError as error:
            raise OutputError(
                f"{folder}: cannot be written ({error.strerror}). Set TMPDIR."
            ) from None

    names = [f"sample{number}x" for number in range(len(rows) + 1)]
    counts = split_pool(pooled, Barcodes(rows), names, append)
    if unassigned := sum(count for number, count in counts.items() if number < 0):
        log.warning(
            f"{pooled[0].label}: {unassigned:,} of {counts.total():,} reads have no clear barcode."
        )

    def source(name: str, mate: Source | None = None) -> Source:
        return Source(folder / name, pooled[0].label, "fastq", mate)

    sources_by_row = []
    for name in names[:-1]:  # the last is for unassigned reads
        single, paired = source(name), source(f"{name}_R1", mate=source(f"{name}_R2"))
        sources_by_row.append(tuple(file for file in (single, paired) if file.path.exists()))
    return sources_by_row
