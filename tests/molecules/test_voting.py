"""What the copies of one tagged molecule make of their differences."""

from collections import Counter

import pytest

from micado.graph.reference import ReferenceGraph
from micado.kernel.fastq import split_fastq
from micado.kernel.layouts import NOWHERE
from micado.kernel.rows import Reads
from micado.model.edit import apply_edits
from micado.model.library import Library
from micado.model.target import Target
from micado.molecules.origins import find_origins
from micado.molecules.tagged import TaggedFamilies, pack
from micado.molecules.tags import split_tags
from micado.reads.blocks import records_of
from micado.reads.counted import FragmentBlock
from micado.runtime.spool import SpillFile
from tests.support.builders import K, deletion, dna, snv

GENE = dna(120)
INDEX = ReferenceGraph([Target("gene", GENE)], K).index


def reads_of(copies, quality=10):
    entries = (f"@r_ACGTAC\n{bases}\n+\n{chr(33 + quality) * len(bases)}\n" for bases in copies)
    text = "".join(entries).encode()
    return Reads((text,), (split_fastq(text, 1000)[0],))


def family_of(copies, quality=10):
    library = Library(umi="name")
    tagged = TaggedFamilies(library, SpillFile(1 << 20))
    block = FragmentBlock.unaligned(reads_of(copies, quality))
    tagged.add(pack(INDEX, split_tags(block, library, "reads")))
    tagged.group(Counter())
    (batch,) = tagged.copies()
    return tagged, batch


def consensus(copies, quality=10):
    """Gives its bases, and their qualities."""
    tagged, batch = family_of(copies, quality)
    (merged,) = tagged.merge(batch)
    (record,) = records_of(merged.reads, [0])
    return record.sequence, [ord(letter) - 33 for letter in record.qualities]


def votes_to_the_end(*edits):
    """Tells whether a copy with some errors still adds to three others at the last base."""
    bases, qualities = consensus([GENE] * 3 + [apply_edits(GENE, edits)])
    assert bases == GENE
    return qualities[-1] == 40


def changed(*positions):
    return [snv(GENE, at) for at in positions]


@pytest.mark.parametrize(("quality", "trusted"), [(35, 35), (60, 40)])
def test_one_copy_is_no_surer_than_pcr_is(quality, trusted):
    assert set(consensus([GENE], quality)[1]) == {trusted}


@pytest.mark.parametrize(("majority", "base"), [(2, "N"), (3, GENE[60])])
def test_it_takes_three_copies_to_outvote_one(majority, base):
    assert consensus([GENE] * majority + [apply_edits(GENE, changed(60))])[0][60] == base


def test_a_copy_finds_its_way_back_after_a_short_gap_only():
    assert votes_to_the_end(deletion(GENE, 60, 4))
    assert not votes_to_the_end(deletion(GENE, 60, 7))


def test_a_copy_votes_no_further_once_many_bases_in_a_dozen_are_wrong():
    assert votes_to_the_end(*changed(60, 62, 64, 66))
    assert not votes_to_the_end(*changed(60, 62, 64, 67, 69, 70, 71))


def test_as_many_wrong_bases_do_no_harm_if_they_lie_further_apart():
    assert votes_to_the_end(*changed(60, 64, 68, 72, 76, 80, 83))


@pytest.mark.parametrize(("copies", "voters"), [(80, 80), (150, 100)])
def test_only_a_hundred_copies_of_a_large_family_vote(copies, voters):
    assert family_of([GENE] * copies)[1].copies.counts.tolist() == [voters]


@pytest.mark.parametrize("before", range(6))
def test_a_read_has_an_origin_if_three_kmers_in_a_row_match(before):
    read = "N" * before + GENE[40 : 40 + K + 2] + "N" * 30
    assert find_origins(INDEX, reads_of([read])).origins[0, 0] < NOWHERE
