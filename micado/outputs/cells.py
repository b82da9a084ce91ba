"""Prepares the FORMAT fields of VCF records, as arrays for BCF and as text for VCF.

A cell is one sample's column of one record. A cohort has millions, so they are formatted in bulk.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from micado.model.arrays import Floats, Ints
from micado.model.call import NO_GENOTYPE, Cells, Record, Verdict
from micado.outputs.breakends import Breakend

# For each FORMAT key, an array indexed by record, sample and value. GT holds an index into
# `genotype_spellings`, and FT one into `FILTERS`. A missing value is NaN, or 0 in PS.
Fields = dict[str, NDArray[Any]]
Rows = Sequence[Record | Breakend]
FILTERS = [verdict.name for verdict in Verdict]
# Fields that a record has only if one of its samples needs it.
FLAGS = {"XC": "contaminated", "XA": "amplicons_disagree", "XN": "shallow_normal"}
_CELLS_AT_ONCE = 50_000  # cells; enough that numpy's fixed costs vanish


def genotype_spellings(ploidy: int | None) -> list[str]:
    """List every value that GT can have at a ploidy."""
    return ["0", "1", "."] if ploidy == 1 else ["0/0", "0/1", "1/1", "1/0", "0|1", "1|0", "./."]


def genotype_numbers(cells: Cells, genotypes: Cells | None, ploidy: int | None) -> Ints:
    """Return each cell's genotype, as an index into `genotype_spellings`."""
    dosage = cells["dosage"]
    if genotypes is None or ploidy != 2:
        return dosage
    # A heterozygote is 0/1 in style 0. Styles 1 to 3 are the next spellings: 1/0, 0|1 and 1|0.
    style = 2 * (genotypes["phase_set"] > 0) + genotypes["on_first"]
    return np.where((dosage == 1) & (style > 0), 2 + style, dosage)


def genotype_text(record: Record, column: int, ploidy: int | None) -> str:
    """Return one sample's genotype at a record, as the VCF spells it."""
    genotype = None if record.genotypes is None else record.genotypes[column]
    return genotype_spellings(ploidy)[int(genotype_numbers(record.cells[column], genotype, ploidy))]


def _round_significant(values: Floats, digits: int) -> Floats:
    """Round each value to a number of significant digits."""
    values = values.astype(float)
    scale = 10 ** (digits - 1 - np.floor(np.log10(np.where(values > 0, values, 1))))
    rounded: Floats = np.round(values * scale) / scale
    return rounded


def _fields_in_chunks(records: Rows, ploidy: int | None) -> Iterator[Fields]:
    """Yield the FORMAT fields of the records, a chunk of records at a time."""
    chunk_size = _CELLS_AT_ONCE // len(records[0].cells) + 1 if records else 1
    for first in range(0, len(records), chunk_size):
        yield _fields(records[first : first + chunk_size], ploidy)


def _fields(records: Rows, ploidy: int | None) -> Fields:
    """Compute the FORMAT fields of some records, in the order in which they are written."""
    widest = max((record.cells.dtype for record in records), key=lambda dtype: dtype.itemsize)
    cells = np.zeros((len(records), len(records[0].cells)), widest)
    for row, record in enumerate(records):
        cells[row] = record.cells
    has_genotypes = records[0].genotypes is not None
    genotypes = np.array([record.genotypes for record in records]) if has_genotypes else None

    depth = cells["depth"]
    by_strand = np.stack([cells["ref"], cells["alt"]], axis=-1)
    forward, reverse = by_strand[:, :, 0], by_strand[:, :, 1]
    allele_depths = forward + reverse
    fields = {
        "GT": genotype_numbers(cells, genotypes, ploidy),
        "DP": depth,
        "AD": allele_depths,
        "AF": _round_significant(allele_depths[..., 1] / np.where(depth > 0, depth, np.nan), 4),
        "PV": _round_significant(cells["p"], 3),
        "ZS": np.round(cells["z"].astype(float), 2) + 0.0,  # the sum turns -0.0 into 0.0
        "FT": cells["verdict"],
    }
    if isinstance(records[0], Record):
        fields["ADF"] = forward
        fields["ADR"] = reverse
    fields |= {key: cells[name].astype(np.int8) for key, name in FLAGS.items()}
    if ploidy and genotypes is not None:
        fields["GQ"] = genotypes["quality"]
        fields["PL"] = genotypes["likelihoods"][..., : ploidy + 1]
        fields["PS"] = genotypes["phase_set"] * (cells["dosage"] != NO_GENOTYPE)
    return {key: np.atleast_3d(table) for key, table in fields.items()}


def _keys_by_record(fields: Fields) -> list[list[str]]:
    """List each record's FORMAT keys. It has a flag's key only if a sample has the flag."""
    needed = {key: fields[key].max(axis=(1, 2)).tolist() for key in FLAGS}
    rows = range(len(fields["GT"]))
    return [[key for key in fields if key not in FLAGS or needed[key][row]] for row in rows]


def _binary_genotype(spelling: str) -> list[int]:
    """Encode a genotype for BCF: each allele's number plus one, then a bit for its being phased.

    >>> _binary_genotype("0|1"), _binary_genotype("./.")
    ([2, 5], [0, 0])
    """
    codes = [2 * ".01".index(allele) for allele in spelling[::2]]
    if "|" in spelling:
        codes[1] += 1
    return codes


def binary_fields(records: Rows, ploidy: int | None) -> Iterator[Fields]:
    """Yield each record's FORMAT fields, with the values that BCF stores."""
    alleles = [_binary_genotype(spelling) for spelling in genotype_spellings(ploidy)]
    for fields in _fields_in_chunks(records, ploidy):
        fields["GT"] = np.array(alleles, np.int8)[fields["GT"][..., 0]]
        fields["FT"] = np.array(FILTERS, "S")[fields["FT"]]
        if "PS" in fields:
            fields["PS"] = np.where(fields["PS"], fields["PS"], np.iinfo(np.int32).min)
        for row, keys in enumerate(_keys_by_record(fields)):
            yield {key: fields[key][row] for key in keys}


def texts(records: Rows, ploidy: int | None) -> Iterator[str]:
    """Yield the text of each record's FORMAT column and samples' columns."""
    for fields in _fields_in_chunks(records, ploidy):
        columns = {key: _field_text(key, table, ploidy) for key, table in fields.items()}
        for row, keys in enumerate(_keys_by_record(fields)):
            sample_columns = map(":".join, zip(*(columns[key][row] for key in keys), strict=True))
            yield "\t".join(itertools.chain([":".join(keys)], sample_columns))


def _field_text(key: str, table: NDArray[Any], ploidy: int | None) -> list[list[str]]:
    """Format one field, by record and sample. Few values differ, so each is formatted once."""
    if key in ("GT", "FT"):
        words, word_indices = genotype_spellings(ploidy) if key == "GT" else FILTERS, table
    else:
        distinct, word_indices = np.unique(table, return_inverse=True)
        pattern = "%.6g" if table.dtype.kind == "f" else "%d"
        is_missing = distinct == 0 if key == "PS" else np.isnan(distinct)
        words = [pattern % value for value in distinct.tolist()]
        for index in np.flatnonzero(is_missing):
            words[index] = "."
    values = np.array(words, object)[word_indices.reshape(table.shape)]
    joined = values[..., 0]
    for column in range(1, table.shape[-1]):
        joined = joined + "," + values[..., column]
    spelled: list[list[str]] = joined.tolist()
    return spelled
