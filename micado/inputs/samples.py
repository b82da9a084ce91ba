"""Which files make which sample, told from their names and headers."""

from __future__ import annotations

import dataclasses
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from micado.inputs.alignments import sample_groups
from micado.inputs.reads import detect_format, look_like_mates
from micado.inputs.streams import STDIN, reading
from micado.model.errors import InputError, log
from micado.model.limits import MAX_SAMPLES
from micado.model.sample import Sample, Source

_FORMAT = r"\.(fastq|fq|fasta|fa|fna|fas|sam|bam|ubam|cram|sff|evidence)"
_COMPRESSION = r"(\.(gz|bgz|bgzf|gzip|bz2|xz|zst|zstd))?$"
_READ_FILE = re.compile(_FORMAT + _COMPRESSION, re.IGNORECASE)
_ENDINGS = re.compile(rf"({_FORMAT}|\.txt)?{_COMPRESSION}", re.IGNORECASE)
_ILLUMINA = re.compile(r"(?P<name>.+?)(?P<number>_S\d+)?(_L\d{3})?_(?P<read>[RI][12])_\d{3}")
_LANE = re.compile(r"(?P<name>.+?)(?P<number>_S\d+)?_L\d{3}(_R[12])?")
_MATE = re.compile(r"(?P<name>.+)(?P<mark>[_.]R?)(?P<mate>[12])(?P<part>_\d{3})?", re.IGNORECASE)
# What trimmers add after the mate's mark: _trimmed, .clean, _val_1.
_PROCESSED = re.compile(r"(?P<kept>.+_R[12](_\d{3})?)(?P<added>[_.][A-Za-z][\w.-]*?)(_[12])?")
_CHUNK = re.compile(r"(?P<name>.+)_\d+")
_BARCODE_FOLDER = re.compile(r"barcode\d+", re.IGNORECASE)
_NANOPORE_FOLDER = re.compile(r"barcode\d+|fastq_pass", re.IGNORECASE)
_REJECTED_FOLDER = re.compile(r"unclassified|(fastq|bam)_(fail|skip)")


def stem(path: Path) -> str:
    """A file's name without its format and compression endings."""
    name = "stdin" if str(path) == STDIN else _ENDINGS.sub("", path.name, count=1) or path.name
    return unicodedata.normalize("NFC", name)


def files_in(folder: Path, ignored: Collection[Path] = ()) -> list[Path]:
    """A folder's read files and barcode folders; failing those, what its subfolders hold."""
    with reading(folder):
        entries = sorted(e for e in folder.iterdir() if not e.name.startswith("."))
    files = [
        entry
        for entry in entries
        if _READ_FILE.search(entry.name)
        and not entry.is_dir()
        and not (ignored and entry.resolve() in ignored)
        and not _is_by_product(stem(entry))
    ]
    folders = [e for e in entries if e.is_dir() and not _REJECTED_FOLDER.fullmatch(e.name)]
    if files or any(_NANOPORE_FOLDER.fullmatch(entry.name) for entry in folders):
        folders = [entry for entry in folders if _NANOPORE_FOLDER.fullmatch(entry.name)]
    return files + [file for entry in folders for file in files_in(entry, ignored)]


def _is_by_product(name: str) -> bool:
    """Illumina's index reads, and reads that matched no index."""
    match = _ILLUMINA.fullmatch(name)
    return bool(match and (match["read"][0] == "I" or match["name"] == "Undetermined"))


def expand(paths: Iterable[Path], ignored: Collection[Path] = ()) -> list[Path]:
    """The files that were named, and those in the folders that were, each once."""
    files: dict[Path, Path] = {}
    for path in paths:
        found = files_in(path, ignored) if path.is_dir() else [path]
        if not found:
            raise InputError(
                f"{path}: the folder holds no reads (.fastq, .fq, .fasta, .fa, .sam, .bam, .cram, "
                ".sff or .evidence, compressed or not). Name files with other endings one by one."
            )
        for file in found:
            files.setdefault(file.absolute(), file)
    return list(files.values())


def sources_of(files: Sequence[Path], copies: Mapping[Path, Path]) -> dict[Path, Source]:
    """A source for each file, or for each pair of mate files under its first one."""
    sources = {}
    for file in files:
        path, label = copies.get(file, file), "standard input" if str(file) == STDIN else str(file)
        sources[file] = Source(path, label, detect_format(path, label))
        if file.suffix == ".evidence" and sources[file].format != "evidence":
            raise InputError(f"{label}: the evidence file is damaged or empty. Scan it again.")
    by_mate: dict[tuple[object, ...], list[tuple[str, Path]]] = defaultdict(list)
    for file in files:
        name, added = _unprocessed(stem(file))
        if (match := _MATE.fullmatch(name)) and sources[file].format in ("fastq", "fasta"):
            certain = "R" in match["mark"].upper() and not added
            pair = certain, file.absolute().parent, *match.group("name", "mark", "part"), added
            by_mate[pair].append((match["mate"], file))
    for (sure, *_), mates in by_mate.items():
        if sorted(mate for mate, _ in mates) == ["1", "2"]:
            (_, first), (_, second) = sorted(mates)
            if sure or look_like_mates(sources[first], sources[second]):
                sources[first] = dataclasses.replace(sources[first], mate=sources.pop(second))
    return sources


def _unprocessed(name: str) -> tuple[str, str]:
    match = _PROCESSED.fullmatch(name)
    return (match["kept"], match["added"]) if match else (name, "")


def _names(file: Path, source: Source) -> Iterator[tuple[str, object, Source]]:
    """The samples of one source: name, what its other files have in common with it, and source."""
    folder, name = file.absolute().parent, stem(file)
    if source.format == "evidence":
        yield name, file, source
        return
    if source.format in ("sam", "bam", "cram"):
        with reading(source.label):
            groups = sample_groups(source)
        for sample, ids in groups.items():
            part = dataclasses.replace(source, read_groups=ids if len(groups) > 1 else None)
            yield sample, folder if _BARCODE_FOLDER.fullmatch(folder.name) else file, part
        if groups:
            return
    name = _unprocessed(name)[0] if source.mate else name
    if _BARCODE_FOLDER.fullmatch(folder.name):
        yield folder.name, folder, source
    elif folder.name == "fastq_pass" and (match := _CHUNK.fullmatch(name)):
        yield match["name"], folder, source
    elif match := _ILLUMINA.fullmatch(name) or _LANE.fullmatch(name):
        # BaseSpace gives each lane a folder of its own.
        run = folder.parent if re.search(r"_L\d{3}", folder.name) else folder
        yield match["name"], (run, match["number"]), source
    elif source.mate and (match := _MATE.fullmatch(name)):
        yield match["name"], file, source
    else:
        yield name, file, source


def group_samples(sources: Mapping[Path, Source]) -> list[Sample]:
    groups: dict[tuple[str, object], list[Source]] = defaultdict(list)
    for file, source in sources.items():
        for name, kin, part in _names(file, source):
            groups[name, kin].append(part)
        match = _ILLUMINA.fullmatch(stem(file))
        if match and match["read"] == "R2":
            log.warning(f"{file}: its R1 file was not given, so its reads count as single ones.")
    return [Sample(name, tuple(parts)) for (name, _), parts in groups.items()]


def check_cohort(samples: Sequence[Sample]) -> None:
    if len(samples) > MAX_SAMPLES:
        raise InputError(
            f"{len(samples):,} samples were given, and the limit is {MAX_SAMPLES:,}. "
            "Call them in several cohorts."
        )
    seen: dict[str, Sample] = {}
    for sample in samples:
        label = sample.sources[0].label
        if not sample.name or not sample.name.isprintable():
            raise InputError(f"{label}: {sample.name!r} cannot name a sample. Use plain text.")
        if other := seen.get(sample.name):
            raise InputError(
                f"Two samples are called {sample.name}: {other.sources[0].label} and {label}. "
                "Rename one; or, if they are one sample, say so with --name or --samples."
            )
        seen[sample.name] = sample
        if len(sample.sources) > 1 and any(s.format == "evidence" for s in sample.sources):
            raise InputError(
                f"{label}: sample {sample.name} has an evidence file and other files. "
                "Scan all of its reads into one evidence file."
            )
