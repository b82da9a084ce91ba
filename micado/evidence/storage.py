"""Writes and reads the evidence of one graph. docs/evidence.md describes the format.

The names of its tables and columns are those of the fields in evidence.py, which must not change.
"""

from __future__ import annotations

import dataclasses
import zlib
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from micado.evidence.coverage import Coverage
from micado.evidence.evidence import (
    FATES,
    AlleleCounts,
    ArtefactSupport,
    Depths,
    Details,
    Evidence,
    InAmplicons,
    JunctionEvidence,
    Linkage,
    Shadows,
    UnresolvedInsertions,
)
from micado.formats.evidence_file import contents, damaged, unwrap, wrap
from micado.model.arrays import Ints
from micado.model.errors import InputError
from micado.model.junction import Junction, JunctionSupport
from micado.model.library import Library, MoleculeCounts
from micado.model.sample import Source
from micado.model.version import __version__

_TABLES: dict[str, type] = {
    "alleles": AlleleCounts,
    "shadows": Shadows,
    "forward": Coverage,
    "reverse": Coverage,
    "anchors": Coverage,
}
_DETAIL_TABLES: dict[str, type] = {  # since version 2
    "proposed": Depths,
    "rightwards": Coverage,
    "leftwards": Coverage,
    "unresolved": UnresolvedInsertions,
    "amplicons": InAmplicons,
    "hairpins": ArtefactSupport,
    "chimeras": ArtefactSupport,
}
_AS_DIFFERENCES = ("keys", "positions", "begun", "ended")  # their differences compress far better
_TYPES = {"|u1", "<u2", "<u4", "<u8", "<i4", "<i8"}
_CONFIRMED = "confirmed "  # before the names of the second set of tables
_FILES = ("reference", "primers", "known")  # the options that are stored as a checksum


def encode(evidence: Evidence, dependencies: Mapping[str, object], level: int = 6) -> bytes:
    """Give the bytes of a file of version 2. `level` is zlib's level of compression."""
    tables = _tables(evidence)
    header = {
        "written_by": f"micado {__version__}",
        "sample": evidence.name,
        "depends_on": dependencies,
        **_facts(evidence),
        "molecules": dataclasses.asdict(evidence.molecules),
    }
    if evidence.confirmed:
        tables |= {_CONFIRMED + name: table for name, table in _tables(evidence.confirmed).items()}
        header["confirmed"] = _facts(evidence.confirmed)
    if evidence.junctions:
        tables["staying"] = evidence.junctions.staying
        header["junctions"] = [
            [*support.junction, *support[1:]] for support in evidence.junctions.found
        ]
    columns, blocks = [], []
    for table, value in tables.items():
        for field in dataclasses.fields(value):
            column: Ints = getattr(value, field.name)
            if field.name in _AS_DIFFERENCES:
                column = np.diff(column, prepend=column.dtype.type(0))
            column = column.astype(column.dtype.newbyteorder("<"))
            columns.append([f"{table}.{field.name}", column.dtype.str, len(column)])
            blocks.append(column.tobytes())
    return wrap(header | {"columns": columns}, zlib.compress(b"".join(blocks), level))


def _tables(evidence: Evidence) -> dict[str, Any]:
    tables = {name: getattr(evidence, name) for name in _TABLES}
    tables["linkage"] = evidence.linkage
    tables |= {name: getattr(evidence.details, name, None) for name in _DETAIL_TABLES}
    return {name: table for name, table in tables.items() if table}


def _facts(evidence: Evidence) -> dict[str, object]:
    """The part of some evidence that stands in the header, and in no table."""
    return {
        "reads": evidence.reads,
        "low_quality_share": evidence.low_quality_share,
        "long_insertions": sorted(evidence.long_insertions.items()),
    }


def load(source: Source, dependencies: Mapping[str, object], linkage: bool) -> Evidence:
    return decode(contents(source), source, dependencies, linkage)


def decode(
    stored: bytes, source: Source, dependencies: Mapping[str, object], linkage: bool
) -> Evidence:
    """Read a file of version 1 or 2, and refuse it if it was scanned with other options."""
    header, body = unwrap(stored, source)
    try:
        check_dependencies(source, header["depends_on"], dependencies)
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
        name, confirmed = header["sample"], header.get("confirmed")
        return dataclasses.replace(
            _evidence(name, header, tables, ""),
            linkage=Linkage(**tables["linkage"]) if linkage else None,
            molecules=_molecules(header.get("molecules")),
            confirmed=_evidence(name, confirmed, tables, _CONFIRMED) if confirmed else None,
            junctions=_junctions(header["junctions"], tables) if "junctions" in header else None,
        )
    except (ValueError, KeyError, TypeError, AttributeError, zlib.error):
        raise damaged(source) from None


def _evidence(
    sample: str, facts: Mapping[str, Any], tables: Mapping[str, dict[str, Ints]], prefix: str
) -> Evidence:
    def built(kinds: Mapping[str, type]) -> dict[str, Any]:
        return {name: kind(**tables[prefix + name]) for name, kind in kinds.items()}

    return Evidence(
        name=sample,
        reads={fate: int(facts["reads"][fate]) for fate in FATES},
        long_insertions=dict(facts["long_insertions"]),
        low_quality_share=float(facts["low_quality_share"]),
        linkage=None,
        details=Details(**built(_DETAIL_TABLES)) if prefix + "proposed" in tables else None,
        **built(_TABLES),
    )


def _junctions(stored: list[list[Any]], tables: Mapping[str, dict[str, Ints]]) -> JunctionEvidence:
    found = tuple(JunctionSupport(Junction(*row[:3]), *row[3:]) for row in stored)
    return JunctionEvidence(found, Coverage(**tables["staying"]))


def _molecules(stored: Mapping[str, Any] | None) -> MoleculeCounts:
    if stored is None:
        return MoleculeCounts()
    sizes = {int(size): int(count) for size, count in stored["family_sizes"].items()}
    return MoleculeCounts(**{**stored, "family_sizes": sizes, "doubts": tuple(stored["doubts"])})


def check_dependencies(
    source: Source, stored: Mapping[str, object], wanted: Mapping[str, object]
) -> None:
    """Refuse evidence that was scanned with other options, and name the first that differs."""
    # Version 1 kept every fragment, which `auto` may do too.
    earlier = Library("auto" if wanted.get("duplicates") == "auto" else "keep").options()
    stored = {**earlier, **stored}
    for option, value in wanted.items():
        if stored[option] == value:
            continue
        if stored[option] == "none":
            difference = f"without --{option}"
        elif option in _FILES and value != "none":
            difference = f"with another --{option}" + (" or --targets" * (option == "reference"))
        elif option in (*_FILES, "duplex"):
            difference = f"with --{option}, which this run lacks"
        else:
            difference = f"with --{option} {stored[option]}, and this run has {value}"
        raise InputError(
            f"{source.label}: it was scanned {difference}. "
            "Use the same options for scan and call, or scan the sample again."
        )
