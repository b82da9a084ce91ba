"""Writes BCF 2.2, the binary form of VCF.

BCF stores each field of all samples side by side, so arrays go in as they are. htslib would take
them only cell by cell, or as text, which would be a large cohort's slowest step.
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

_NUMBER_TYPES = {"i1": 1, "i2": 2, "i4": 3, "f4": 5}  # BCF's code for each of numpy's types
_CHARACTER_TYPE = 7  # BCF's code for text
_LONG_VECTOR = 15  # from this length on, a vector's length follows its type as a number of its own
_MISSING_FLOAT = 0x7F800001  # the bits of the NaN that BCF reserves for a missing value
_ALLELES = 2  # every record has the reference allele and one other
_DEFINITION = re.compile(r"##(FILTER|INFO|FORMAT|contig)=<ID=([^,>]+)(?:,Number=[^,]+,Type=(\w+))?")


class SiteColumns(NamedTuple):
    """The columns of a VCF record from CHROM to INFO, which all samples share."""

    contig: str
    position: int
    name: str
    ref: str
    alt: str
    filter: str
    info: dict[str, str]

    @property
    def text(self) -> str:
        """The columns as they stand in a text VCF. QUAL is always missing."""
        info = ";".join(f"{key}={value}" for key, value in self.info.items())
        columns = self.contig, str(self.position), self.name or ".", self.ref, self.alt
        return "\t".join([*columns, ".", self.filter, info])


class _Dictionaries(NamedTuple):
    """The numbers by which BCF's records refer to what the header defines."""

    contigs: dict[str, int]
    keys: dict[str, bytes]  # the encoded number of each FILTER, INFO and FORMAT key
    value_types: dict[str, str]  # for each key: Integer, Float or String


def write(
    header: Sequence[str],
    records: Iterable[tuple[SiteColumns, Mapping[str, NDArray[Any]]]],
    path: Path,
) -> None:
    """Write a BCF file from the header's lines, and each record's site and FORMAT fields.

    Each field is an array with a row per sample. The header must define PASS before all else.
    """
    dictionaries = _dictionaries(header)
    text = "\n".join([*header, "\0"]).encode()
    with quiet_pysam() as pysam, pysam.BGZFile(os.fspath(path), "wb1") as stream:
        stream.write(b"BCF\2\2" + struct.pack("<I", len(text)) + text)
        for site, fields in records:
            shared = _encode_site(site, len(fields["GT"]), len(fields), dictionaries)
            per_sample = b"".join(
                dictionaries.keys[key] + _encode_vectors(table) for key, table in fields.items()
            )
            stream.write(struct.pack("<II", len(shared), len(per_sample)) + shared + per_sample)


def _dictionaries(header: Sequence[str]) -> _Dictionaries:
    """Number the contigs, and the keys, in the order in which the header first defines them."""
    found = _Dictionaries(contigs={}, keys={}, value_types={})
    for line in header:
        if definition := _DEFINITION.match(line):
            kind, name, value_type = definition.groups()
            if kind == "contig":
                found.contigs[name] = len(found.contigs)
            else:
                found.keys.setdefault(name, _encode_number(len(found.keys)))
                found.value_types[name] = value_type
    return found


def _encode_site(
    site: SiteColumns, sample_count: int, field_count: int, dictionaries: _Dictionaries
) -> bytes:
    """Encode the part of a record that all samples share."""
    parts = [
        struct.pack(
            "<iiiIII",
            dictionaries.contigs[site.contig],
            site.position - 1,
            len(site.ref),
            _MISSING_FLOAT,  # QUAL
            len(site.info) | _ALLELES << 16,
            sample_count | field_count << 24,
        ),
        *map(_encode_string, (site.name, site.ref, site.alt)),
        dictionaries.keys[site.filter],
    ]
    for key, value in site.info.items():
        as_number = {"Integer": int, "Float": float}.get(dictionaries.value_types[key])
        parts.append(dictionaries.keys[key])
        parts.append(_encode_number(as_number(value)) if as_number else _encode_string(value))
    return b"".join(parts)


def _type_descriptor(type_code: int, length: int) -> bytes:
    """Encode the type and the length that stand before a vector's values."""
    if length < _LONG_VECTOR:
        return bytes([length << 4 | type_code])
    return bytes([_LONG_VECTOR << 4 | type_code]) + _encode_number(length)


def _encode_number(number: float) -> bytes:
    return _encode_vectors(np.array([[number]]))


def _encode_string(text: str) -> bytes:
    return _type_descriptor(_CHARACTER_TYPE, len(text.encode())) + text.encode()


def _encode_vectors(table: NDArray[Any]) -> bytes:
    """Encode each row of a table as a vector, in the narrowest type that fits them all.

    NaN stands for a missing float, and the least 32-bit integer for a missing integer.
    """
    if table.dtype.kind == "S":
        return _type_descriptor(_CHARACTER_TYPE, table.dtype.itemsize) + table.tobytes()
    if table.dtype.kind == "f":
        kind = "f4"
        bits = table.astype("f4").view("u4")
        table = np.where(np.isnan(table), _MISSING_FLOAT, bits).astype("<u4")
    else:
        # A missing value is negative, and is only itself in 32 bits.
        largest = table.max() if table.min() >= 0 else 1 << 30
        kind = "i1" if largest < 1 << 7 else "i2" if largest < 1 << 15 else "i4"
        table = table.astype("<" + kind)
    return _type_descriptor(_NUMBER_TYPES[kind], table.shape[1]) + table.tobytes()
