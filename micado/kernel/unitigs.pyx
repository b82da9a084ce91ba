"""The loops of assembly: linking reads that share k-mers, and a de Bruijn graph with no reference.

The graph is a hash table of whole k-mers, so that they can be spelt again. A k-mer and its reverse
complement share a slot, which holds the lesser of them, plus 1. An empty slot holds 0.
"""

from libc.stdint cimport int32_t, uint8_t, uint64_t

from micado.kernel.fastq cimport check_reads
from micado.kernel.index cimport Index
from micado.kernel.inserts cimport insert_size
from micado.kernel.kmers cimport (
    LOOK_AHEAD, UNKNOWN_BASE, CountTable, Kmer, code_of, empty_kmer, followed_by, home_slot,
    kmer_hash, next_slot, other_strand, prefetch, slot_with
)
from micado.kernel.layouts cimport Read, grown
from micado.kernel.letters cimport WORD
from micado.kernel.spectrum cimport checked_longest, checked_table

import numpy as np

cdef struct Graph:
    uint64_t* slots
    uint64_t size
    int k


cdef Graph checked_graph(uint64_t[::1] slots, int k) except *:
    """Return an array as a graph. With an odd k, no k-mer is its own reverse complement."""
    if not (0 < slots.shape[0] < 1 << 30 and 0 < k < 32 and k & 1):
        raise ValueError("a graph has from 1 to 2 ** 30 slots, and an odd k up to 31")
    return Graph(slots=&slots[0], size=slots.shape[0], k=k)


cdef inline void prefetch_kmer(Graph graph, Kmer kmer) noexcept nogil:
    prefetch(graph.slots + home_slot(kmer_hash(kmer), graph.size))


cdef inline Py_ssize_t slot_of(Graph graph, Kmer kmer, bint adds) noexcept nogil:
    """Return a k-mer's slot; or -1 if it is not there, and is not to be added or finds no room."""
    cdef uint64_t key = min(kmer.forward, kmer.reverse) + 1, _
    cdef uint64_t slot = home_slot(kmer_hash(kmer), graph.size)
    for _ in range(graph.size):
        if adds and not graph.slots[slot]:
            graph.slots[slot] = key
        if graph.slots[slot] == key:
            return slot
        if not graph.slots[slot]:
            break
        slot = next_slot(slot, graph.size)
    return -1


def find_kmers(const uint8_t[::1] text, uint64_t[::1] table, int k, bint adds):
    """Return for the k-mer that starts at each letter twice its slot, plus 1 if it is held turned.

    It is -1 if the k-mer has another letter than A, C, G and T, or is not in the table. If the
    function `adds` k-mers, the latter means that the table, which began as zeros, is full.
    """
    cdef Graph graph = checked_graph(table, k)
    cdef int32_t[::1] places = np.full(text.shape[0], -1, np.int32)
    cdef Kmer kmer = empty_kmer(), coming = empty_kmer()
    cdef Py_ssize_t at, slot, known_run = 0
    cdef uint8_t base
    with nogil:
        for at in range(-LOOK_AHEAD, text.shape[0]):
            if at + LOOK_AHEAD < text.shape[0]:
                coming = followed_by(coming, code_of(text[at + LOOK_AHEAD]) & 3, k)
                prefetch_kmer(graph, coming)
            if at < 0:
                continue
            base = code_of(text[at])
            known_run = known_run + 1 if base != UNKNOWN_BASE else 0
            kmer = followed_by(kmer, base & 3, k)
            if known_run >= k and (slot := slot_of(graph, kmer, adds)) >= 0:
                places[at + 1 - k] = 2 * slot + (kmer.reverse < kmer.forward)
    return places.base


def spell_unitigs(uint64_t[::1] table, int k):
    """Return a line for each unitig, on either strand: a longest path that does not branch.

    Each k-mer that is not yet spelt is followed as far as it goes, to the left and to the right.
    """
    cdef Graph graph = checked_graph(table, k)
    cdef Py_ssize_t count = np.count_nonzero(table), slot, at, left, length, size = 0
    cdef uint8_t[::1] is_spelt = np.zeros(graph.size, np.uint8)
    # The unitig at hand. Its first `left` bases run outwards, and are of the other strand.
    cdef uint8_t[::1] codes = np.empty(count + k, np.uint8)
    cdef uint8_t[::1] text = np.empty(count + k, np.uint8)
    cdef const char* letters = b"ACGT"
    cdef Kmer kmer = empty_kmer()
    with nogil:
        for slot in range(<Py_ssize_t>graph.size):
            if not graph.slots[slot] or is_spelt[slot]:
                continue
            is_spelt[slot] = True
            for at in range(k):
                kmer = followed_by(kmer, base_at(graph.slots[slot] - 1, at, k), k)
            left = spell_onwards(graph, other_strand(kmer), is_spelt, codes, 0)
            for at in range(k):
                codes[left + at] = base_at(kmer.forward, at, k)
            length = spell_onwards(graph, kmer, is_spelt, codes, left + k)
            if size + length >= text.shape[0]:
                with gil:
                    text = grown(text.base, size + length)
            for at in range(length):
                text[size + at] = letters[3 - codes[left - 1 - at] if at < left else codes[at]]
            text[size + length] = c"\n"
            size += length + 1
    return text.base[:size].tobytes()


cdef inline int base_at(uint64_t kmer, Py_ssize_t at, int k) noexcept nogil:
    return kmer >> 2 * (k - 1 - at) & 3


cdef Py_ssize_t spell_onwards(
    Graph graph, Kmer kmer, uint8_t[::1] is_spelt, uint8_t[::1] codes, Py_ssize_t size
) except -1 nogil:
    """Append the bases that follow a k-mer to `size` codes, and return the new size.

    It stops where paths part or meet, and at a k-mer that is spelt already.
    """
    cdef Kmer back
    cdef Py_ssize_t slot
    while True:
        slot = step_to_only_next(graph, &kmer)
        back = other_strand(kmer)
        if slot < 0 or is_spelt[slot] or step_to_only_next(graph, &back) < 0:
            return size
        is_spelt[slot], codes[size] = True, kmer.forward & 3
        size += 1


cdef Py_ssize_t step_to_only_next(Graph graph, Kmer* kmer) noexcept nogil:
    """Move to the one k-mer that follows, and return its slot; or -1 if none does, or several."""
    cdef Kmer last = kmer[0]
    cdef Py_ssize_t slot, only = -1
    cdef int base
    for base in range(4):
        prefetch_kmer(graph, followed_by(last, base, graph.k))
    for base in range(4):
        slot = slot_of(graph, followed_by(last, base, graph.k), False)
        if slot >= 0:
            if only >= 0:
                return -1
            kmer[0], only = followed_by(last, base, graph.k), slot
    return only


def claim_kmers(
    const uint8_t[::1] block,
    const Read[::1] reads,
    const int32_t[::1] claimants,
    const uint64_t[::1] table,
    int32_t[::1] owners,
    int k,
):
    """Link reads that share a counted k-mer, by way of the first to have it: the k-mer's owner.

    `owners` goes with the slots of a table of counts, and is -1 where there is none yet. There a
    read's claimant becomes the owner. It returns how many k-mers of each read had no owner or no
    slot; and rows of a claimant and an owner that it met.
    """
    cdef CountTable counts = checked_table(table)
    cdef uint64_t[::1] hashes = np.empty(checked_longest(block, reads, k) + 1, np.uint64)
    cdef int32_t[::1] claimed = np.zeros(reads.shape[0], np.int32), links = np.empty(0, np.int32)
    cdef Py_ssize_t row, number, slot, kmer_count, size = 0
    cdef int32_t last_owner
    if owners.shape[0] != table.shape[0]:
        raise ValueError("each slot needs an owner")
    with nogil:
        for row in range(reads.shape[0]):
            kmer_count = hash_kmers(&block[reads[row].bases], reads[row].length, k, &hashes[0])
            for number in range(kmer_count):
                slot = home_slot(hashes[number], counts.size)
                prefetch(counts.entries + slot)
                prefetch(&owners[slot])
            if size + 2 * kmer_count > links.shape[0]:
                with gil:
                    links = grown(links.base, size + 2 * kmer_count)
            last_owner = -1
            for number in range(kmer_count):
                slot = slot_with(counts, hashes[number])
                if slot < 0:
                    claimed[row] += 1
                elif owners[slot] < 0:
                    claimed[row] += 1
                    owners[slot] = claimants[row]
                elif owners[slot] != last_owner:
                    last_owner = owners[slot]
                    links[size], links[size + 1] = claimants[row], last_owner
                    size += 2
    return claimed.base, links.base[:size].reshape(-1, 2).copy()


cdef inline Py_ssize_t hash_kmers(
    const uint8_t* bases, Py_ssize_t length, int k, uint64_t* hashes
) noexcept nogil:
    """Write the hash of each k-mer of A, C, G and T in a read, and return their number."""
    cdef Kmer kmer = empty_kmer()
    cdef Py_ssize_t at, known_run = 0, count = 0
    cdef uint8_t base
    for at in range(length):
        base = code_of(bases[at])
        known_run = known_run + 1 if base != UNKNOWN_BASE else 0
        kmer = followed_by(kmer, base & 3, k)
        if known_run >= k:
            hashes[count] = kmer_hash(kmer)
            count += 1
    return count


def insert_sizes(const uint8_t[::1] block, const Read[::1] reads):
    """Return for each two reads their insert's size if one reads past it, and else the longer's."""
    cdef Index no_reference = Index("|A|", [1], [2], WORD, [[0]])  # too short to hold a k-mer
    cdef int32_t[::1] sizes = np.empty(reads.shape[0] // 2, np.int32)
    cdef Read one, other
    cdef Py_ssize_t pair
    check_reads(block, reads)
    with nogil:
        for pair in range(sizes.shape[0]):
            one, other = reads[2 * pair], reads[2 * pair + 1]
            sizes[pair] = insert_size(
                no_reference, &block[one.bases], one.length, &block[other.bases], other.length
            )
    return sizes.base
