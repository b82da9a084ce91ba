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
    text: str
    remedy: str = ""  # only where a sample may be lost, which takes a warning


PassedOver = dict[Path, Reason]

_FAILED = Reason("reads that failed the instrument's checks")
_UNASSIGNED = Reason("reads that matched no barcode")
_INDEX = Reason("index reads")
_TEST_FRAGMENTS = Reason("the instrument's test fragments")
_TWIN = Reason("the same reads in another format")
_HIDDEN = Reason("hidden")
_OTHER_FILE = Reason("another file of this run")
_SUBFOLDER = Reason("in a subfolder beside other reads", "To call them, name their folders too.")
_ENDING = Reason("reads under an unknown ending", "To call them, rename them or name each one.")
_PACKED = Reason("a format that micado does not read", "Unpack or convert them to FASTQ.")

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
        self._listed: dict[Path, list[Path]] = {}
        self.passed_over: PassedOver = {}

    def expand(self, paths: Iterable[Path]) -> list[Path]:
        """The files that were named, and those in the folders that were, each once."""
        files: dict[Path, Path] = {}
        for path in paths:
            for file in self._reads_in(path) if path.is_dir() else [path]:
                files.setdefault(file.absolute(), file)
        return list(files.values())

    def account(self, used: Iterable[Path]) -> PassedOver:
        """What was passed over in the end, with a warning where it may have been a sample."""
        taken = {file.resolve() for file in used}
        left = {file: why for file, why in self.passed_over.items() if file.resolve() not in taken}
        for reason, files in by_reason(left).items():
            if reason.remedy:
                log.warning(
                    f"Passed over ({reason.text}): {_named(files)}. {reason.remedy} "
                    "'micado samples' lists each file."
                )
        return left

    def _reads_in(self, folder: Path) -> list[Path]:
        if folder not in self._listed:
            self._listed[folder] = self._walk(folder, ())
        if self._listed[folder]:
            return self._listed[folder]
        reasons = {why.text for file, why in self.passed_over.items() if folder in file.parents}
        raise InputError(
            f"{folder}: the folder holds no reads (.fastq, .fq, .fasta, .fa, .sam, .bam, .cram, "
            ".sff or .evidence, compressed or not). Name files with other endings one by one."
            + (f" Passed over: {'; '.join(sorted(reasons))}." if reasons else "")
        )

    def _walk(self, folder: Path, above: tuple[Path, ...]) -> list[Path]:
        if folder.resolve() in above:  # a link has led back up
            return []
        with reading(folder):
            entries = sorted(folder.iterdir())
        subfolders = [entry for entry in entries if entry.is_dir()]
        files = self._own_files([entry for entry in entries if not entry.is_dir()])
        names = {entry.name for entry in subfolders}
        inside: dict[Path, list[Path]] = {}
        for entry in subfolders:
            if entry.name.startswith("."):
                continue
            try:
                found = self._walk(entry, (*above, folder.resolve()))
            except InputError as error:  # such as a disk's lost+found
                log.warning(f"{error} Any reads in it are passed over.")
                continue
            if reason := _folder_reason(entry.name, names):
                self._pass_over(found, reason)
            elif found:
                inside[entry] = found
        wanted = _wanted_folders(folder, list(inside), bool(files))
        for entry, found in inside.items():
            if entry in wanted:
                files += found
            else:
                self._pass_over(found, _SUBFOLDER)
        return self._without_twins(files, folder)

    def _own_files(self, entries: Sequence[Path]) -> list[Path]:
        files, stems = [], {stem(entry) for entry in entries}
        for entry in entries:
            is_other = bool(self._ignored) and entry.resolve() in self._ignored
            if not READ_FILE.search(entry.name):
                if not is_other and (reason := _unread_reason(entry)):
                    self.passed_over[entry] = reason
            elif reason := _OTHER_FILE if is_other else _file_reason(stem(entry), stems):
                self.passed_over[entry] = reason
            else:
                files.append(entry)
        return files

    def _pass_over(self, files: Iterable[Path], reason: Reason) -> None:
        self.passed_over.update(dict.fromkeys(files, reason))

    def _without_twins(self, files: list[Path], folder: Path) -> list[Path]:
        """Instruments may write each read twice: as FASTQ and BAM, or aligned and not."""
        parents = {file.parent for file in files}
        bams = {(file.parent, stem(file)) for file in files if file.suffix == ".bam"}
        aligned = {
            barcode_in(name) for at, name in bams if at == folder and "basecaller" not in name
        }
        bam_pass, twins = folder / "bam_pass", set()
        for file in files:
            name = stem(file)
            if file.is_relative_to(bam_pass):
                if folder / "fastq_pass" / file.parent.relative_to(bam_pass) in parents:
                    twins.add(file)
            elif file.suffix != ".bam" and (file.parent, name) in bams:
                if PACBIO_MOVIE.fullmatch(name) or MINKNOW.fullmatch(name):
                    twins.add(file)
            elif name.endswith(".basecaller") and barcode_in(name) in aligned:
                twins.add(file)
        self._pass_over(sorted(twins), _TWIN)
        return [file for file in files if file not in twins]


def expand(paths: Iterable[Path]) -> list[Path]:
    """For commands that take reads, and no samples."""
    folders = Folders()
    files = folders.expand(paths)
    folders.account(files)
    return files


def by_reason(passed_over: PassedOver) -> dict[Reason, list[Path]]:
    files = defaultdict(list)
    for file, reason in sorted(passed_over.items()):
        files[reason].append(file)
    return files


def _named(files: Sequence[Path]) -> str:
    """Every file, or the folder of several: one that is left out of the list is lost unseen."""
    by_folder = defaultdict(list)
    for file in files:
        by_folder[file.parent].append(file)
    names: list[str] = []
    for folder, own in by_folder.items():
        several = f"{len(own)} files in {folder} ({listed([file.name for file in own])})"
        names += [several] if len(own) > 2 else map(str, own)
    return ", ".join(names)


def _wanted_folders(folder: Path, subfolders: list[Path], has_files: bool) -> list[Path]:
    """Beside a run's reads, other subfolders tend to hold copies of them, or results."""
    passed = [f for f in subfolders if PASS_FOLDER.fullmatch(f.name) or f.name == "hifi_reads"]
    barcodes = [f for f in subfolders if BARCODE_FOLDER.fullmatch(f.name)]
    if passed:
        return passed + barcodes
    if barcodes or not has_files or PASS_FOLDER.fullmatch(folder.absolute().name):
        return subfolders
    # Ion Torrent keeps each barcode's unaligned reads here.
    return [f for f in subfolders if f.name == "basecaller_results"]


def _first_match(reasons: dict[str, Reason], name: str) -> Reason | None:
    return next((why for form, why in reasons.items() if re.fullmatch(form, name, re.I)), None)


def _folder_reason(name: str, beside: Collection[str]) -> Reason | None:
    return _FAILED if name == "fail" and "pass" in beside else _first_match(_FOLDER_REASONS, name)


def _file_reason(name: str, beside: Collection[str]) -> Reason | None:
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
    """For a file with no read format's ending: nothing, unless it holds reads all the same."""
    if file.name.startswith(".") or _SIGNAL_FILE.search(file.name) or not file.is_file():
        return None
    if _PACKED_FILE.search(file.name):
        return _PACKED
    try:
        found = detect_format(file, str(file))
    except InputError:
        return None
    # Lists of primers look like FASTA, and interval lists like SAM.
    return _ENDING if found in ("fastq", "bam", "cram", "sff") else None
