"""Which files make which sample, told from their names and headers."""

from __future__ import annotations

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from micado.formats.evidence_file import is_by_windows
from micado.formats.streams import STDIN, first_bytes, reading
from micado.model.errors import InputError, listed, log
from micado.model.limits import MAX_SAMPLES
from micado.model.sample import Sample, Source
from micado.reads.batches import detect_format, look_like_mates
from micado.samples import file_names as names
from micado.samples.file_names import folder_name, stem
from micado.samples.read_groups import is_placeholder, samples_in_header

_CHUNK = re.compile(r"(?P<name>.+)_\d+")
_LANE_FOLDER = re.compile(r".*_L\d{3}.*|L0\d")  # of BaseSpace, and of MGI's instruments
_PLAIN_FOLDER = re.compile(
    r"[\d._]*((raw|clean|all)?_?(data|reads|fastqs?|fq|bam)?_?(pass)?|L0\d)", re.IGNORECASE
)
_THIRD_READ = re.compile(r".+_R3_\d{3}")
_LANE_OF_READ = re.compile(rb"@([^:\s]+:){3}(?P<lane>\d)(:\d+){3}")


@dataclass(frozen=True)
class _SampleSource:
    """A source, and the sample that it belongs to."""

    file: Path
    source: Source
    name: str
    kin: object  # what the sample's other files have in common with this one
    barcode: str = ""
    is_guess: bool = False  # that it is a lane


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
        if (mate := names.mate_of(stem(file))) and sources[file].format in ("fastq", "fasta"):
            pair = mate.is_certain, file.absolute().parent, mate.name, mate.rest
            by_mate[pair].append((mate.number, file))
    for (sure, *_), mates in by_mate.items():
        if sorted(number for number, _ in mates) == ["1", "2"]:
            (_, first), (_, second) = sorted(mates)
            if sure or look_like_mates(sources[first], sources[second]):
                sources[first] = dataclasses.replace(sources[first], mate=sources.pop(second))
    return sources


def group_samples(sources: Mapping[Path, Source]) -> list[Sample]:
    """Lanes and chunks are joined. Samples may still share a name: see `check_cohort`."""
    by_file = _named_by_folders([_by_name(file, source) for file, source in sources.items()])
    groups: dict[tuple[str, object], list[_SampleSource]] = defaultdict(list)
    for part in _named_by_headers(by_file):
        groups[part.name, part.kin].append(part)
    guessed = [name for (name, _), own in groups.items() if own[1:] and own[0].is_guess]
    samples = []
    for (name, _), parts in groups.items():
        _check_files(name, parts)
        # With no sample in two lanes, an L1 is left in its name.
        keeps_lane = parts[0].is_guess and not guessed
        own_name = _plain_name(parts[0].file, parts[0].source) if keeps_lane else name
        samples.append(Sample(own_name, tuple(part.source for part in parts)))
    if guessed:
        log.warning(
            f"Files that differ only in L1, L2 and so on were joined as lanes: {listed(guessed)}. "
            "If they are different samples, name them in a --samples sheet."
        )
    return samples


def _plain_name(file: Path, source: Source) -> str:
    mate = names.mate_of(stem(file)) if source.mate else None
    return (mate.name or folder_name(file) or stem(file)) if mate else stem(file)


def _by_name(file: Path, source: Source) -> _SampleSource:
    if source.format == "evidence":
        return _SampleSource(file, source, stem(file), file)
    return _chunk(file, source) or _lane(file, source) or _single(file, source)


def _single(file: Path, source: Source) -> _SampleSource:
    return _SampleSource(
        file, source, _plain_name(file, source), file, names.barcode_in(stem(file))
    )


def _chunk(file: Path, source: Source) -> _SampleSource | None:
    """Nanopore's software writes a sample as many files."""
    folder, name = file.absolute().parent, stem(file)
    minknow, numbered = names.MINKNOW.fullmatch(name), _CHUNK.fullmatch(name)
    # Guppy's "pass" is a word that anyone may use, so there the files must be numbered too.
    above = names.PASS_FOLDER.fullmatch(folder.parent.name)
    is_alias = above and not source.mate and (numbered or above[0].lower() != "pass")
    if is_alias or names.BARCODE_FOLDER.fullmatch(folder.name):
        return _SampleSource(file, source, folder_name(file), folder, folder_name(file))
    if minknow and minknow["alias"]:
        return _SampleSource(file, source, minknow["alias"], folder, minknow["alias"])
    if run := minknow or names.GUPPY.fullmatch(name):
        return _SampleSource(file, source, run["run"], folder)
    if numbered and folder.name in ("fastq_pass", "bam_pass"):
        return _SampleSource(file, source, numbered["name"], folder)
    return None


def _lane(file: Path, source: Source) -> _SampleSource | None:
    folder, plain = file.absolute().parent, _plain_name(file, source)
    run = folder.parent if _LANE_FOLDER.fullmatch(folder.name) else folder
    name, added = names.unprocessed(stem(file)) if source.mate else (stem(file), "")
    if re.match(r"_L\d{3}", added):  # A_R1_L001
        name = plain + added[: len("_L001")]
    match = names.ILLUMINA.fullmatch(name) or names.ILLUMINA_LANE.fullmatch(name)
    if match := match or names.ILLUMINA_LANE.fullmatch(plain):
        return _SampleSource(
            file, source, names.without_flow_cell(match["name"]), (run, match["number"])
        )
    lane = names.lane_of(plain) or names.lane_of(re.sub(r"_R?1$", "", plain))
    if not lane:
        return None
    if lane.is_certain or lane.name == folder_name(file):
        return _SampleSource(file, source, lane.name, run)
    with reading(source.label):
        read = _LANE_OF_READ.match(first_bytes(source.path))
    if lane.library or (int(read["lane"]) == lane.number if read else source.mate):
        return _SampleSource(file, source, lane.name, run, lane.library, is_guess=True)
    return None


def _named_by_folders(parts: list[_SampleSource]) -> list[_SampleSource]:
    """Where files give only a barcode or a library, a folder that holds no other names them."""
    held: dict[Path, set[str]] = defaultdict(set)
    for part in parts:
        held[part.file.absolute().parent].add(part.barcode)
    named = []
    for part in parts:
        folder, name = part.file.absolute().parent, folder_name(part.file)
        is_own = part.barcode and part.kin == folder and len(held[folder]) == 1
        # A lone folder of MinKNOW's files is more often a run's than a sample's.
        if is_own and not _PLAIN_FOLDER.fullmatch(name) and (part.is_guess or len(held) > 1):
            named.append(dataclasses.replace(part, name=name, is_guess=False))
        else:
            named.append(part)
    return named


def _named_by_headers(parts: list[_SampleSource]) -> Iterator[_SampleSource]:
    by_header: dict[str, list[_SampleSource]] = defaultdict(list)
    for part in parts:
        held = samples_in_header(part.source, stem(part.file))
        if len(held) > 1:
            yield from (_SampleSource(part.file, own, name, part.kin) for name, own in held.items())
        elif held:
            by_header[next(iter(held))].append(part)
        else:
            yield part
    for name, own in by_header.items():
        yield from _with_header_name(name, own)


def _with_header_name(name: str, parts: list[_SampleSource]) -> Iterator[_SampleSource]:
    """Files that have one SM. It names them, unless it cannot tell their barcodes apart."""
    barcodes = sorted({part.barcode for part in parts} - {""})
    is_shared = len({(part.name, part.kin) for part in parts}) > 1
    is_useless = len(barcodes) > 1 or (is_placeholder(name) and (is_shared or bool(barcodes)))
    if is_useless and not is_placeholder(name) and not any(map(_has_alias, parts)):
        log.warning(
            f"{listed(barcodes)} share the name {name} (SM), and stay separate samples. "
            "If they are one, say so with --name or --samples."
        )
    for part in parts:
        if _has_alias(part):
            yield part
        elif is_useless:
            yield dataclasses.replace(part, name=part.barcode or part.name)
        elif part.barcode and names.PACBIO_MOVIE.fullmatch(stem(part.file)):
            yield _SampleSource(
                part.file, part.source, name, part.barcode
            )  # one library, in any movie
        else:
            yield _SampleSource(part.file, part.source, name, part.kin)


def _has_alias(part: _SampleSource) -> bool:
    """A name that someone gave to this barcode. SM may be the pool's."""
    is_chunk = part.kin == part.file.absolute().parent
    return is_chunk and bool(part.barcode) and not names.BARCODE_FOLDER.fullmatch(part.name)


def _check_files(name: str, parts: Sequence[_SampleSource]) -> None:
    seen: dict[tuple[Path, str], Path] = {}
    for part in parts:
        file = part.file
        if (other := seen.setdefault((file.absolute().parent, stem(file)), file)) != file:
            raise InputError(
                f"{other} and {file} seem to hold the same reads, which sample {name} would count "
                "twice. Move one away."
            )
        match = names.ILLUMINA.fullmatch(stem(file))
        if match and match["read"] == "R2":
            log.warning(f"{file}: its R1 file was not given, so its reads count as single ones.")
        if _THIRD_READ.fullmatch(stem(file)) and not part.source.mate:
            log.warning(
                f"{file} is taken for a sample of its own. If it holds second mates, and R2 their "
                "tags, name R1 and R3 as fastq_1 and fastq_2 in a --samples sheet."
            )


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
        has_evidence = any(source.format == "evidence" for source in sample.sources)
        if len(sample.sources) > 1 and has_evidence and not all(map(is_by_windows, sample.sources)):
            raise InputError(
                f"{label}: sample {sample.name} has an evidence file and other files. "
                "Scan all of its reads into one evidence file."
            )
