"""Finding the files of a sheet's row that names none, as in the instruments' own sheets."""

from __future__ import annotations

import functools
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from micado.model.errors import InputError, listed, log
from micado.reads.barcodes import is_barcode
from micado.samples.file_names import ILLUMINA, MINKNOW, barcode_in, folder_name, stem
from micado.samples.grouping import group_samples, sources_of
from micado.samples.sheet import SheetRow

_SHORT_BARCODE = re.compile(r"(NB|BC|RB)?(?P<number>\d{1,3})", re.IGNORECASE)  # of Nanopore's kits


class FileSearch:
    """Looks among some files for a row's: by barcode, then by name, then by flow cell."""

    def __init__(self, files: Sequence[Path], copies: Mapping[Path, Path]) -> None:
        self.files, self._copies = files, copies

    def files_of(self, row: SheetRow) -> Sequence[Path]:
        """The files that hold a row's reads. A row for which none is found is refused."""
        if not self.files:
            raise InputError(
                f"{row.place}: sample {row.sample} has no files. Name them in a column 'files', "
                "or give the folder of reads beside --samples."
            )
        # A pool is split later, and a row that names its files needs no search.
        if is_barcode(row.barcode) or (row.files and not row.barcode):
            return self.files
        files = self._by_barcode(row) if row.barcode else []
        if not files and row.files and self._are_of_one_sample():
            files = list(self.files)  # the row's barcode is only a note
        files = files or self._by_name(row)
        if not files and not row.barcode:
            files = self._by_flow_cell(row)
        if not files:
            sought = filter(None, (row.barcode, row.sample, row.identifier))
            raise InputError(
                f"{row.place}: no folder or file is called {' or '.join(dict.fromkeys(sought))}. "
                f"The reads are of {listed([name for name, _ in self._samples])}. Give this "
                "sample's reads too, or take out its row."
            )
        return files

    def _are_of_one_sample(self) -> bool:
        """Whether the files lie in one folder, and their names bear no different barcodes."""
        folders = {file.parent for file in self.files}
        return len(folders) == 1 and len({barcode_in(stem(file)) for file in self.files}) == 1

    def _by_flow_cell(self, row: SheetRow) -> list[Path]:
        """All files of the row's flow cells, if those were run without barcodes."""
        samples = [files for _, files in self._samples if _of_flow_cells(row, files)]
        if row.alias or len(samples) > len(set(row.flow_cells)):
            return []
        return [file for files in samples for file in files]

    @functools.cached_property
    def _samples(self) -> list[tuple[str, list[Path]]]:
        """The samples that the files would make without a sheet."""
        piped = {copy: pipe for pipe, copy in self._copies.items()}
        return [
            (sample.name, [piped.get(file.path, file.path) for file in sample.files])
            for sample in group_samples(sources_of(self.files, self._copies))
        ]

    @functools.cached_property
    def _files_by_label(self) -> dict[str, list[Path]]:
        """The files under each barcode or alias that their names or folders may give."""
        labelled = defaultdict(list)
        for file in self.files:
            minknow = MINKNOW.fullmatch(stem(file))
            alias = minknow["alias"] if minknow else None
            labels = folder_name(file), stem(file), barcode_in(stem(file)), alias or ""
            for label in set(map(_barcode_key, labels)):
                labelled[label].append(file)
        return labelled

    def _by_barcode(self, row: SheetRow) -> list[Path]:
        """The files that bear the row's barcode, or the alias that MinKNOW writes in its place."""
        files = self._files_by_label.get(_barcode_key(row.barcode), [])
        if not files and (short := _SHORT_BARCODE.fullmatch(row.barcode)):
            files = self._files_by_label.get(_barcode_key(f"barcode{short['number']}"), [])
        if not barcode_in(row.sample):
            aliased = self._files_by_label.get(row.sample.lower(), [])
            files = files or [file for file in aliased if not barcode_in(stem(file))]
        # Each run has a barcode01. A sheet may also be used again with its flow cell unchanged.
        files = _of_flow_cells(row, files) or files
        if not row.files:
            _warn_of_runs(row, files)
        return files

    def _by_name(self, row: SheetRow) -> list[Path]:
        """The files of the sample, or else of the folder, that has one of the row's names."""
        wanted = {row.sample, row.identifier, row.label, row.barcode} - {""}
        found = [files for name, files in self._samples if name in wanted]
        if not found:
            loose = set(map(_as_in_file_names, wanted))
            found = [files for name, files in self._samples if _as_in_file_names(name) in loose]
        if not found:
            return [file for file in self.files if folder_name(file) in wanted]
        if len(found) > 1:
            found = [files for files in found if _sheet_number(files[0]) == row.number] or found
        if len(found) > 1 and len({stem(files[0]) for files in found}) > 1:
            raise InputError(
                f"{row.place}: {row.sample} may be {found[0][0]} or {found[1][0]}. "
                "Name its files in a column 'files'."
            )
        files = [file for sample_files in found for file in sample_files]
        if len(found) > 1:
            _warn_of_runs(row, files)
        return files


def _barcode_key(barcode: str) -> str:
    """One spelling for the ways to write a barcode's name.

    >>> [_barcode_key(barcode) for barcode in ("bc2001--bc2001", "Barcode01", "barcode1")]
    ['bc2001', 'barcode1', 'barcode1']
    """
    left, _, right = barcode.lower().partition("--")
    return re.sub("^barcode0+", "barcode", left) if right in ("", left) else barcode.lower()


def _of_flow_cells(row: SheetRow, files: Sequence[Path]) -> list[Path]:
    """The files whose names begin with one of the row's flow cells, as MinKNOW's do."""
    return [file for file in files if stem(file).partition("_")[0] in row.flow_cells]


def _warn_of_runs(row: SheetRow, files: Sequence[Path]) -> None:
    """Warns if a row's files come from more folders than it has flow cells."""
    folders = sorted({str(file.parent) for file in files})
    if len(folders) > max(len(set(row.flow_cells)), 1):
        log.warning(
            f"{row.place}: {row.sample} is joined from {listed(folders)}. If those hold different "
            "samples, name each one's folder in a column 'files'."
        )


def _as_in_file_names(name: str) -> str:
    """A name in the form that is compared with files' names, if none is equal to it.

    Illumina's software turns spaces, dots and underscores into hyphens or underscores.
    """
    return re.sub(r"[\W_]+", "-", name).lower()


def _sheet_number(file: Path) -> int | None:
    """The sample's place in the sheet, which Illumina writes in a file's name as _S1."""
    match = ILLUMINA.fullmatch(stem(file))
    return int(match["number"].removeprefix("_S")) if match and match["number"] else None
