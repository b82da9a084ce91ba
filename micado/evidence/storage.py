"""Evidence files. docs/evidence.md describes the format."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import struct
import zlib
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from micado.evidence.coverage import Coverage
from micado.evidence.evidence import FATES, AlleleCounts, Depths, Evidence, InAmplicons, Landmarks, Linkage, Reach, Shadows
from micado.inputs.reads import EVIDENCE_MAGIC
from micado.inputs.streams import open_bytes, reading
from micado.model.arrays import Ints
from micado.model.errors import InputError
from micado.model.sample import Source
from micado.model.version import __version__

VERSION = 2
_PREFIX = struct.Struct("<II")  # the format's version, and the header's length
_DIGEST_SIZE = 32
_TABLES: dict[str, type] = {
    "alleles": AlleleCounts,
    "shadows": Shadows,
    "forward": Coverage,
    "reverse": Coverage,
    "anchors": Coverage,
    "linkage": Linkage,
}
_REACH_TABLES: dict[str, type] = {  # since version 2
    "proposed": Depths,
    "rightwards": Coverage,
    "leftwards": Coverage,
    "landmarks": Landmarks,
    "amplicons": InAmplicons,
}
_AS_DIFFERENCES = ("keys", "positions", "begun", "ended")  # their differences compress far better
_TYPES = {"|u1", "<u2", "<u4", "<u8", "<i4", "<i8"}


def encode(evidence: Evidence, dependencies: Mapping[str, object]) -> bytes:
    columns, blocks = [], []
    tables = {table: getattr(evidence, table) for table in _TABLES}
    tables |= {table: getattr(evidence.reach, table) for table in _REACH_TABLES if evidence.reach}
    for table, value in tables.items():
        for field in dataclasses.fields(value):
            column: Ints = getattr(value, field.name)
            if field.name in _AS_DIFFERENCES:
                column = np.diff(column, prepend=column.dtype.type(0))
            column = column.astype(column.dtype.newbyteorder("<"))
            columns.append([f"{table}.{field.name}", column.dtype.str, len(column)])
            blocks.append(column.tobytes())
    header = {
        "written_by": f"micado {__version__}",
        "sample": evidence.name,
        "depends_on": dependencies,
        "reads": evidence.reads,
        "low_quality_share": evidence.low_quality_share,
        "long_insertions": sorted(evidence.long_insertions.items()),
        "columns": columns,
    }
    text = json.dumps(header, separators=(",", ":")).encode()
    data = EVIDENCE_MAGIC + _PREFIX.pack(VERSION, len(text)) + text
    data += zlib.compress(b"".join(blocks))
    return data + hashlib.sha256(data).digest()


def _damaged(source: Source) -> InputError:
    return InputError(
        f"{source.label}: the evidence file is damaged or cut short. Scan the sample again."
    )


def _contents(source: Source) -> tuple[dict[str, Any], bytes]:
    with reading(source.label), open_bytes(source.path) as stream:
        data = stream.read()
    start = len(EVIDENCE_MAGIC) + _PREFIX.size
    if len(data) < start + _DIGEST_SIZE:
        raise _damaged(source)
    version, length = _PREFIX.unpack_from(data, len(EVIDENCE_MAGIC))
    if version > VERSION:
        raise InputError(
            f"{source.label}: evidence format version {version} is newer than this micado reads "
            f"({VERSION}). Upgrade micado, or scan the sample again."
        )
    if hashlib.sha256(data[:-_DIGEST_SIZE]).digest() != data[-_DIGEST_SIZE:]:
        raise _damaged(source)
    try:
        header = json.loads(data[start : start + length])
        header["sample"] = str(header["sample"])
    except (ValueError, KeyError, TypeError):
        raise _damaged(source) from None
    return header, data[start + length : -_DIGEST_SIZE]


def sample_name(source: Source) -> str:
    return str(_contents(source)[0]["sample"])


def load(source: Source, dependencies: Mapping[str, object], linkage: bool) -> Evidence:
    header, body = _contents(source)
    try:
        _check(source, header["depends_on"], dependencies)
        data, offset = zlib.decompress(body), 0
        tables: dict[str, dict[str, Ints]] = defaultdict(dict)
        for name, kind, count in header["columns"]:
            if kind not in _TYPES:
                raise _damaged(source)
            table, field = name.split(".")
            column = np.frombuffer(data, kind, count, offset)
            offset += column.nbytes
            if field in _AS_DIFFERENCES:
                tables[table][field] = np.cumsum(column, dtype=column.dtype)
            elif linkage or table != "linkage":
                tables[table][field] = column.copy()
        reach = None
        if "proposed" in tables:
            reach = Reach(**{name: kind(**tables[name]) for name, kind in _REACH_TABLES.items()})
        return Evidence(
            reach=reach,
            name=header["sample"],
            reads={fate: int(header["reads"][fate]) for fate in FATES},
            long_insertions=dict(header["long_insertions"]),
            low_quality_share=float(header["low_quality_share"]),
            linkage=Linkage(**tables["linkage"]) if linkage else None,
            **{name: kind(**tables[name]) for name, kind in _TABLES.items() if name != "linkage"},
        )
    except (ValueError, KeyError, TypeError, zlib.error):
        raise _damaged(source) from None


def _check(source: Source, stored: Mapping[str, object], wanted: Mapping[str, object]) -> None:
    for option, value in wanted.items():
        if stored[option] == value:
            continue
        if not isinstance(value, str):
            difference = f"with --{option} {stored[option]}, and this run has {value}"
        elif stored[option] == "none":
            difference = f"without --{option}"
        elif value == "none":
            difference = f"with --{option}, which this run lacks"
        else:
            difference = f"with another --{option}" + (" or --targets" * (option == "reference"))
        raise InputError(
            f"{source.label}: it was scanned {difference}. "
            "Use the same options for scan and call, or scan the sample again."
        )
