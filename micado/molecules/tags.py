"""Taking each fragment's tag from its reads or from its name.

A tag has two halves: those of the two mates, or of the two strands of a duplex. The kernel cuts
any other tag in the middle.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.kernel.index import Index
from micado.kernel.layouts import NOWHERE
from micado.kernel.rows import Reads, Table
from micado.kernel.tags import find_tags, pack_tags, read_origins
from micado.model.arrays import Flags, Ints
from micado.model.errors import InputError
from micado.model.library import Library, ReadStructure, parse_structure
from micado.reads.counted import FragmentBlock

_ALL_TEMPLATE = parse_structure("+T")
_CODES = "ACTG"  # as the kernel packs them
_TAGGED_NAME = re.compile(rb"(([^:\s]+:){7}|\S+_)r?[ACGTN][ACGTNr+]{5,}\s")
_READS_SAMPLED = 200  # of a block; so many show whether they have a tag at all


class TaggedFragments(NamedTuple):
    """The fragments of a block that fit the read structure, parted from their tags."""

    templates: FragmentBlock
    halves: Ints  # by fragment: the two halves of its tag, at two bits a base
    lengths: Ints  # of the longest first half, and of the longest second one
    unfit: int  # the counted reads of the other fragments


def split_tags(block: FragmentBlock, library: Library, label: str) -> TaggedFragments:
    """Parts a block's reads into tags and templates. `label` names their file in an error."""
    structures = library.structures
    structures += (_ALL_TEMPLATE,) * (len(block.reads.rows) - len(structures))
    fits = _fit(block.reads, structures, library.duplex)
    unfit = block.counted.reads_among(~fits)
    block = block.of(fits)
    if not library.uses_tags:
        halves, lengths = np.zeros((2, len(block.reads.rows[0]), 2), np.uint32)
    elif library.umi:
        halves, lengths = _named_tags(block.reads, library.umi, label)
    else:
        halves, lengths = _inline_tags(block.reads, structures)
    return TaggedFragments(
        _templates(block, structures), halves, lengths.max(axis=0, initial=0), unfit
    )


def _fit(reads: Reads, structures: Sequence[ReadStructure], is_duplex: bool) -> Flags:
    """Flags the fragments whose reads are long enough for their structures.

    Lone mates of a paired library do not fit, as nothing says which structure is theirs.
    """
    mates = len(reads.rows)
    has_all_mates = len(structures) == mates and (mates == 2 or not is_duplex)
    fits = np.full(len(reads.rows[0]), has_all_mates)
    for rows, structure in zip(reads.rows, structures, strict=False):
        if structure is not _ALL_TEMPLATE:
            fits &= rows["length"] >= structure.shortest
    return fits


def _templates(block: FragmentBlock, structures: Sequence[ReadStructure]) -> FragmentBlock:
    """Cuts each read down to its template. A mate that has none is left out."""
    reads = block.reads
    starts = {
        mate: start
        for mate in range(len(reads.rows))
        if (start := structures[mate].template) is not None
    }
    if not starts:
        return block
    mates, origins = list(starts), block.aligned_origins
    if origins is not None:
        origins = origins[:, mates]
        origins += np.array(list(starts.values()), np.int32) * (origins != 0)
    templates = Reads(
        tuple(reads.blocks[mate] for mate in mates),
        tuple(
            _cut(reads.rows[mate], starts[mate], structures[mate].template_size) for mate in mates
        ),
    )
    counted = block.counted
    if len(mates) < len(reads.rows):
        counted = counted._replace(reads=counted.reads[:, mates])
    return FragmentBlock(templates, counted, origins)


def _cut(rows: Table, start: int, size: int | None) -> Table:
    """Gives the rows of reads that begin `start` bases later, and have `size` bases at most."""
    cut = rows.copy()
    cut["bases"] += start
    cut["scores"] += start
    cut["length"] -= start
    cut["hint"] += start * (cut["hint"] != 0)
    if size is not None:
        cut["length"] = np.minimum(cut["length"], size)
    return cut


def begins_on_reference(index: Index, k: int, reads: Reads, library: Library) -> bool:
    """Tells whether what should be a tag is mostly the reference's own sequence."""
    for text, rows, structure in zip(reads.blocks, reads.rows, library.structures, strict=False):
        if structure.tag:
            heads = rows[:_READS_SAMPLED].copy()
            heads["hint"] = 0
            heads["length"] = np.minimum(heads["length"], k + structure.tag[0])
            origins, _ = read_origins(index, text, heads, 1)
            if 2 * (origins < NOWHERE).sum() > len(heads):
                return True
    return False


def has_tag_in_name(reads: Reads) -> bool:
    """Tells whether a block's first read has a tag in its name, as from bcl-convert."""
    return any(
        _TAGGED_NAME.match(reads.blocks[0], row["name"], row["bases"]) for row in reads.rows[0][:1]
    )


def _inline_tags(reads: Reads, structures: Sequence[ReadStructure]) -> tuple[Ints, Ints]:
    """Gives the halves of the tags that lie in the reads, and their lengths.

    The kernel takes them written out as in a name, with a + between the two mates' parts.
    """
    count, columns = len(reads.rows[0]), []
    for text, rows, structure in zip(reads.blocks, reads.rows, structures, strict=False):
        if structure.tag:
            offsets = np.array(structure.tag)
            letters = np.frombuffer(text, np.uint8).take(
                rows["bases"][:, None] + offsets, mode="clip"
            )
            letters[offsets >= rows["length"][:, None]] = 0
            columns += [np.full((count, 1), ord("+"), np.uint8), letters]
    written = np.hstack(columns[1:]) if columns else np.zeros((count, 0), np.uint8)
    spans: Ints = written.shape[1] * (np.arange(count)[:, None] + [0, 1])
    return pack_tags(written.tobytes(), spans)


def _named_tags(reads: Reads, umi: str, label: str) -> tuple[Ints, Ints]:
    """Gives the halves of the tags that lie in the reads' names, and their lengths.

    A SAM tag has been put after the name, where `samtools fastq -T` also puts it.
    """
    text, rows = reads.blocks[0], reads.rows[0]
    spans = find_tags(text, rows, b"" if umi == "name" else f"{umi}:Z:".encode())
    halves, lengths = pack_tags(text, spans)
    has_tag = lengths.any(axis=1)
    if not has_tag.all():
        row = rows[has_tag.argmin()]
        name = text[row["name"] : row["bases"] - 1].decode("ascii", "replace")[:80]
        lacks = f"has no bases in a tag {umi}"
        if umi == "name":
            lacks = "does not end in a tag, such as :ACGTACGT or _ACGTACGT"
        raise InputError(
            f"{label}: read {name!r} {lacks}. Check --umi; for tags in the reads themselves, use "
            "--read-structure."
        )
    return halves, lengths


def spelled(halves: Ints, lengths: Ints) -> list[str]:
    """Gives the bases of a tag's packed halves.

    >>> spelled(np.array([0b000111, 0b10]), np.array([3, 1]))
    ['ACG', 'T']
    """
    return [
        "".join(_CODES[half >> 2 * place & 3] for place in reversed(range(length)))
        for half, length in zip(halves.tolist(), lengths.tolist(), strict=True)
    ]
