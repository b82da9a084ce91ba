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
_PLACE = np.dtype([("file", "i8"), ("offset", "i8"), ("size", "i8")])


class EvidenceStore:
    """Knows where one sample's evidence of each window lies, which may be in several files."""

    def __init__(self, windows: int) -> None:
        self._files: list[Source] = []
        self._places = np.full(windows, _UNSCANNED, _PLACE)
        self.skipped: list[SkippedRegion] = []
        # By fate: the reads that lie in no window. The scan of the first window counts them.
        self.unmapped: dict[str, int] = {}

    def add(self, window: int, file: Source, offset: int, size: int) -> None:
        if file not in self._files[-1:]:
            self._files.append(file)
        self._places[window] = len(self._files) - 1, offset, size

    def has_reads(self, window: int) -> bool:
        return bool(self._places["size"][window] > 0)

    def stored(self, window: int) -> bytes:
        number, offset, size = self._places[window].tolist()
        return _read(self._files[number], offset, size)

    def load(
        self, window: int, linkage: bool, dependencies: Mapping[str, object] | None = None
    ) -> Evidence | None:
        if not self.has_reads(window):
            return None
        source = self._files[self._places["file"][window]]
        return storage.decode(self.stored(window), source, dependencies or {}, linkage)

    def write(self, out: IO[bytes], sample: str, dependencies: Mapping[str, object]) -> None:
        """Write a file of version 3: a header, and then each window's file of version 2."""
        scanned = np.flatnonzero(self._places["size"] != _UNSCANNED).tolist()
        header = {
            "written_by": f"micado {__version__}",
            "sample": sample,
            "depends_on": dependencies,
            "windows": [[window, int(self._places["size"][window])] for window in scanned],
            "skipped": merged(self.skipped),
            "unmapped": self.unmapped,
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
    """Open one sample's files of version 3. Between them they must hold the `wanted` windows."""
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
            store.unmapped |= {fate: int(n) for fate, n in header.get("unmapped", {}).items()}
        except (ValueError, KeyError, TypeError, IndexError, AttributeError):
            raise damaged(source) from None
        if offset != source.path.stat().st_size:
            raise damaged(source)
    if missing := next((window for window in wanted if window.number not in found), None):
        region = next(itertools.chain.from_iterable(missing.wanted))
        raise InputError(
            f"{sources[0].label}: it was scanned with a --region that leaves out "
            f"{region.contig}:{region.start + 1}-{region.end}. Call the same --region, or give "
            "the sample's other evidence files too."
        )
    return store


def merged(skipped: Iterable[SkippedRegion]) -> list[SkippedRegion]:
    """Join the skipped regions that touch, and that have the same reason."""
    found: list[SkippedRegion] = []
    for region in sorted(skipped, key=lambda region: (region.reason, region.contig, region.start)):
        last = found[-1] if found else None
        is_alike = last and (last.reason, last.contig) == (region.reason, region.contig)
        if last and is_alike and region.start <= last.end:
            found[-1] = last._replace(end=max(last.end, region.end))
        else:
            found.append(region)
    return found
