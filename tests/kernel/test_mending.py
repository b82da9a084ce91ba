"""The kernel's counts of k-mers and its walks, against slow twins."""

from collections import Counter

import numpy as np
import pytest

from micado.kernel.layouts import FULL_COUNT, LEVEL
from micado.kernel.mending import mend_reads
from micado.kernel.rows import HASHES, Mending
from micado.kernel.spectrum import add_kmers, list_kmers, tally_drops, tally_scores
from micado.model.sequence import reverse_complement
from micado.tools.correct.read_blocks import block_of_reads
from tests.support.builders import dna
from tests.support.mangling import FUZZ_ROUNDS
from tests.support.twins import canonical

GOOD = ord("5")
COPIES = 3
GOOD_COPIES = 2
POOR = 1
OPENING = 50
EXTENSION = 2
DOUBT = 3
CHANGES = np.maximum(np.arange(256, dtype=np.int32) - 30, 1)


def twin_counts(reads, k):
    copies, good = Counter(), Counter()
    for bases, scores in reads:
        for at in range(len(bases) - k + 1):
            if "N" not in (kmer := bases[at : at + k]):
                copies[canonical(kmer)] += 1
                good[canonical(kmer)] += ord(min(scores[at : at + k])) >= GOOD
    return copies, good


def twin_walk(anchor, bases, scores, copies, good):
    """Try every walk from the anchor, and return the bases of the one to take, or None."""
    walks = [(0, anchor, False, False)]
    for called, score in zip(bases, scores, strict=True):
        longer = []
        for cost, spelt, was_weak, has_weak in walks:
            for base in "ACGT":
                kmer = canonical((spelt + base)[-len(anchor) :])
                is_good = good[kmer] >= GOOD_COPIES
                is_weak = not is_good and copies[kmer] < COPIES
                if is_weak and base != called:
                    continue
                price = POOR * (not is_good) + EXTENSION * is_weak
                price *= DOUBT if ord(score) < GOOD else 1
                price += OPENING * (is_weak and not was_weak)
                price += int(CHANGES[ord(score)]) * (called not in (base, "N"))
                longer.append((cost + price, spelt + base, is_weak, has_weak or is_weak))
        walks = longer
    best = [walk for walk in walks if walk[0] == min(walks)[0]]
    return best[0][1][len(anchor) :] if len(best) == 1 and not best[0][3] else None


def twin_mended(bases, scores, k, copies, good):
    """Return the corrected read, or None if it has no solid k-mer to start from."""
    run, longest, start = 0, 0, 0
    for at in range(len(bases) - k + 1):
        kmer = canonical(bases[at : at + k])
        run = run + 1 if copies[kmer] >= COPIES or good[kmer] >= GOOD_COPIES else 0
        if run > longest:
            longest, start = run, at - run // 2
    if not longest:
        return None
    anchor, end = bases[start : start + k], start + k
    right = twin_walk(anchor, bases[end:], scores[end:], copies, good)
    turned = reverse_complement(anchor), reverse_complement(bases[:start]), scores[:start][::-1]
    left = twin_walk(*turned, copies, good)
    return bases if None in (left, right) else reverse_complement(left) + anchor + right


def random_reads(seed):
    rng = np.random.default_rng(seed)
    genome = dna(70, seed)
    alleles = genome, genome[:35] + "ACGT"[seed % 4] + genome[36:]
    reads = []
    for _ in range(rng.integers(0, 50)):
        start = rng.integers(0, 50)
        bases = alleles[rng.integers(2)][start : start + rng.integers(0, 45)]
        bases = "".join("ACGTN"[rng.integers(5)] if rng.random() < 0.03 else b for b in bases)
        scores = "".join("#+5IIIIIIIIIII"[n] for n in rng.integers(0, 14, len(bases)))
        reads.append((reverse_complement(bases) if rng.integers(2) else bases, scores))
    return reads, int(rng.choice([8, 9, 12, 16, 31]))


def block_of(reads):
    return block_of_reads([bases for bases, _ in reads], [scores for _, scores in reads])


def table_of(reads, k, slots=2048):
    table = np.zeros(slots, np.uint64)
    for low, high in (0, HASHES // 3), (HASHES // 3, HASHES):
        assert add_kmers(table, list_kmers(*block_of(reads), k, GOOD, low, high))
    return table


def rules_of(k, width=64):
    levels = np.zeros(FULL_COUNT + 1, LEVEL)
    levels["copies"], levels["good_copies"] = COPIES, GOOD_COPIES
    levels["poor"], levels["opening"], levels["extension"] = POOR, OPENING, EXTENSION
    return Mending(
        k=k, levels=levels, changes=CHANGES, good=GOOD, doubt=DOUBT, margin=10**6, width=width
    )


def mended(reads, table, rules):
    block = block_of(reads)
    text, changes = mend_reads(*block, table, rules)
    places = block.rows[["bases", "length"]].tolist()
    corrected = [text[at : at + size].tobytes().decode() for at, size in places]
    for (old, _), new, count in zip(reads, corrected, changes, strict=True):
        assert count == sum(one != other for one, other in zip(old, new, strict=True))
    return corrected


def test_counts_and_drops_are_those_of_the_twin():
    for seed in range(FUZZ_ROUNDS):
        reads, k = random_reads(seed)
        copies, good = twin_counts(reads, k)
        table = table_of(reads, k)
        found = [divmod(entry % (1 << 20), 1 << 10) for entry in table[table > 0].tolist()]
        assert sorted(found) == sorted((copies[kmer], good[kmer]) for kmer in copies)
        drops = np.zeros((2, 256), int)
        for bases, scores in reads:
            for at in range(k, len(bases)):
                if 3 <= copies[canonical(bases[at - k : at])] <= 9 and bases[at] != "N":
                    drops[:, ord(scores[at])] += (
                        1,
                        copies[canonical(bases[at - k + 1 : at + 1])] < 2,
                    )
        assert (tally_drops(*block_of(reads), table, k, 3, 9, 1) == drops).all()
        tally = tally_scores(*block_of(reads))
        assert Counter(dict(enumerate(tally))) == Counter("".join(s for _, s in reads).encode())


def test_walks_are_those_of_the_twin():
    changed = 0
    for seed in range(FUZZ_ROUNDS):
        reads, k = random_reads(seed)
        copies, good = twin_counts(reads, k)
        table = table_of(reads, k)
        for (old, scores), new in zip(reads, mended(reads, table, rules_of(k)), strict=True):
            assert twin_mended(old, scores, k, copies, good) in (new, None), seed
            changed += new != old
        # However narrow the search, and from whatever anchor, a changed read is solid throughout.
        for (old, _), new in zip(reads, mended(reads, table, rules_of(k, 2)), strict=True):
            kmers = [canonical(new[at : at + k]) for at in range(len(new) - k + 1)]
            assert new == old or all(copies[x] >= COPIES or good[x] >= GOOD_COPIES for x in kmers)
    assert changed > FUZZ_ROUNDS


def test_a_read_with_no_solid_kmer_is_given_one():
    true = dna(20)
    reads = [(true, "I" * 20)] * 5 + [(true[:10] + "N" + true[11:], "I" * 20)]
    reads.append((true[:9] + reverse_complement(true[9]) + true[10:], "I" * 20))
    assert mended(reads, table_of(reads, 15), rules_of(15)) == [true] * 7


def test_counts_stop_at_their_limit_and_a_full_table_says_so():
    table = table_of([("A" * 2000, "I" * 2000)], 11, slots=1)
    assert table[0] % (1 << 20) == (1 << 20) - 1
    other = [(dna(30), "I" * 30)]
    assert not add_kmers(table, list_kmers(*block_of(other), 11, 0, 0, HASHES))
    assert mended(other, table, rules_of(11)) == [dna(30)]


def test_arguments_out_of_range_are_refused():
    reads = [(dna(30), "I" * 30)]
    block, table = block_of(reads), table_of(reads, 11)
    for arguments in (
        (block.text[:40], block.rows, table, rules_of(11)),
        (*block, table[:0], rules_of(11)),
        (*block, table, rules_of(32)),
        (*block, table, rules_of(11, width=65)),
    ):
        with pytest.raises(ValueError, match=r"outside|from 1|out of range"):
            mend_reads(*arguments)
