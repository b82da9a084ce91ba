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
from micado.samples.pools import split
from micado.samples.read_groups import samples_in_header
from micado.samples.sheet import SheetRow
from micado.samples.sheet_search import Search

_NO_ROW = Reason("in no row of the sheet", "To call them, add their samples to it.")


def samples_of_sheet(
    rows: Sequence[SheetRow],
    reads: Sequence[Path],
    folders: Folders,
    copies: Mapping[Path, Path],
    scratch: Path,
) -> tuple[list[Sample], list[Path]]:
    """The samples, and the files that they use. `reads` serve the rows that name no files."""
    if reads and all(row.files for row in rows):
        raise SettingsError("The sample sheet names all files: give no READS beside --samples.")
    used: list[Path] = []
    searches: dict[tuple[Path, ...], Search] = {}
    sharing: dict[tuple[Source, ...], list[SheetRow]] = defaultdict(list)
    for row in rows:
        if (named := tuple(row.files)) not in searches:
            searches[named] = Search(folders.expand(named) if named else reads, copies)
            folders.passed_over.update(dict.fromkeys(searches[named].files, _NO_ROW))
        files = searches[named].files_of(row)
        used += files
        pipes = copy_pipes([file for file in files if file not in copies], scratch)
        sharing[_row_sources(row, files, {**copies, **pipes})].append(row)

    samples = []
    for sources, group in sharing.items():
        own_sources = [sources]
        if len(group) > 1 and not all(is_barcode(row.barcode) for row in group):
            raise InputError(
                f"{group[1].place}: {group[1].sample} has the same files as {group[0].sample}. "
                "If they are pooled, give each its barcode."
            )
        if len(group) > 1 or (not group[0].files and is_barcode(group[0].barcode)):
            own_sources = _demultiplexed(sources, group, Path(tempfile.mkdtemp(dir=scratch)))
        for row, own_files in zip(group, own_sources, strict=True):
            sample = Sample(row.sample, own_files, row.control, row.batch, normal=row.normal)
            samples.append(dataclasses.replace(sample, blank=row.blank, positive=row.positive))
    _warn_of_shared_files(sharing)
    _warn_of_unlisted_groups([source for sources in sharing for source in sources])
    return samples, used


def _row_sources(
    row: SheetRow, files: Sequence[Path], copies: Mapping[Path, Path]
) -> tuple[Source, ...]:
    sources = sources_of(files, copies)
    for first, second in row.mates.items():
        if first in sources and second in sources:
            sources[first] = dataclasses.replace(sources[first], mate=sources.pop(second))
    # From a file of several samples, a row takes the one that it names.
    parts = []
    for file, source in sources.items():
        held = samples_in_header(source, stem(file), warn=False)
        named = [held[name] for name in (row.sample, row.identifier, row.barcode) if name in held]
        if len(held) > 1 and not named:
            raise InputError(
                f"{row.place}: {file} holds several samples, and none is {row.sample}."
            )
        parts.append(named[0] if named else source)
    return tuple(parts)


def _warn_of_shared_files(sharing: Mapping[tuple[Source, ...], Sequence[SheetRow]]) -> None:
    """The pattern S1* finds the files of S10 too."""
    owners: dict[Source, SheetRow] = {}
    for sources, (row, *_) in sharing.items():
        shared = [source for source in sources if owners.setdefault(source, row) is not row]
        if shared:
            log.warning(
                f"{row.place}: {shared[0].label} is in {owners[shared[0]].sample} and in "
                f"{row.sample}. If that is not meant, name their files more exactly."
            )


def _warn_of_unlisted_groups(sources: Sequence[Source]) -> None:
    taken = {(source.path, source.read_groups) for source in sources}
    for source in {source.path: source for source in sources if source.read_groups}.values():
        held = samples_in_header(source, stem(Path(source.label)), warn=False)
        if left := [n for n, own in held.items() if (own.path, own.read_groups) not in taken]:
            log.warning(f"{source.label}: passed over, as in no row of the sheet: {listed(left)}.")


def _demultiplexed(
    pooled: Sequence[Source], rows: list[SheetRow], folder: Path
) -> list[tuple[Source, ...]]:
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
    counts = split(pooled, Barcodes(rows), names, append)
    if lost := sum(count for number, count in counts.items() if number < 0):
        log.warning(
            f"{pooled[0].label}: {lost:,} of {counts.total():,} reads have no clear barcode."
        )

    def source(name: str, mate: Source | None = None) -> Source:
        return Source(folder / name, pooled[0].label, "fastq", mate)

    both = ((source(name), source(f"{name}_R1", source(f"{name}_R2"))) for name in names[:-1])
    return [tuple(own for own in sources if own.path.exists()) for sources in both]
