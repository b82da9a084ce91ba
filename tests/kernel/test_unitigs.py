"""The kernel's graph of reads, against slow twins."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

from micado.kernel.rows import HASHES
from micado.kernel.spectrum import add_kmers, list_kmers
from micado.kernel.unitigs import claim_kmers, find_kmers, insert_sizes, spell_unitigs
from micado.model.sequence import reverse_complement
from micado.tools.assemble.components import GraphComponent
from micado.tools.assemble.unitigs import graph_of
from micado.tools.correct.read_blocks import block_of_reads
from tests.support.builders import ADAPTERS, dna
from tests.support.mangling import FUZZ_ROUNDS
from tests.support.twins import canonical


def kmers(bases, k):
    return [kmer for at in range(len(bases) - k + 1) if "N" not in (kmer := bases[at : at + k])]


def random_reads(seed):
    """Return reads and a k. With a small k, their graph is full of branches, loops and hairpins."""
    rng = np.random.default_rng(seed)
    shares = [0.245] * 4 + [0.02]
    reads = ["".join(rng.choice(list("ACGTN"), rng.integers(40), p=shares)) for _ in range(6)]
    return reads, int(rng.choice([3, 5, 7, 31]))


def twin_unitigs(reads, k):
    """Return each unitig as the sorted list of its k-mers."""
    known = {strand for read in reads for kmer in kmers(read, k) for strand in strands(kmer)}

    def after(kmer):
        return [kmer[1:] + base for base in "ACGT" if kmer[1:] + base in known]

    joined = nx.empty_graph(set(map(canonical, known)))
    for kmer in known:
        if len(after(kmer)) == 1 and len(after(reverse_complement(after(kmer)[0]))) == 1:
            joined.add_edge(canonical(kmer), canonical(after(kmer)[0]))
    return sorted(map(sorted, nx.connected_components(joined)))


def strands(bases):
    return bases, reverse_complement(bases)


def graph(reads, k):
    text = "".join(f"{read}\n" for read in reads).encode()
    return graph_of(GraphComponent([text], len(text)), k, 1)


def test_unitigs_and_their_counts_match_the_twin():
    for seed in range(FUZZ_ROUNDS):
        reads, k = random_reads(seed)
        found = graph(reads, k)
        counts = Counter(canonical(kmer) for read in reads for kmer in kmers(read, k))
        held = [sorted(map(canonical, kmers(bases, k))) for bases in found.bases[::2]]
        assert sorted(held) == twin_unitigs(reads, k), seed
        assert found.counts[::2] == [sum(counts[kmer] for kmer in unitig) for unitig in held], seed


def test_taking_unitigs_away_is_like_never_having_seen_them():
    for seed in range(FUZZ_ROUNDS):
        reads, k = random_reads(seed)
        whole = graph(reads, k)
        left = whole.without(range(0, len(whole) // 2, 3))
        rest = [bases for unitig, bases in enumerate(whole.bases[::2]) if unitig % 3]
        held = [sorted(map(canonical, kmers(bases, k))) for bases in left.bases[::2]]
        assert sorted(held) == twin_unitigs(rest, k), seed


def test_a_ring_begins_at_one_place_wherever_the_reads_do():
    ring = dna(90)
    found = {graph([(ring * 3)[at : at + 130]], 11).bases[0] for at in range(0, 90, 7)}
    assert len(found) == 1
    assert any(strand in ring * 3 for strand in strands(found.pop()))


def test_a_full_table_loses_kmers_and_nothing_else():
    table = np.zeros(5, np.uint64)
    found = find_kmers(dna(40).encode(), table, 11, True)
    assert sorted(found[:5] >> 1) == [0, 1, 2, 3, 4]
    assert set(found[5:]) == {-1}
    assert spell_unitigs(table, 11).decode().strip() in strands(dna(40)[:15])


@pytest.mark.parametrize(("slots", "k"), [(0, 11), (9, 12), (9, 33)])
def test_a_table_or_k_out_of_range_is_refused(slots, k):
    with pytest.raises(ValueError, match="odd k"):
        find_kmers(b"ACGT", np.zeros(slots, np.uint64), k, True)


def test_claims_match_the_twin():
    for seed in range(FUZZ_ROUNDS):
        reads, k = random_reads(seed)
        block, table = (
            block_of_reads(reads, ["I" * len(read) for read in reads]),
            np.zeros(400, np.uint64),
        )
        add_kmers(table, list_kmers(block.text, block.rows[:4], k, 0, 0, HASHES))
        counted = {canonical(kmer) for read in reads[:4] for kmer in kmers(read, k)}
        owners, claimed, met = {}, [0] * len(reads), set()
        for number, read in enumerate(reads):
            for kmer in map(canonical, kmers(read, k)):
                if kmer in owners:
                    met.add((number, owners[kmer]))
                else:
                    claimed[number] += 1
                    owners |= {kmer: number} if kmer in counted else {}
        numbers, nobody = np.arange(len(reads), dtype=np.int32), np.full(400, -1, np.int32)
        found, links = claim_kmers(*block, numbers, table, nobody, k)
        assert (found.tolist(), set(map(tuple, links.tolist()))) == (claimed, met), seed


def test_an_insert_ends_where_its_mates_read_past_each_other():
    reads = []
    for size in range(16, 90):
        mates = zip(strands(dna(size)), ADAPTERS, strict=True)
        reads += [(strand + adapter + "G" * 30)[:60] for strand, adapter in mates]
    sizes = insert_sizes(*block_of_reads([*reads, dna(9), ""], ["I" * 60] * len(reads) + ["I" * 9]))
    assert sizes.tolist() == [min(size, 60) for size in range(16, 90)] + [9]
