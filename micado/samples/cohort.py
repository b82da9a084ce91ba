"""Finds the samples of a run, from its arguments, its sheet and its background.

Every command finds its samples here. `folders` lists the files. Then `grouping` makes samples of
them by their names and headers, or `sheet_samples` by the rows of a sheet.
"""

from __future__ import annotations

import dataclasses
import tempfile
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from micado.formats.evidence_file import is_by_windows, sample_name
from micado.formats.streams import copy_pipes
from micado.model.errors import InputError, SettingsError, listed, log
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.samples.folders import Folders, PassedOver
from micado.samples.grouping import check_cohort, group_samples, sources_of
from micado.samples.sheet import SheetRow, read_sheet
from micado.samples.sheet_samples import samples_of_sheet


@contextmanager
def find_samples(
    reads: Sequence[Path],
    settings: Settings,
    others: Collection[Path] = (),
    passed_over: PassedOver | None = None,
) -> Iterator[list[Sample]]:
    """The samples, sorted by name. Copies of pipes last as long as the context.

    `others` are the run's other files: they are not taken for reads when found in a folder.
    `passed_over` is filled with the read files that are in no sample.
    """
    if not reads and not settings.samples:
        raise SettingsError("No reads were given: name files or folders, or use --samples.")
    if settings.name is not None and settings.samples:
        raise SettingsError("--name and --samples exclude each other.")
    folders = Folders(others)
    with tempfile.TemporaryDirectory(prefix="micado-") as scratch:
        files = folders.expand(reads)
        background_files = folders.expand(map(Path, settings.background))
        copies = copy_pipes([*files, *background_files], Path(scratch))
        if settings.samples:
            rows = read_sheet(Path(settings.samples))
            samples, files = samples_of_sheet(rows, files, folders, copies, Path(scratch))
            _warn_of_unpaired(rows, settings.normal)
        elif settings.name is not None:
            samples = [Sample(settings.name, tuple(sources_of(files, copies).values()))]
        else:
            samples = _discovered(files, copies)
        unused = folders.account([*files, *background_files])
        if passed_over is not None:
            passed_over.update(unused)
        check_cohort(samples)
        samples.sort(key=lambda sample: sample.name)
        samples = _with_normals(samples, settings.normal)
        yield _with_controls(
            samples + _background(background_files, copies, samples), settings.controls
        )


def files_of(samples: Sequence[Sample]) -> list[Path]:
    return [file.path for sample in samples for file in sample.files]


def column_of(samples: Sequence[Sample], name: str | None) -> int:
    """The index of the sample that was asked for by name, or with no name, of the only one."""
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
    """Groups files into samples, where no sheet or --name does.

    An evidence file knows its sample's name, and the files of one sample's regions belong together.
    """
    samples, by_windows = [], defaultdict(list)
    for sample in group_samples(sources_of(files, copies)):
        if sample.sources[0].format != "evidence":
            samples.append(sample)
        elif all(map(is_by_windows, sample.sources)):
            for source in sample.sources:
                by_windows[sample_name(source)].append(source)
        else:
            samples.append(dataclasses.replace(sample, name=sample_name(sample.sources[0])))
    return samples + [Sample(name, tuple(sources)) for name, sources in by_windows.items()]


def _background(
    files: list[Path], copies: Mapping[Path, Path], called: list[Sample]
) -> list[Sample]:
    """The samples in the --background files, but for those that are also being called.

    Those are left out so that no sample is its own background.
    """
    called_names = {sample.name for sample in called}
    called_paths = {path.resolve() for path in files_of(called)}
    found = _discovered([file for file in files if file.resolve() not in called_paths], copies)
    if twice := [sample.name for sample in found if sample.name in called_names]:
        log.warning(f"Left out of the background, as they are being called: {listed(twice)}.")
    kept = [
        dataclasses.replace(sample, background=True)
        for sample in found
        if sample.name not in called_names
    ]
    return sorted(kept, key=lambda sample: (sample.name, sample.sources[0].label))


def _with_controls(samples: list[Sample], controls: Sequence[str]) -> list[Sample]:
    """Marks the samples that --control names."""
    wanted = {unicodedata.normalize("NFC", name) for name in controls}
    names = [sample.name for sample in samples]
    if unknown := sorted(wanted.difference(names)):
        raise InputError(f"--control {unknown[0]}: no such sample among {listed(names)}.")
    return [
        dataclasses.replace(sample, control=True) if sample.name in wanted else sample
        for sample in samples
    ]


def _with_normals(samples: list[Sample], normal: str | None) -> list[Sample]:
    """Gives every other sample the --normal. Without that option, checks the sheet's normals."""
    if normal is not None:
        names, normal = [sample.name for sample in samples], unicodedata.normalize("NFC", normal)
        if normal not in names:
            raise InputError(f"--normal {normal}: no such sample among {listed(names)}.")
        if len(names) == 1:
            raise InputError(f"--normal {normal}: it is the only sample. Give its tumour too.")
        if any(sample.normal for sample in samples):
            raise SettingsError("--normal and a sheet's column 'normal' exclude each other.")
        return [
            sample if sample.name == normal else dataclasses.replace(sample, normal=normal)
            for sample in samples
        ]
    normals = {sample.normal for sample in samples}
    for sample in samples:
        if sample.normal and sample.name in normals:
            raise InputError(f"Sample {sample.name} is a normal, and has one too. Mend the sheet.")
    return samples


def _warn_of_unpaired(rows: Sequence[SheetRow], normal: str | None) -> None:
    """Warns of rows that have the role 'normal', and yet are no tumour's normal."""
    named = {normal, *(row.normal for row in rows)}
    if unpaired := [row.sample for row in rows if row.is_normal and row.sample not in named]:
        log.warning(
            f"The role 'normal' does not say whose, so called like any sample: {listed(unpaired)}. "
            "Name each tumour's normal in a column 'normal', or use --normal."
        )
