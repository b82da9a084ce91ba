"""Taking each fragment's tag from its reads or from its name."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from micado.kernel import native
from micado.kernel.rows import NOWHERE, Reads, Table
from micado.model.arrays import Flags, Ints
from micado.model.errors import InputError
from micado.model.library import Library, ReadStructure, parse_structure

_ALL_TEMPLATE = parse_structure("+T")
_CODES = "ACTG"  # as the kernel packs them
_TAGGED_NAME = re.compile(rb"(([^:\s]+:){7}|\S+_)r?[ACGTN][ACGTNr+]{5,}\s")
_LOOKED_AT = 200  # reads of a block show whether they have a tag at all


class TaggedFragments(NamedTuple):
    """The fragments of a block that fit the read structure."""

    reads: Reads  # their templates
    halves: Ints  # of each tag, at two bits a base
    lengths: Ints  # of the longest of either half
    unfit: int  # reads of the other fragments


def split_tags(reads: Reads, library: Library, label: str) -> TaggedFragments:
    """Lone mates of a paired library do not fit, as nothing says which structure is theirs."""
    mates, structures = len(reads.blocks), library.structures
    structures += (_ALL_TEMPLATE,) * (mates - len(structures))
    fits = np.full(len(reads.rows[0]), len(structures) == mates and mates > library.duplex)
    for rows, structure in zip(reads.rows, structures, strict=False):
        fits &= rows["length"] >= structure.shortest * (structure is not _ALL_TEMPLATE)
    reads = chosen(reads, fits)
    halves, lengths = np.zeros((2, len(reads.rows[0]), 2), np.uint32)
    if library.uses_tags and library.umi:
        halves, lengths = _named_tags(reads, library.umi, label)
    elif library.uses_tags:
        halves, lengths = _inline_tags(reads, structures)
    templates = [
        (block, _template(rows, structure))
        for block, rows, structure in zip(reads.blocks, reads.rows, structures, strict=False)
        if structure.template is not None
    ]
    reads = Reads(*map(tuple, zip(*templates, strict=True))) if templates else reads
    return TaggedFragments(
        reads, halves, lengths.max(axis=0, initial=0), mates * int((~fits).sum())
    )


def begins_on_reference(index: native.Index, k: int, reads: Reads, library: Library) -> bool:
    """Whether what should be a tag is mostly the reference's own sequence."""
    for block, rows, structure in zip(reads.blocks, reads.rows, library.structures, strict=False):
        if structure.tag:
            heads = rows[:_LOOKED_AT].copy()
            heads["hint"] = 0
            heads["length"] = np.minimum(heads["length"], k + structure.tag[0])
            if 2 * (native.origins(index, block, heads, 1)[0] < NOWHERE).sum() > len(heads):
                return True
    return False


def has_tag_in_name(reads: Reads) -> bool:
    """Whether a block's first read is named as bcl-convert or UMI-tools names a tagged one."""
    return any(
        _TAGGED_NAME.match(reads.blocks[0], row["name"], row["bases"]) for row in reads.rows[0][:1]
    )


def chosen(reads: Reads, fragments: Flags) -> Reads:
    return (
        reads
        if fragments.all()
        else Reads(reads.blocks, tuple(r.compress(fragments) for r in reads.rows))
    )


def _template(rows: Table, structure: ReadStructure) -> Table:
    template = rows.copy()
    template["bases"] += structure.template
    template["scores"] += structure.template
    template["length"] -= structure.template
    template["hint"] += structure.template * (template["hint"] != 0)
    if structure.template_size is not None:
        template["length"] = np.minimum(template["length"], structure.template_size)
    return template


def _inline_tags(reads: Reads, structures: tuple[ReadStructure, ...]) -> tuple[Ints, Ints]:
    """Written out as in a name: with a + between the two mates' parts."""
    count, columns = len(reads.rows[0]), []
    for block, rows, structure in zip(reads.blocks, reads.rows, structures, strict=False):
        if structure.tag:
            places = np.array(structure.tag)
            letters = np.frombuffer(block, np.uint8).take(
                rows["bases"][:, None] + places, mode="clip"
            )
            letters[places >= rows["length"][:, None]] = 0
            columns += [np.full((count, 1), ord("+"), np.uint8), letters]
    text = np.hstack(columns[1:]) if columns else np.zeros((count, 0), np.uint8)
    spans: Ints = text.shape[1] * (np.arange(count)[:, None] + [0, 1])
    return native.pack_tags(text.tobytes(), spans)


def _named_tags(reads: Reads, umi: str, label: str) -> tuple[Ints, Ints]:
    """A SAM tag has been put after the name, where `samtools fastq -T` also puts it."""
    block, rows = reads.blocks[0], reads.rows[0]
    spans = native.find_tags(block, rows, b"" if umi == "name" else f"{umi}:Z:".encode())
    halves, lengths = native.pack_tags(block, spans)
    if not lengths.any(axis=1).all():
        row = rows[lengths.any(axis=1).argmin()]
        name = block[row["name"] : row["bases"] - 1].decode("ascii", "replace")[:80]
        lacks = f"has no bases in a tag {umi}"
        if umi == "name":
            lacks = "does not end in a tag, such as :ACGTACGT or _ACGTACGT"
        raise InputError(
            f"{label}: read {name!r} {lacks}. Check --umi; for tags in the reads themselves, use "
            "--read-structure."
        )
    return halves, lengths


def spelled(halves: Ints, lengths: Ints) -> list[str]:
    """
    >>> spelled(np.array([0b000111, 0b10]), np.array([3, 1]))
    ['ACG', 'T']
    """
    return [
        "".join(_CODES[half >> 2 * place & 3] for place in reversed(range(length)))
        for half, length in zip(halves.tolist(), lengths.tolist(), strict=True)
    ]
