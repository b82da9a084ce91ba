"""The consensus of a family's copies, on known errors and on the oddest input."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from micado.kernel.consensus import pack_reads
from micado.molecules.consensus import BEST_QUALITY, VOTING, Copies, consensus, starts_of
from tests.support.builders import dna, packed
from tests.support.mangling import FUZZ_ROUNDS, misread

TRUTH = dna(80)


def merged(*families, duplex=False):
    """The bases and qualities of each molecule, and whether it is confirmed."""
    (block,), (rows,) = packed([copy for family in families for copy in family])
    sizes = rows["length"][:, None].copy()
    counts = np.array(list(map(len, families)))
    copies = Copies(pack_reads(block, rows, BEST_QUALITY), starts_of(sizes), sizes, counts)
    ((block,), (rows,)), confirmed = consensus(copies, duplex)
    molecules = []
    for row, is_confirmed in zip(rows, confirmed, strict=True):
        bases = block[row["bases"] :][: row["length"]].decode()
        qualities = [score - 33 for score in block[row["scores"] :][: row["length"]]]
        molecules.append((bases, qualities, is_confirmed))
    return molecules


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
    support = {letter: sum(q for base, q in votes if base == letter) for letter in "ACGT"}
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
