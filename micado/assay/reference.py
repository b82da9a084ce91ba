"""The reference: FASTA, GenBank or a bare sequence, whole or only around some regions."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from micado.formats.contig_names import ContigNames
from micado.formats.indexed_fasta import Genome, has_index
from micado.formats.regions import stated_reference
from micado.formats.sequences import Record, sequence_records
from micado.model.errors import InputError
from micado.model.limits import MAX_TARGET_BASES
from micado.model.target import Region, Target

FLANK = 100  # loaded beside each region, so that reads anchor around a variant at its edge
# What VCF 4.3 allows in a contig's name.
_CONTIG_NAME = re.compile(r"[0-9A-Za-z!#$%&+./:;?@^_|~-][0-9A-Za-z!#$%&*+./:;=?@^_|~-]*")


class TooLargeError(InputError):
    """The targets are more than one graph can hold."""


def read_targets(
    path: Path,
    regions: Sequence[Region] = (),
    bed: Path | None = None,
    genome: Genome | None = None,
) -> list[Target]:
    """Load each record of a reference, or with `regions` the parts around those.

    With a `genome` the targets may be of any size, and their bases stay in its file.
    """
    if regions:
        targets = _around_regions(path, regions, bed, genome)
    elif genome:
        lengths = genome.lengths.items()
        targets = [Target(name, genome.bases(name, 0, size)) for name, size in lengths if size]
    else:
        targets = _whole_records(path)
    if not genome and not any(target.sequence.strip("N") for target in targets):
        raise InputError(f"{path}: holds no sequence{' in the targets' if regions else ''}.")
    for target in targets:
        if not _CONTIG_NAME.fullmatch(target.contig):
            raise InputError(
                f"{path}: {target.contig!r} cannot name a contig in a VCF. Rename the record, "
                "without commas, quotes, brackets or accents in its first word."
            )
    return targets


def _uniquely_named(path: Path) -> Iterator[Record]:
    seen = set()
    for name, pieces in sequence_records(path):
        if name in seen:
            raise InputError(f"{path}: two records are called {name}. Rename one.")
        seen.add(name)
        yield name, pieces


def _whole_records(path: Path) -> list[Target]:
    targets, total = [], 0
    for name, pieces in _uniquely_named(path):
        kept = []
        for piece in pieces:
            kept.append(piece)
            total += len(piece)
            if total > MAX_TARGET_BASES:
                raise TooLargeError(f"{path}: it has more than {MAX_TARGET_BASES:,} bases")
        if not any(kept):
            raise InputError(f"{path}: record {name} has no bases. Remove it.")
        targets.append(Target(name, "".join(kept)))
    return targets


def spans_around(regions: Sequence[Region]) -> dict[str, list[tuple[int, int, list[Region]]]]:
    """The spans to load from each contig, each with its regions: their flanks, merged."""
    by_contig: dict[str, list[tuple[int, int, list[Region]]]] = defaultdict(list)
    for region in sorted(set(regions)):
        start, end, members = max(region.start - FLANK, 0), region.end + FLANK, list[Region]()
        merged = by_contig[region.contig]
        if merged and start <= merged[-1][1]:
            start, last_end, members = merged.pop()
            end = max(end, last_end)
        members.append(region)
        merged.append((start, end, members))
    return dict(by_contig)


def _around_regions(
    path: Path, regions: Sequence[Region], bed: Path | None, genome: Genome | None
) -> list[Target]:
    by_contig = spans_around(regions)
    total = sum(end - start for merged in by_contig.values() for start, end, _ in merged)
    if total > MAX_TARGET_BASES and not genome:
        raise TooLargeError(f"{bed or path}: the regions and their flanks hold {total:,} bases")
    spans = {contig: [span[:2] for span in merged] for contig, merged in by_contig.items()}
    cut = _cut(genome, genome.bases, spans) if genome else cut_sequences(path, spans)
    names = ContigNames(cut, {contig: length for contig, (length, _) in cut.items()})
    if absent := [contig for contig in by_contig if not names.resolve(contig)]:
        raise InputError(f"{bed}: {names.why_unmatched(absent[0], path)}")
    if any(contig not in cut for contig in by_contig):  # only now are the reference's names known
        renamed = [region._replace(contig=names.resolve(region.contig) or "") for region in regions]
        return _around_regions(path, renamed, bed, genome)
    if bed and (clash := names.assembly_conflict(stated_reference(bed), bed)):
        raise InputError(clash)
    targets = []
    for contig, (length, sequences) in cut.items():
        for (start, _, members), sequence in zip(by_contig.get(contig, []), sequences, strict=True):
            if (last := max(region.end for region in members)) > length:
                raise InputError(
                    f"{bed}: a region ends at {last:,}, but {contig} has {length:,} bases in "
                    f"{path}. Are both for the same assembly?"
                )
            called = sorted({_with_bases(region, length) for region in members})
            targets.append(Target(contig, sequence, start, length, tuple(called)))
    return targets


def _with_bases(region: Region, contig_length: int) -> Region:
    """An empty region marks an insertion's site, and stands for the base on either side."""
    if region.start < region.end:
        return region
    return region._replace(start=max(region.start - 1, 0), end=min(region.end + 1, contig_length))


_Spans = dict[str, list[tuple[int, int]]]
_Cut = dict[str, tuple[int, list[str]]]  # every contig's length, and the pieces asked for


def cut_sequences(path: Path, spans: _Spans) -> _Cut:
    """Read sorted spans that do not overlap, without holding a whole contig in memory."""
    if not has_index(path):
        return _cut_from_stream(path, spans)
    genome = Genome(path)
    return _cut(genome, genome.fetch, spans)


def _cut(genome: Genome, fetch: Callable[[str, int, int], str], spans: _Spans) -> _Cut:
    return {
        name: (length, [fetch(name, *span) for span in spans.get(name, [])])
        for name, length in genome.lengths.items()
    }


def _cut_from_stream(path: Path, spans: _Spans) -> _Cut:
    cut = {}
    for name, pieces in _uniquely_named(path):
        wanted = spans.get(name, [])
        kept: list[list[str]] = [[] for _ in wanted]
        position = first = 0
        for piece in pieces:
            while first < len(wanted) and wanted[first][1] <= position:
                first += 1
            for index in range(first, len(wanted)):
                start, end = wanted[index]
                if start >= position + len(piece):
                    break
                kept[index].append(piece[max(start - position, 0) : end - position])
            position += len(piece)
        cut[name] = position, ["".join(parts) for parts in kept]
    return cut
