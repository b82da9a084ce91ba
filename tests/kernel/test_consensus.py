"""The kernel's loops over tags and copies, against slow twins and on the oddest input."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from micado.kernel import native
from micado.molecules.consensus import BEST_QUALITY, VOTING, Copies, consensus, starts_of
from micado.molecules.families import find_families
from micado.molecules.origins import evenly_chosen
from micado.molecules.tags import spelled
from tests.support.builders import dna, packed
from tests.support.mangling import FUZZ_ROUNDS, misread

TRUTH = dna(80)


def merged(*families, duplex=False):
    """The bases and qualities of each molecule, and whether it is confirmed."""
    (block,), (rows,) = packed([copy for family in families for copy in family])
    sizes = rows["length"][:, None].copy()
    counts = np.array(list(map(len, families)))
    copies = Copies(native.pack(block, rows, BEST_QUALITY), starts_of(sizes), sizes, counts)
    ((block,), (rows,)), confirmed = consensus(copies, duplex)
    return [
        (block[bases : bases + size].decode(), [q - 33 for q in block[scores : scores + size]], own)
        for (_, bases, scores, size, *_), own in zip(rows.tolist(), confirmed, strict=True)
    ]


def with_base(at, base):
    return TRUTH[:at] + base + TRUTH[at + 1 :]


@given(
    st.lists(
        st.tuples(st.sampled_from("ACGTN"), st.integers(2, BEST_QUALITY)), min_size=1, max_size=6
    )
)
def test_a_base_has_the_quality_of_its_copies_less_the_dissent(votes):
    family = [(with_base(30, base), "I" * 30 + chr(33 + q) + "I" * 49) for base, q in votes]
    ((bases, qualities, confirmed),) = merged(family)
    support = {own: sum(q for base, q in votes if base == own) for own in "ACGT"}
    best = max(support, key=support.get)
    quality = support[best] - VOTING.dissent * (sum(support.values()) - support[best])
    assert bases == with_base(30, best if quality > 0 else "N")
    assert qualities[30] == np.clip(quality, 0, 63)
    assert confirmed == (len(votes) > 1)


@given(st.integers(0, 60), st.integers(1, 3), st.booleans(), st.permutations(range(4)))
def test_an_indel_in_one_copy_of_four_is_outvoted(at, size, is_insertion, order):
    wrong = (
        TRUTH[:at] + "T" * size + TRUTH[at:] if is_insertion else TRUTH[:at] + TRUTH[at + size :]
    )
    family = [wrong, TRUTH, TRUTH, TRUTH]
    assert merged([family[n] for n in order])[0][0] == TRUTH


def test_a_duplex_keeps_only_what_both_strands_show():
    other = "A" if TRUTH[30] != "A" else "C"
    assert merged([TRUTH] * 9, [with_base(30, other)], duplex=True)[0][0] == with_base(30, "N")
    bases = merged([TRUTH] * 9, [TRUTH[:30] + TRUTH[32:]], duplex=True)[0][0]
    assert TRUTH.startswith(bases)
    assert 30 <= len(bases) < 36


@pytest.mark.parametrize("seed", range(FUZZ_ROUNDS // 5))
def test_any_copies_give_one_fragment_for_each_molecule(seed):
    rng = np.random.default_rng(seed)
    truths = [dna(rng.integers(60), seed) + "CA" * rng.integers(9) for _ in range(6)]
    families = [
        [misread(rng, truth[: rng.integers(90)], rng.choice([0, 0.05, 0.5])) for _ in range(copies)]
        for truth, copies in zip(truths, rng.integers(1, 7, 6), strict=True)
    ]
    assert len(merged(*families, duplex=True)) == 3
    for family, (bases, _, _) in zip(families, merged(*families), strict=True):
        assert len(bases) <= sum(map(len, family))
        assert len(family) > 1 or bases == family[0]


@given(st.lists(st.integers(0, 9).map(lambda n: n << 60 | n % 3)))
def test_first_alike_equals_a_search(keys):
    assert native.first_alike(np.array(keys, np.uint64)).tolist() == list(map(keys.index, keys))


halves = st.text("ACGT", min_size=1, max_size=16)


@given(halves, halves, st.sampled_from(["a:1:{}+{} 1:N:0:TT", "a_{}-{}/2", "a:r{}+r{}"]))
def test_a_tag_is_read_from_a_name_as_it_was_written(first, second, form):
    block = f"@{form.format(first, second)}\nA\n+\nI\n".encode()
    spans = native.find_tags(block, native.split_fastq(block, 99)[0], b"")
    found, lengths = native.pack_tags(block, spans)
    assert spelled(found[0], lengths[0]) == [first, second]


@pytest.mark.parametrize(
    ("name", "tag"), [("a:UMI_ACGT_TTGA", ["ACGT", "TTGA"]), ("sample_A_ACGTTT", ["ACG", "TTT"])]
)
def test_fastp_parts_two_halves_of_one_length_with_an_underscore(name, tag):
    block = f"@{name}\nA\n+\nI\n".encode()
    spans = native.find_tags(block, native.split_fastq(block, 99)[0], b"")
    found, lengths = native.pack_tags(block, spans)
    assert spelled(found[0], lengths[0]) == tag


@given(st.text("ACGTN:_+ \tRXZ/r", max_size=12), st.sampled_from([b"", b"RX:Z:"]))
def test_a_tag_lies_within_its_reads_name(name, label):
    block = f"@{name}\nACGT\n+\nAAAA\n".encode()
    ((start, end),) = native.find_tags(block, native.split_fastq(block, 99)[0], label)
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
