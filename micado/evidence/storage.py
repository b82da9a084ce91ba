"""Evidence files. docs/evidence.md describes the format."""

from __future__ import annotations

import dataclasses
import zlib
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from micado.evidence.coverage import Coverage
from micado.evidence.evidence import (
    FATES,
    AlleleCounts,
    Cleared,
    Depths,
    Details,
    Evidence,
    InAmplicons,
    Linkage,
    Shadows,
    Unresolved,
)
from micado.inputs.envelope import damaged, unwrap, wrap
from micado.model.arrays import Ints
from micado.model.errors import InputError
from micado.model.sample import Source
from micado.model.version import __version__

_TABLES: dict[str, type] = {
    "alleles": AlleleCounts,
    "shadows": Shadows,
    "forward": Coverage,
    "reverse": Coverage,
    "anchors": Coverage,
    "linkage": Linkage,
}
_DETAIL_TABLES: dict[str, type] = {  # since version 2
    "proposed": Depths,
    "rightwards": Coverage,
    "leftwards": Coverage,
    "unresolved": Unresolved,
    "amplicons": InAmplicons,
    "hairpins": Cleared,
    "chimeras": Cleared,
}
_AS_DIFFERENCES = ("keys", "positions", "begun", "ended")  # their differences compress far better
_TYPES = {"|u1", "<u2", "<u4", "<u8", "<i4", "<i8"}


def encode(evidence: Evidence, dependencies: Mapping[str, object]) -> bytes:
    columns, blocks = [], []
    tables = {table: getattr(evidence, table) for table in _TABLES}
    tables |= {
        table: getattr(evidence.details, table) for table in _DETAIL_TABLES if evidence.details
    }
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
    return wrap(header, zlib.compress(b"".join(blocks)))


def load(source: Source, dependencies: Mapping[str, object], linkage: bool) -> Evidence:
    header, body = unwrap(source)
    try:
        _check(source, header["depends_on"], dependencies)
        data, offset = zlib.decompress(body), 0
        tables: dict[str, dict[str, Ints]] = defaultdict(dict)
        for name, kind, count in header["columns"]:
            if kind not in _TYPES:
                raise damaged(source)
            table, field = name.split(".")
            column = np.frombuffer(data, kind, count, offset)
            offset += column.nbytes
            if field in _AS_DIFFERENCES:
                tables[table][field] = np.cumsum(column, dtype=column.dtype)
            elif linkage or table != "linkage":
                tables[table][field] = column.copy()
        details = None
        if "proposed" in tables:
            details = Details(
                **{name: kind(**tables[name]) for name, kind in _DETAIL_TABLES.items()}
            )
        return Evidence(
            details=details,
            name=header["sample"],
            reads={fate: int(header["reads"][fate]) for fate in FATES},
            long_insertions=dict(header["long_insertions"]),
            low_quality_share=float(header["low_quality_share"]),
            linkage=Linkage(**tables["linkage"]) if linkage else None,
            **{name: kind(**tables[name]) for name, kind in _TABLES.items() if name != "linkage"},
        )
    except (ValueError, KeyError, TypeError, zlib.error):
        raise damaged(source) from None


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
