"""A sample's evidence window by window, in files. docs/evidence.md describes their format."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import IO

import numpy as np

from micado.evidence import storage
from micado.evidence.evidence import Evidence
from micado.formats.evidence_file import BY_WINDOWS, damaged, unwrap_head, wrap
from micado.formats.streams import reading
from micado.model.errors import InputError
from micado.model.sample import Source
from micado.model.version import __version__
from micado.model.window import SkippedRegion, Window

_UNSCANNED = -1  # in place of a size; a window with no reads has size 0


class EvidenceStore:
    """Where each window's evidence lies. It may be in several files."""

    def __init__(self, windows: int) -> None:
        self._files: list[Source] = []
        self._places = np.full((windows, 3), _UNSCANNED, np.int64)  # file, offset and size
        self.skipped: list[SkippedRegion] = []

    def add(self, window: int, file: Source, offset: int, size: int) -> None:
        if file not in self._files[-1:]:
            self._files.append(file)
        self._places[window] = len(self._files) - 1, offset, size

    def has_reads(self, window: int) -> bool:
        return bool(self._places[window, 2] > 0)

    def stored(self, window: int) -> bytes:
        number, offset, size = self._places[window].tolist()
        return _read(self._files[number], offset, size)

    def load(
        self, window: int, linkage: bool, dependencies: Mapping[str, object] | None = None
    ) -> Evidence | None:
        if not self.has_reads(window):
            return None
        source = self._files[self._places[window, 0]]
        return storage.decode(self.stored(window), source, dependencies or {}, linkage)

    def write(self, out: IO[bytes], sample: str, dependencies: Mapping[str, object]) -> None:
        scanned = np.flatnonzero(self._places[:, 2] != _UNSCANNED).tolist()
        header = {
            "written_by": f"micado {__version__}",
            "sample": sample,
            "depends_on": dependencies,
            "windows": [[window, int(self._places[window, 2])] for window in scanned],
            "skipped": merged(self.skipped),
        }
        out.write(wrap(header, b"", BY_WINDOWS))
        out.writelines(map(self.stored, filter(self.has_reads, scanned)))


def _read(source: Source, offset: int, size: int) -> bytes:
    with reading(source.label), source.path.open("rb") as stream:
        stream.seek(offset)
        return stream.read(size)


def open_store(
    sources: Sequence[Source],
    size: int,
    wanted: Sequence[Window],
    dependencies: Mapping[str, object],
) -> EvidenceStore:
    """The files of one sample, which may each hold some of its `size` windows."""
    store = EvidenceStore(size)
    found: set[int] = set()
    for source in sources:
        header, offset = unwrap_head(source)
        try:
            storage.check_dependencies(source, header["depends_on"], dependencies)
            for window, length in header["windows"]:
                if window in found and store.stored(window) != _read(source, offset, length):
                    raise InputError(
                        f"{source.label}: another file of its sample has other reads in the same "
                        "region. If they are two samples, name them apart in a sheet."
                    )
                store.add(window, source, offset, length)
                found.add(window)
                offset += length
            store.skipped += itertools.starmap(SkippedRegion, header["skipped"])
        except (ValueError, KeyError, TypeError, IndexError):
            raise damaged(source) from None
        if offset != source.path.stat().st_size:
            raise damaged(source)
    if missing := next((own for own in wanted if own.number not in found), None):
        region = next(itertools.chain.from_iterable(missing.wanted))
        raise InputError(
            f"{sources[0].label}: it was scanned with a --region that leaves out "
            f"{region.contig}:{region.start + 1}-{region.end}. Call the same --region, or give "
            "the sample's other evidence files too."
        )
    return store


def merged(stretches: Iterable[SkippedRegion]) -> list[SkippedRegion]:
    """Those that touch, and have one reason, as one."""
    found: list[SkippedRegion] = []
    for own in sorted(stretches, key=lambda own: (own.reason, own.contig, own.start)):
        last = found[-1] if found else None
        if (
            last
            and (last.reason, last.contig) == (own.reason, own.contig)
            and own.start <= last.end
        ):
            found[-1] = last._replace(end=max(last.end, own.end))
        else:
            found.append(own)
    return found
