"""The reading of tags, and the grouping of fragments by them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from micado.kernel.fastq import split_fastq
from micado.kernel.tags import find_tags, first_alike, pack_tags
from micado.molecules.families import find_families
from micado.molecules.origins import evenly_chosen
from micado.molecules.tags import spelled


@given(st.lists(st.integers(0, 9).map(lambda n: n << 60 | n % 3)))
def test_first_alike_equals_a_search(keys):
    assert first_alike(np.array(keys, np.uint64)).tolist() == list(map(keys.index, keys))


halves = st.text("ACGT", min_size=1, max_size=16)


@given(halves, halves, st.sampled_from(["a:1:{}+{} 1:N:0:TT", "a_{}-{}/2", "a:r{}+r{}"]))
def test_a_tag_is_read_from_a_name_as_it_was_written(first, second, form):
    block = f"@{form.format(first, second)}\nA\n+\nI\n".encode()
    spans = find_tags(block, split_fastq(block, 99)[0], b"")
    found, lengths = pack_tags(block, spans)
    assert spelled(found[0], lengths[0]) == [first, second]


@pytest.mark.parametrize(
    ("name", "tag"), [("a:UMI_ACGT_TTGA", ["ACGT", "TTGA"]), ("sample_A_ACGTTT", ["ACG", "TTT"])]
)
def test_fastp_parts_two_halves_of_one_length_with_an_underscore(name, tag):
    block = f"@{name}\nA\n+\nI\n".encode()
    spans = find_tags(block, split_fastq(block, 99)[0], b"")
    found, lengths = pack_tags(block, spans)
    assert spelled(found[0], lengths[0]) == tag


@given(st.text("ACGTN:_+ \tRXZ/r", max_size=12), st.sampled_from([b"", b"RX:Z:"]))
def test_a_tag_lies_within_its_reads_name(name, label):
    block = f"@{name}\nACGT\n+\nAAAA\n".encode()
    ((start, end),) = find_tags(block, split_fastq(block, 99)[0], label)
    assert 0 <= start <= end <= 1 + len(name)


@given(st.integers(1, 12), st.integers(1, 12))
def test_every_member_of_a_group_has_the_same_chance(size, wanted):
    chosen = evenly_chosen(np.full(size, size), np.full(size, wanted), np.arange(size))
    assert set(chosen.reshape(size, size).sum(axis=0)) == {min(size, wanted)}
    assert set(chosen.reshape(size, size).sum(axis=1)) == {min(size, wanted)}


@pytest.mark.parametrize(("copies", "families"), [((9, 1), 1), ((9, 5), 1), ((9, 6), 2)])
def test_a_tag_one_base_from_another_is_its_error_only_if_it_is_rarer(copies, families):
    others = np.random.default_rng(0).integers(1 << 16, size=(40, 2))
    tags = np.vstack([np.repeat([[5, 6], [5, 7]], copies, axis=0), others]).astype(np.uint32)
    found = find_families(np.zeros((len(tags), 1), np.int32), tags, np.array([8, 8]))
    assert len(set(found.of_fragment[: sum(copies)])) == families
    assert len(found.founders) == families + 40
