"""The samples of a run, from its arguments, its sheet and its background."""

from __future__ import annotations

import dataclasses
import gzip
import tempfile
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from dnaio import SequenceRecord

from micado.inputs.barcodes import Barcodes, is_barcode
from micado.inputs.envelope import sample_name
from micado.inputs.fastx import fastq_entry
from micado.inputs.pools import split
from micado.inputs.samples import check_cohort, expand, group_samples, sources_of, stem
from micado.inputs.sheet import SheetRow, read_sheet
from micado.inputs.streams import copy_pipes
from micado.model.errors import InputError, OutputError, SettingsError, listed, log
from micado.model.sample import Sample, Source
from micado.model.settings import Settings


@contextmanager
def find_samples(
    reads: Sequence[Path], settings: Settings, others: Collection[Path] = ()
) -> Iterator[list[Sample]]:
    """The samples, sorted by name. Copies of pipes last as long as the context.

    `others` are the run's other files: they are not taken for reads when found in a folder.
    """
    if not reads and not settings.samples:
        raise SettingsError("No reads were given: name files or folders, or use --samples.")
    if settings.name is not None and settings.samples:
        raise SettingsError("--name and --samples exclude each other.")
    ignored = {path.resolve() for path in others}
    with tempfile.TemporaryDirectory(prefix="micado-") as scratch:
        files = expand(reads, ignored)
        earlier = expand(map(Path, settings.background), ignored)
        copies = copy_pipes([*files, *earlier], Path(scratch))
        if settings.samples:
            rows = read_sheet(Path(settings.samples))
            samples = _from_sheet(rows, reads, copies, Path(scratch))
            _warn_of_unpaired(rows, settings.normal)
        elif settings.name is not None:
            samples = [Sample(settings.name, tuple(sources_of(files, copies).values()))]
        else:
            samples = _discovered(files, copies)
        check_cohort(samples)
        samples.sort(key=lambda sample: sample.name)
        samples = _with_normals(samples, settings.normal)
        yield _with_controls(samples + _background(earlier, copies, samples), settings.controls)


def files_of(samples: Sequence[Sample]) -> list[Path]:
    return [file.path for sample in samples for file in sample.files]


def column_of(samples: Sequence[Sample], name: str | None) -> int:
    """The place of the sample that was asked for; with no name, of the only one."""
    names = [sample.name for sample in samples if not sample.background]
    listing = listed(names)
    if name is None and len(names) > 1:
        raise SettingsError(
            f"There are several samples: {listing}. Choose one with --sample, or join them "
            "with --name."
        )
    name = unicodedata.normalize("NFC", name or names[0])
    if name not in names:
        raise InputError(f"--sample {name}: no such sample among {listing}.")
    return names.index(name)


def _discovered(files: Sequence[Path], copies: Mapping[Path, Path]) -> list[Sample]:
    """An evidence file knows its sample's name."""
    return [
        dataclasses.replace(sample, name=sample_name(sample.sources[0]))
        if sample.sources[0].format == "evidence"
        else sample
        for sample in group_samples(sources_of(files, copies))
    ]


def _background(
    files: list[Path], copies: Mapping[Path, Path], called: list[Sample]
) -> list[Sample]:
    """A sample that is being called is left out, so that it is not its own background."""
    names, paths = {s.name for s in called}, {path.resolve() for path in files_of(called)}
    found = _discovered([file for file in files if file.resolve() not in paths], copies)
    if twice := [sample.name for sample in found if sample.name in names]:
        log.warning(f"Left out of the background, as they are being called: {listed(twice)}.")
    kept = [dataclasses.replace(s, background=True) for s in found if s.name not in names]
    return sorted(kept, key=lambda sample: (sample.name, sample.sources[0].label))


def _with_controls(samples: list[Sample], controls: Sequence[str]) -> list[Sample]:
    wanted = {unicodedata.normalize("NFC", name) for name in controls}
    names = [sample.name for sample in samples]
    if unknown := sorted(wanted.difference(names)):
        raise InputError(f"--control {unknown[0]}: no such sample among {listed(names)}.")
    return [dataclasses.replace(s, control=True) if s.name in wanted else s for s in samples]


def _with_normals(samples: list[Sample], normal: str | None) -> list[Sample]:
    if normal is not None:
        names, normal = [sample.name for sample in samples], unicodedata.normalize("NFC", normal)
        if normal not in names:
            raise InputError(f"--normal {normal}: no such sample among {listed(names)}.")
        if len(names) == 1:
            raise InputError(f"--normal {normal}: it is the only sample. Give its tumour too.")
        if any(sample.normal for sample in samples):
            raise SettingsError("--normal and a sheet's column 'normal' exclude each other.")
        return [s if s.name == normal else dataclasses.replace(s, normal=normal) for s in samples]
    normals = {sample.normal for sample in samples}
    for sample in samples:
        if sample.normal and sample.name in normals:
            raise InputError(f"Sample {sample.name} is a normal, and has one too. Mend the sheet.")
    return samples


def _warn_of_unpaired(rows: Sequence[SheetRow], normal: str | None) -> None:
    named = {normal, *(row.normal for row in rows)}
    if unpaired := [row.sample for row in rows if row.is_normal and row.sample not in named]:
        log.warning(
            f"The role 'normal' does not say whose, so called like any sample: {listed(unpaired)}. "
            "Name each tumour's normal in a column 'normal', or use --normal."
        )


def _row_sources(row: SheetRow, files: Sequence[Path], copies: Mapping[Path, Path]) -> list[Source]:
    sources = sources_of(files, copies)
    for first, second in row.mates.items():
        if first in sources and second in sources:
            sources[first] = dataclasses.replace(sources[first], mate=sources.pop(second))
    # From a file of several samples, a row takes the one that it names.
    parts: list[Source] = []
    for file, source in sources.items():
        held = group_samples({file: source}) if source.format in ("sam", "bam", "cram") else []
        named = [sample for sample in held if sample.name == row.sample]
        if len(held) > 1 and not named:
            raise InputError(
                f"{row.place}: {file} holds several samples, and none is {row.sample}."
            )
        parts += named[0].sources if named else [source]
    return parts


def _from_sheet(
    rows: list[SheetRow], reads: Sequence[Path], copies: Mapping[Path, Path], scratch: Path
) -> list[Sample]:
    """READS stand in for the files of rows that have only a barcode."""
    if reads and all(row.files for row in rows):
        raise SettingsError("The sample sheet names all files: give no READS beside --samples.")
    sharing: dict[tuple[Source, ...], list[SheetRow]] = defaultdict(list)
    for row in rows:
        if not row.files and not (row.barcode and reads):
            raise InputError(f"{row.place}: sample {row.sample} has no files.")
        files = expand(row.files or reads)
        if row.barcode and not is_barcode(row.barcode):
            own = [file for file in files if row.barcode in (file.parent.name, stem(file))]
            if not own and (not row.files or len({file.parent for file in files}) > 1):
                raise InputError(f"{row.place}: no folder or file is called {row.barcode}.")
            files = own or files
        pipes = copy_pipes([file for file in files if file not in copies], scratch)
        sharing[tuple(_row_sources(row, files, {**copies, **pipes}))].append(row)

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
            samples.append(Sample(row.sample, own_files, row.control, row.batch, normal=row.normal))
    return samples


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
