"""The samples' cells of VCF records: the FORMAT fields as arrays, and as text."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from micado.model.arrays import Floats, Ints
from micado.model.call import NO_GENOTYPE, Cells, Record, Verdict
from micado.outputs.breakends import Breakend

# By FORMAT key, a table by record, sample and value. GT and FT number their spellings; NaN and,
# in PS, 0 stand for a missing value.
Fields = dict[str, NDArray[Any]]
Rows = Sequence[Record | Breakend]
FILTERS = [verdict.name for verdict in Verdict]
# Fields that a record has only if one of its samples needs it.
FLAGS = {"XC": "contaminated", "XA": "amplicons_disagree", "XN": "shallow_normal"}
_AT_ONCE = 50_000  # cells; enough that numpy's fixed costs vanish


def spellings(ploidy: int | None) -> list[str]:
    return ["0", "1", "."] if ploidy == 1 else ["0/0", "0/1", "1/1", "1/0", "0|1", "1|0", "./."]


def genotype_numbers(cells: Cells, genotypes: Cells | None, ploidy: int | None) -> Ints:
    """Which of `spellings` each cell has."""
    dosage = cells["dosage"]
    if genotypes is None or ploidy != 2:
        return dosage
    style = 2 * (genotypes["phase_set"] > 0) + genotypes["on_first"]
    return np.where((dosage == 1) & (style > 0), 2 + style, dosage)


def genotype_text(record: Record, column: int, ploidy: int | None) -> str:
    genotype = None if record.genotypes is None else record.genotypes[column]
    return spellings(ploidy)[int(genotype_numbers(record.cells[column], genotype, ploidy))]


def _significant(values: Floats, digits: int) -> Floats:
    values = values.astype(float)
    scale = 10 ** (digits - 1 - np.floor(np.log10(np.where(values > 0, values, 1))))
    rounded: Floats = np.round(values * scale) / scale
    return rounded


def _in_bulk(records: Rows, ploidy: int | None) -> Iterator[Fields]:
    step = _AT_ONCE // len(records[0].cells) + 1 if records else 1
    for first in range(0, len(records), step):
        some = records[first : first + step]
        widest = max((record.cells.dtype for record in some), key=lambda kind: kind.itemsize)
        cells = np.zeros((len(some), len(some[0].cells)), widest)
        for row, record in enumerate(some):
            cells[row] = record.cells
        has_genotypes = some[0].genotypes is not None
        genotypes = np.array([record.genotypes for record in some]) if has_genotypes else None
        by_strand, depth = np.stack([cells["ref"], cells["alt"]], axis=-1), cells["depth"]
        reads = by_strand[:, :, 0] + by_strand[:, :, 1]
        fields = {
            "GT": genotype_numbers(cells, genotypes, ploidy),
            "DP": depth,
            "AD": reads,
            "AF": _significant(reads[..., 1] / np.where(depth > 0, depth, np.nan), 4),
            "PV": _significant(cells["p"], 3),
            "ZS": np.round(cells["z"].astype(float), 2) + 0.0,
            "FT": cells["verdict"],
        }
        if isinstance(some[0], Record):
            fields["ADF"], fields["ADR"] = by_strand[:, :, 0], by_strand[:, :, 1]
        fields |= {key: cells[name].astype(np.int8) for key, name in FLAGS.items()}
        if ploidy and genotypes is not None:
            fields["GQ"], fields["PL"] = (
                genotypes["quality"],
                genotypes["likelihoods"][..., : ploidy + 1],
            )
            fields["PS"] = genotypes["phase_set"] * (cells["dosage"] != NO_GENOTYPE)
        yield {key: np.atleast_3d(table) for key, table in fields.items()}


def _keys(fields: Fields) -> list[list[str]]:
    """For each record, the fields that it has."""
    needed = {key: fields[key].max(axis=(1, 2)).tolist() for key in FLAGS}
    rows = range(len(fields["GT"]))
    return [[key for key in fields if key not in FLAGS or needed[key][row]] for row in rows]


def binary_fields(records: Rows, ploidy: int | None) -> Iterator[Fields]:
    """Record by record, with the values that BCF stores."""
    texts = spellings(ploidy)
    # An allele is its number plus one, and then a bit for its being phased with the one before.
    alleles = [
        [2 * (".01".index(a)) + ("|" in t and n > 0) for n, a in enumerate(t[::2])] for t in texts
    ]
    for fields in _in_bulk(records, ploidy):
        fields["GT"] = np.array(alleles, np.int8)[fields["GT"][..., 0]]
        fields["FT"] = np.array(FILTERS, "S")[fields["FT"]]
        if "PS" in fields:
            fields["PS"] = np.where(fields["PS"], fields["PS"], np.iinfo(np.int32).min)
        for row, keys in enumerate(_keys(fields)):
            yield {key: fields[key][row] for key in keys}


def texts(records: Rows, ploidy: int | None) -> Iterator[str]:
    """For each record, its FORMAT column and those of the samples."""
    for fields in _in_bulk(records, ploidy):
        columns = {key: _spelled(key, table, ploidy) for key, table in fields.items()}
        for row, keys in enumerate(_keys(fields)):
            own = map(":".join, zip(*(columns[key][row] for key in keys), strict=True))
            yield "\t".join(itertools.chain([":".join(keys)], own))


def _spelled(key: str, table: NDArray[Any], ploidy: int | None) -> list[list[str]]:
    """Few values are distinct, so each is formatted once."""
    if key in ("GT", "FT"):
        words, which = spellings(ploidy) if key == "GT" else FILTERS, table
    else:
        distinct, which = np.unique(table, return_inverse=True)
        pattern, missing = "%.6g" if table.dtype.kind == "f" else "%d", 0 if key == "PS" else None
        words = ["." if v != v or v == missing else pattern % v for v in distinct.tolist()]
    values = np.array(words, object)[which.reshape(table.shape)]
    joined = values[..., 0]
    for column in range(1, table.shape[-1]):
        joined = joined + "," + values[..., column]
    spelled: list[list[str]] = joined.tolist()
    return spelled
