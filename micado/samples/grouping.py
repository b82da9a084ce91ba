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

_CHUNK = re.compile(r"(?P<name>.+)_\d+")  # one of a sample's numbered files
_LANE_FOLDER = re.compile(r".*_L\d{3}.*|L0\d")  # of BaseSpace, and of MGI's instruments
# Folders such as raw_data or 01.fastq, whose names say nothing of a sample.
_GENERIC_FOLDER = re.compile(
    r"[\d._]*((raw|clean|all)?_?(data|reads|fastqs?|fq|bam)?_?(pass)?|L0\d)", re.IGNORECASE
)
_THIRD_READ = re.compile(r".+_R3_\d{3}")  # the second mates, where R2 holds tags
# The lane in a read's name, as Illumina's instruments write it.
_LANE_OF_READ = re.compile(rb"@([^:\s]+:){3}(?P<lane>\d)(:\d+){3}")


@dataclass(frozen=True)
class _SampleSource:
    """A source, and the sample that it belongs to."""

    file: Path
    source: Source
    name: str
    group_key: object  # sources are one sample if they share this and the name
    barcode: str = ""
    is_guessed_lane: bool = False  # it is taken for a lane, though its name does not prove that


def sources_of(files: Sequence[Path], copies: Mapping[Path, Path]) -> dict[Path, Source]:
    """Makes a source of each file, or of each pair of mate files under the first one's path.

    `copies` gives the temporary copy of each file that is a pipe.
    """
    sources = {}
    for file in files:
        path, label = copies.get(file, file), "standard input" if str(file) == STDIN else str(file)
        sources[file] = Source(path, label, detect_format(path, label))
        if file.suffix == ".evidence" and sources[file].format != "evidence":
            raise InputError(f"{label}: the evidence file is damaged or empty. Scan it again.")
    by_mate: dict[tuple[object, ...], list[tuple[str, Path]]] = defaultdict(list)
    for file in files:
        if (mate := names.mate_of(stem(file))) and sources[file].format in ("fastq", "fasta"):
            pair_key = mate.is_certain, file.absolute().parent, mate.name, mate.rest
            by_mate[pair_key].append((mate.number, file))
    for (is_certain, *_), mates in by_mate.items():
        if sorted(number for number, _ in mates) == ["1", "2"]:
            (_, first), (_, second) = sorted(mates)
            if is_certain or look_like_mates(sources[first], sources[second]):
                sources[first] = dataclasses.replace(sources[first], mate=sources.pop(second))
    return sources


def group_samples(sources: Mapping[Path, Source]) -> list[Sample]:
    """Groups sources into samples, by joining lanes and chunks.

    Two samples may still share a name, which `check_cohort` refuses.
    """
    by_file = _named_by_folders([_named_by_file(file, source) for file, source in sources.items()])
    groups: dict[tuple[str, object], list[_SampleSource]] = defaultdict(list)
    for part in _named_by_headers(by_file):
        groups[part.name, part.group_key].append(part)
    guessed = [
        name for (name, _), parts in groups.items() if len(parts) > 1 and parts[0].is_guessed_lane
    ]
    samples = []
    for (name, _), parts in groups.items():
        _check_files(name, parts)
        # With no sample in two lanes, an L1 is left in its name.
        keeps_lane = parts[0].is_guessed_lane and not guessed
        sample_name = _plain_name(parts[0].file, parts[0].source) if keeps_lane else name
        samples.append(Sample(sample_name, tuple(part.source for part in parts)))
    if guessed:
        log.warning(
            f"Files that differ only in L1, L2 and so on were joined as lanes: {listed(guessed)}. "
            "If they are different samples, name them in a --samples sheet."
        )
    return samples


def _plain_name(file: Path, source: Source) -> str:
    """A file's stem, without the mark of its mate if it has one. A bare R1 takes its folder's."""
    mate = names.mate_of(stem(file)) if source.mate else None
    if mate is None:
        return stem(file)
    return mate.name or folder_name(file) or stem(file)


def _named_by_file(file: Path, source: Source) -> _SampleSource:
    """Tells a source's sample from its file's name and folder alone."""
    if source.format == "evidence":
        return _SampleSource(file, source, stem(file), file)
    return _as_chunk(file, source) or _as_lane(file, source) or _as_whole_sample(file, source)


def _as_whole_sample(file: Path, source: Source) -> _SampleSource:
    name, barcode = _plain_name(file, source), names.barcode_in(stem(file))
    return _SampleSource(file, source, name, group_key=file, barcode=barcode)


def _as_chunk(file: Path, source: Source) -> _SampleSource | None:
    """Recognises one of the many files in which Nanopore's software writes a sample."""
    folder, name = file.absolute().parent, stem(file)
    minknow, numbered = names.MINKNOW.fullmatch(name), _CHUNK.fullmatch(name)
    # Guppy's "pass" is a word that anyone may use, so there the files must be numbered too.
    pass_folder = names.PASS_FOLDER.fullmatch(folder.parent.name)
    is_in_alias_folder = (
        pass_folder and not source.mate and (numbered or pass_folder[0].lower() != "pass")
    )
    if is_in_alias_folder or names.BARCODE_FOLDER.fullmatch(folder.name):
        return _SampleSource(file, source, folder_name(file), folder, barcode=folder_name(file))
    if minknow and minknow["alias"]:
        return _SampleSource(file, source, minknow["alias"], folder, barcode=minknow["alias"])
    if run := minknow or names.GUPPY.fullmatch(name):
        return _SampleSource(file, source, run["run"], folder)
    if numbered and folder.name in ("fastq_pass", "bam_pass"):
        return _SampleSource(file, source, numbered["name"], folder)
    return None


def _as_lane(file: Path, source: Source) -> _SampleSource | None:
    """Recognises one lane of a sample, as Illumina's software and sequencing services name it."""
    folder, plain = file.absolute().parent, _plain_name(file, source)
    run_folder = folder.parent if _LANE_FOLDER.fullmatch(folder.name) else folder
    if match := _illumina_name(file, source):
        name = names.without_flow_cell(match["name"])
        return _SampleSource(file, source, name, group_key=(run_folder, match["number"]))
    lane = names.lane_of(plain) or names.lane_of(re.sub(r"_R?1$", "", plain))
    if not lane:
        return None
    if lane.is_certain or lane.name == folder_name(file):
        return _SampleSource(file, source, lane.name, run_folder)
    # An L1 may mean something else. The reads' names tell; if they do not, pairs make it likely.
    with reading(source.label):
        read = _LANE_OF_READ.match(first_bytes(source.path))
    is_likely = int(read["lane"]) == lane.number if read else source.mate is not None
    if lane.library or is_likely:
        return _SampleSource(
            file, source, lane.name, run_folder, barcode=lane.library, is_guessed_lane=True
        )
    return None


def _illumina_name(file: Path, source: Source) -> re.Match[str] | None:
    """Matches a file's name with Illumina's forms, leaving aside what a trimmer has added."""
    plain = _plain_name(file, source)
    name, added = names.unprocessed(stem(file)) if source.mate else (stem(file), "")
    if re.match(r"_L\d{3}", added):  # the lane follows the mate, as in A_R1_L001
        name = plain + added[: len("_L001")]
    return (
        names.ILLUMINA.fullmatch(name)
        or names.ILLUMINA_LANE.fullmatch(name)
        or names.ILLUMINA_LANE.fullmatch(plain)
    )


def _named_by_folders(parts: list[_SampleSource]) -> list[_SampleSource]:
    """Renames a sample after its folder, if its files give only a barcode or a library.

    The folder must hold no other barcode.
    """
    barcodes_by_folder: dict[Path, set[str]] = defaultdict(set)
    for part in parts:
        barcodes_by_folder[part.file.absolute().parent].add(part.barcode)
    named = []
    for part in parts:
        folder, name = part.file.absolute().parent, folder_name(part.file)
        has_folder_to_itself = (
            part.barcode and part.group_key == folder and len(barcodes_by_folder[folder]) == 1
        )
        # A lone folder of MinKNOW's files is more often a run's than a sample's.
        if (
            has_folder_to_itself
            and not _GENERIC_FOLDER.fullmatch(name)
            and (part.is_guessed_lane or len(barcodes_by_folder) > 1)
        ):
            named.append(dataclasses.replace(part, name=name, is_guessed_lane=False))
        else:
            named.append(part)
    return named


def _named_by_headers(parts: list[_SampleSource]) -> Iterator[_SampleSource]:
    """Renames sources after the samples (SM) in their headers, and splits files of several."""
    by_header_name: dict[str, list[_SampleSource]] = defaultdict(list)
    for part in parts:
        in_header = samples_in_header(part.source, stem(part.file))
        if len(in_header) > 1:
            for name, source in in_header.items():
                yield _SampleSource(part.file, source, name, part.group_key)
        elif in_header:
            by_header_name[next(iter(in_header))].append(part)
        else:
            yield part
    for name, namesakes in by_header_name.items():
        yield from _with_header_name(name, namesakes)


def _with_header_name(name: str, parts: list[_SampleSource]) -> Iterator[_SampleSource]:
    """Gives files the sample name (SM) that they share, unless it would merge different samples."""
    barcodes = sorted({part.barcode for part in parts} - {""})
    is_shared = len({(part.name, part.group_key) for part in parts}) > 1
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
            # A barcode is one library, in whichever movies it was sequenced.
            yield _SampleSource(part.file, part.source, name, group_key=part.barcode)
        else:
            yield _SampleSource(part.file, part.source, name, part.group_key)


def _has_alias(part: _SampleSource) -> bool:
    """Whether someone gave this barcode a name. That beats SM, which may be the pool's."""
    is_chunk = part.group_key == part.file.absolute().parent
    return is_chunk and bool(part.barcode) and not names.BARCODE_FOLDER.fullmatch(part.name)


def _check_files(name: str, parts: Sequence[_SampleSource]) -> None:
    """Refuses a sample that has the same reads twice, and warns of mates that were not paired."""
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
    """Refuses too many samples, unfit or repeated names, and evidence mixed with other files."""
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
