"""BCF 2.2. It stores each field of all samples side by side, so arrays go in as they are.

htslib would take them only cell by cell, or as text: a large cohort's slowest step.
"""

from __future__ import annotations

import os
import re
import struct
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from micado.formats.htslib import quiet_pysam

_TYPES = {"i1": 1, "i2": 2, "i4": 3, "f4": 5}
_CHARACTERS, _LONG = 7, 15  # a type; and the length from which a vector's length stands apart
_MISSING_FLOAT = 0x7F800001
_DEFINITION = re.compile(r"##(FILTER|INFO|FORMAT|contig)=<ID=([^,>]+)(?:,Number=[^,]+,Type=(\w+))?")


class SiteColumns(NamedTuple):
    """The columns of a record up to INFO."""

    contig: str
    position: int
    name: str
    ref: str
    alt: str
    filter: str
    info: dict[str, str]

    @property
    def text(self) -> str:
        info = ";".join(f"{key}={value}" for key, value in self.info.items())
        columns = self.contig, str(self.position), self.name or ".", self.ref, self.alt
        return "\t".join([*columns, ".", self.filter, info])


def write(
    header: Sequence[str],
    records: Iterable[tuple[SiteColumns, Mapping[str, NDArray[Any]]]],
    path: Path,
) -> None:
    """Each record's fields have a row per sample. The header must define PASS before all else."""
    contigs, keys, types = dict[str, int](), dict[str, bytes](), dict[str, str]()
    for kind, name, value_type in (m.groups() for m in map(_DEFINITION.match, header) if m):
        if kind == "contig":
            contigs[name] = len(contigs)
        else:
            keys.setdefault(name, _vectors(np.array([[len(keys)]])))
            types[name] = value_type
    text = "\n".join([*header, "\0"]).encode()
    with quiet_pysam() as pysam, pysam.BGZFile(os.fspath(path), "wb1") as stream:
        stream.write(b"BCF\2\2" + struct.pack("<I", len(text)) + text)
        for site, fields in records:
            place = contigs[site.contig], site.position - 1, len(site.ref), _MISSING_FLOAT
            counts = len(site.info) | 2 << 16, len(fields["GT"]) | len(fields) << 24
            parts = [struct.pack("<iiiIII", *place, *counts)]
            parts += [*map(_string, (site.name, site.ref, site.alt)), keys[site.filter]]
            for key, value in site.info.items():
                number = {"Integer": int, "Float": float}.get(types[key])
                parts += (
                    keys[key],
                    _vectors(np.array([[number(value)]])) if number else _string(value),
                )
            shared = b"".join(parts)
            own = b"".join(keys[key] + _vectors(table) for key, table in fields.items())
            stream.write(struct.pack("<II", len(shared), len(own)) + shared + own)


def _described(kind: int, length: int) -> bytes:
    if length < _LONG:
        return bytes([length << 4 | kind])
    return bytes([_LONG << 4 | kind]) + _vectors(np.array([[length]]))


def _string(text: str) -> bytes:
    return _described(_CHARACTERS, len(text.encode())) + text.encode()


def _vectors(table: NDArray[Any]) -> bytes:
    """Rows of one length, in the narrowest type. The least 32-bit integer is the missing one."""
    if table.dtype.kind == "S":
        return _described(_CHARACTERS, table.dtype.itemsize) + table.tobytes()
    if table.dtype.kind == "f":
        kind = "f4"
        table = np.where(np.isnan(table), _MISSING_FLOAT, table.astype("f4").view("u4")).astype(
            "<u4"
        )
    else:
        largest = table.max() if table.min() >= 0 else 1 << 30
        kind = "i1" if largest < 1 << 7 else "i2" if largest < 1 << 15 else "i4"
        table = table.astype("<" + kind)
    return _described(_TYPES[kind], table.shape[1]) + table.tobytes()
