"""The read files in folders, and an account of those that are passed over."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from micado.formats.streams import reading
from micado.model.errors import InputError, listed, log
from micado.reads.batches import detect_format
from micado.samples.file_names import (
    BARCODE_FOLDER,
    ILLUMINA,
    MINKNOW,
    PACBIO_MOVIE,
    PASS_FOLDER,
    READ_FILE,
    barcode_in,
    stem,
)


class Reason(NamedTuple):
    """Why a file was passed over."""

    text: str
    remedy: str = ""  # given only where a sample may be lost; then the user gets a warning


PassedOver = dict[Path, Reason]

_FAILED = Reason("reads that failed the instrument's checks")
_UNASSIGNED = Reason("reads that matched no barcode")
_INDEX = Reason("index reads")
_TEST_FRAGMENTS = Reason("the instrument's test fragments")
_OTHER_FORMAT = Reason("the same reads in another format")
_HIDDEN = Reason("hidden")
_OTHER_FILE = Reason("another file of this run")
_SUBFOLDER = Reason("in a subfolder beside other reads", "To call them, name their folders too.")
_UNKNOWN_ENDING = Reason(
    "reads under an unknown ending", "To call them, rename them or name each one."
)
_PACKED = Reason("a format that micado does not read", "Unpack or convert them to FASTQ.")

# Patterns of the names of folders and of files that are passed over.
_FOLDER_REASONS = {
    r"(fastq|bam)_(fail|skip)(_duplex|_simplex)?|fail_reads": _FAILED,
    r"unclassified|unassigned|undetermined(_indices)?": _UNASSIGNED,
}
# Each is tied to its instrument's way of naming, as "tumour_unclassified" may be a sample.
_FILE_REASONS = {
    r"(.+\.)?fail_reads(\..+)?|m\d.+\.scraps": _FAILED,
    r"(Undetermined|unclassified|unassigned|unbarcoded|nomatch)([_.]R?[12])?": _UNASSIGNED,
    r"Undetermined_(S0|Undetermined|L\d+|R[12])(_.+)?|\w+_L0\d_undecoded(_[12])?": _UNASSIGNED,
    r"([0-9a-f-]{36}|[0-9a-f]{40})_unclassified": _UNASSIGNED,
    r"(m\d.+|(.+\.)?hifi_reads)\.(unassigned|unbarcoded)(\..+)?": _UNASSIGNED,
    r".+\.unbarcoded|nomatch[_.](rawlib|R_\d).*|R_\d.+\.nomatch": _UNASSIGNED,
    r"rawtf(\.basecaller)?": _TEST_FRAGMENTS,
}
_PACKED_FILE = re.compile(
    r"\.(ora|sra|ab1|spring)$|(fastq|fq|bam|reads)\.(zip|7z|rar|tar|tgz|tar\.\w+)$", re.IGNORECASE
)
_SIGNAL_FILE = re.compile(r"\.(pod5|fast5|c?bcl(\.\w+)?)$")  # thousands, and none holds bases


class Folders:
    """Finds read files. `ignored` are the run's other files, which may lie among them."""

    def __init__(self, ignored: Collection[Path] = ()) -> None:
        self._ignored = {path.resolve() for path in ignored}
        self._reads_by_folder: dict[Path, list[Path]] = {}
        self.passed_over: PassedOver = {}

    def expand(self, paths: Iterable[Path]) -> list[Path]:
        """Replaces each folder among `paths` by the read files in it, and drops repeats."""
        files: dict[Path, Path] = {}
        for path in paths:
            for file in self._reads_in(path) if path.is_dir() else [path]:
                files.setdefault(file.absolute(), file)
        return list(files.values())

    def account(self, used: Iterable[Path]) -> PassedOver:
        """Returns the files that were passed over and not `used` after all.

        It warns of those that may have been a sample.
        """
        taken = {file.resolve() for file in used}
        unused = {
            file: reason for file, reason in self.passed_over.items() if file.resolve() not in taken
        }
        for reason, files in by_reason(unused).items():
            if reason.remedy:
                log.warning(
                    f"Passed over ({reason.text}): {_list_for_warning(files)}. {reason.remedy} "
                    "'micado samples' lists each file."
                )
        return unused

    def _reads_in(self, folder: Path) -> list[Path]:
        """The read files in a folder that the user named. A folder with none is refused."""
        if folder not in self._reads_by_folder:
            self._reads_by_folder[folder] = self._walk(folder, ())
        if self._reads_by_folder[folder]:
            return self._reads_by_folder[folder]
        reasons = {
            reason.text for file, reason in self.passed_over.items() if folder in file.parents
        }
        raise InputError(
            f"{folder}: the folder holds no reads (.fastq, .fq, .fasta, .fa, .sam, .bam, .cram, "
            ".sff or .evidence, compressed or not). Name files with other endings one by one."
            + (f" Passed over: {'; '.join(sorted(reasons))}." if reasons else "")
        )

    def _walk(self, folder: Path, ancestors: tuple[Path, ...]) -> list[Path]:
        """The read files in a folder and its subfolders. `ancestors` are the folders above it."""
        if folder.resolve() in ancestors:  # a link has led back up
            return []
        with reading(folder):
            entries = sorted(folder.iterdir())
        subfolders = [entry for entry in entries if entry.is_dir()]
        files = self._read_files([entry for entry in entries if not entry.is_dir()])
        subfolder_names = {entry.name for entry in subfolders}
        reads_by_subfolder: dict[Path, list[Path]] = {}
        for entry in subfolders:
            if entry.name.startswith("."):
                continue
            try:
                found = self._walk(entry, (*ancestors, folder.resolve()))
            except InputError as error:  # such as a disk's lost+found
                log.warning(f"{error} Any reads in it are passed over.")
                continue
            if reason := _folder_reason(entry.name, subfolder_names):
                self._pass_over(found, reason)
            elif found:
                reads_by_subfolder[entry] = found
        wanted = _wanted_folders(folder, list(reads_by_subfolder), bool(files))
        for entry, found in reads_by_subfolder.items():
            if entry in wanted:
                files += found
            else:
                self._pass_over(found, _SUBFOLDER)
        return self._without_other_formats(files, folder)

    def _read_files(self, entries: Sequence[Path]) -> list[Path]:
        """Picks the read files among one folder's files, and notes why others are passed over."""
        files, stems = [], {stem(entry) for entry in entries}
        for entry in entries:
            is_ignored = bool(self._ignored) and entry.resolve() in self._ignored
            if not READ_FILE.search(entry.name):
                if not is_ignored and (reason := _unread_reason(entry)):
                    self.passed_over[entry] = reason
            elif is_ignored:
                self.passed_over[entry] = _OTHER_FILE
            elif reason := _file_reason(stem(entry), stems):
                self.passed_over[entry] = reason
            else:
                files.append(entry)
        return files

    def _pass_over(self, files: Iterable[Path], reason: Reason) -> None:
        self.passed_over.update(dict.fromkeys(files, reason))

    def _without_other_formats(self, files: list[Path], folder: Path) -> list[Path]:
        """Keeps one copy of reads that an instrument wrote twice, in different formats."""
        parents = {file.parent for file in files}
        bams = {(file.parent, stem(file)) for file in files if file.suffix == ".bam"}
        aligned_barcodes = {
            barcode_in(name)
            for parent, name in bams
            if parent == folder and "basecaller" not in name
        }
        bam_pass, copies = folder / "bam_pass", set()
        for file in files:
            name = stem(file)
            if file.is_relative_to(bam_pass):  # MinKNOW's BAM, where it wrote FASTQ too
                if folder / "fastq_pass" / file.parent.relative_to(bam_pass) in parents:
                    copies.add(file)
            elif file.suffix != ".bam" and (file.parent, name) in bams:  # an export of a BAM
                if PACBIO_MOVIE.fullmatch(name) or MINKNOW.fullmatch(name):
                    copies.add(file)
            elif name.endswith(".basecaller") and barcode_in(name) in aligned_barcodes:
                copies.add(file)  # Ion Torrent's unaligned BAM, beside its aligned one
        self._pass_over(sorted(copies), _OTHER_FORMAT)
        return [file for file in files if file not in copies]


def expand(paths: Iterable[Path]) -> list[Path]:
    """The read files among some files and folders, for commands that need no samples."""
    folders = Folders()
    files = folders.expand(paths)
    folders.account(files)
    return files


def by_reason(passed_over: PassedOver) -> dict[Reason, list[Path]]:
    """Groups the files that were passed over by the reason for it."""
    files = defaultdict(list)
    for file, reason in sorted(passed_over.items()):
        files[reason].append(file)
    return files


def _list_for_warning(files: Sequence[Path]) -> str:
    """Names every file, or the folder of several: a file that is not listed is lost unseen."""
    by_folder = defaultdict(list)
    for file in files:
        by_folder[file.parent].append(file)
    names: list[str] = []
    for folder, in_folder in by_folder.items():
        summary = (
            f"{len(in_folder)} files in {folder} ({listed([file.name for file in in_folder])})"
        )
        names += [summary] if len(in_folder) > 2 else map(str, in_folder)
    return ", ".join(names)


def _wanted_folders(folder: Path, subfolders: list[Path], has_files: bool) -> list[Path]:
    """The subfolders whose reads are taken.

    Beside a run's reads, other subfolders tend to hold copies of them, or results.
    """
    passed = [
        subfolder
        for subfolder in subfolders
        if PASS_FOLDER.fullmatch(subfolder.name) or subfolder.name == "hifi_reads"
    ]
    barcodes = [subfolder for subfolder in subfolders if BARCODE_FOLDER.fullmatch(subfolder.name)]
    if passed:
        return passed + barcodes
    if barcodes or not has_files or PASS_FOLDER.fullmatch(folder.absolute().name):
        return subfolders
    # Ion Torrent keeps each barcode's unaligned reads here.
    return [subfolder for subfolder in subfolders if subfolder.name == "basecaller_results"]


def _first_match(reasons: dict[str, Reason], name: str) -> Reason | None:
    """The reason of the first pattern that a name fits, in any letter case."""
    for pattern, reason in reasons.items():
        if re.fullmatch(pattern, name, re.IGNORECASE):
            return reason
    return None


def _folder_reason(name: str, beside: Collection[str]) -> Reason | None:
    """Why a folder is passed over, if it is. `beside` are the names of its neighbours."""
    return _FAILED if name == "fail" and "pass" in beside else _first_match(_FOLDER_REASONS, name)


def _file_reason(name: str, beside: Collection[str]) -> Reason | None:
    """Why a read file is passed over, if it is. `beside` are the stems of its neighbours."""
    if name.startswith("."):
        return _HIDDEN
    if match := MINKNOW.fullmatch(name):
        if match["verdict"] != "pass":
            return _FAILED
        return _UNASSIGNED if match["alias"] == "unclassified" else None
    if reason := _first_match(_FILE_REASONS, name):
        return reason
    match = ILLUMINA.fullmatch(name)
    first_read = re.sub(r"(^|_)I[12]$", r"\1R1", name)
    is_index = match["read"][0] == "I" if match else first_read != name and first_read in beside
    return _INDEX if is_index else None


def _unread_reason(file: Path) -> Reason | None:
    """Why a file with no read format's ending is worth a warning: it holds reads all the same."""
    if file.name.startswith(".") or _SIGNAL_FILE.search(file.name) or not file.is_file():
        return None
    if _PACKED_FILE.search(file.name):
        return _PACKED
    try:
        found = detect_format(file, str(file))
    except InputError:
        return None
    # Lists of primers look like FASTA, and interval lists like SAM.
    return _UNKNOWN_ENDING if found in ("fastq", "bam", "cram", "sff") else None
