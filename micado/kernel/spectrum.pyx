"""Counts the k-mers of reads, with no reference. kmers.pxd describes the table of counts."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from micado.kernel.fastq cimport check_reads
from micado.kernel.kmers cimport (
    LOOK_AHEAD, UNKNOWN_BASE, CountTable, Kmer, all_copies, code_of, empty_kmer, entry_with,
    followed_by, good_copies, hash_of, home_slot, kmer_hash, make_entry, next_slot, prefetch
)
from micado.kernel.layouts cimport FULL_COUNT, Read

import numpy as np

cdef extern from *:
    """
    #define micado_load(place) __atomic_load_n(place, __ATOMIC_RELAXED)
    #define micado_swap(place, old, new) __sync_bool_compare_and_swap(place, old, new)
    """
    uint64_t load_atomically "micado_load"(const uint64_t* place) noexcept nogil
    bint swap_atomically "micado_swap"(uint64_t* place, uint64_t old, uint64_t new) noexcept nogil


cdef CountTable checked_table(const uint64_t[::1] entries) except *:
    """Return an array as a table of counts, having checked its size."""
    if not 0 < entries.shape[0] <= 1LL << 32:
        raise ValueError("a table of k-mers has from 1 to 2 ** 32 slots")
    return CountTable(entries=&entries[0], size=entries.shape[0])


cdef Py_ssize_t checked_longest(const uint8_t[::1] block, const Read[::1] reads, int k) except -1:
    """Return the length of the longest read, having checked the reads and k."""
    cdef Py_ssize_t row, longest = 0
    if not 0 < k < 32:
        raise ValueError("k is from 1 to 31")
    check_reads(block, reads)
    for row in range(reads.shape[0]):
        longest = max(longest, reads[row].length)
    return longest


def tally_scores(const uint8_t[::1] block, const Read[::1] reads):
    """Return the number of bases with each byte of quality."""
    cdef int64_t[::1] tally = np.zeros(256, np.int64)
    cdef const uint8_t* scores
    cdef Py_ssize_t row, at
    check_reads(block, reads)
    with nogil:
        for row in range(reads.shape[0]):
            scores = &block[reads[row].scores]
            for at in range(reads[row].length):
                tally[scores[at]] += 1
    return tally.base


def list_kmers(
    const uint8_t[::1] block, const Read[::1] reads, int k, int good, uint64_t low, uint64_t high
):
    """Return an entry for each k-mer of A, C, G and T whose hash is from `low` to below `high`.

    Each is one copy. It is a good copy if none of its bytes of quality is below `good`.
    """
    cdef Py_ssize_t row, at, count = 0, all_bases = 0
    cdef Py_ssize_t known_run, good_run  # of the bases up to this one
    cdef const uint8_t* bases
    cdef const uint8_t* scores
    cdef Kmer kmer = empty_kmer()
    cdef uint64_t hashed
    cdef uint8_t base
    checked_longest(block, reads, k)
    for row in range(reads.shape[0]):
        all_bases += reads[row].length
    cdef uint64_t[::1] entries = np.empty(all_bases, np.uint64)
    with nogil:
        for row in range(reads.shape[0]):
            bases, scores = &block[reads[row].bases], &block[reads[row].scores]
            known_run = good_run = 0
            for at in range(reads[row].length):
                base = code_of(bases[at])
                known_run = known_run + 1 if base != UNKNOWN_BASE else 0
                good_run = good_run + 1 if scores[at] >= good else 0
                kmer = followed_by(kmer, base & 3, k)
                hashed = kmer_hash(kmer)
                # It is written even if unwanted: a branch here could not be predicted.
                entries[count] = make_entry(hashed, 1, good_run >= k)
                count += (known_run >= k) & (low <= hashed) & (hashed < high)
    return entries.base[:count]


def add_kmers(uint64_t[::1] slots, const uint64_t[::1] entries):
    """Add entries to a table that began as zeros, and return whether all fitted.

    Threads may share the table.
    """
    cdef uint64_t size = checked_table(slots).size
    cdef uint64_t* first = &slots[0]
    cdef Py_ssize_t row
    cdef bint fits = True
    with nogil:
        for row in range(entries.shape[0]):
            if row + LOOK_AHEAD < entries.shape[0]:
                prefetch(first + home_slot(hash_of(entries[row + LOOK_AHEAD]), size))
            if not add_entry(first, size, entries[row]):
                fits = False
                break
    return fits


cdef inline bint add_entry(uint64_t* slots, uint64_t size, uint64_t entry) noexcept nogil:
    """Add an entry's counts to the slot with its hash, or to an empty one. False if there is none.

    If another thread changes the slot in the meantime, the slot is read again.
    """
    cdef uint64_t hashed = hash_of(entry), slot = home_slot(hashed, size), tried = 0
    cdef uint64_t old, copies, good
    while tried < size:
        old = load_atomically(slots + slot)
        if old and hash_of(old) != hashed:
            slot = next_slot(slot, size)
            tried += 1
            continue
        copies = min(all_copies(old) + all_copies(entry), <int>FULL_COUNT)
        good = min(good_copies(old) + good_copies(entry), <int>FULL_COUNT)
        if swap_atomically(slots + slot, old, make_entry(hashed, copies, good)):
            return True
    return False


cdef void look_up_read(
    CountTable table, const uint8_t* bases, Py_ssize_t length, int k, uint64_t* entries
) noexcept nogil:
    """Write for each base the entry of the k-mer that ends there, or 0.

    A first pass asks for all the slots, so that memory delivers them side by side. Until the
    second pass, `entries` holds each hash plus 1.
    """
    cdef Kmer kmer = empty_kmer()
    cdef Py_ssize_t at, known_run = 0
    cdef uint8_t base
    for at in range(length):
        base = code_of(bases[at])
        known_run = known_run + 1 if base != UNKNOWN_BASE else 0
        kmer = followed_by(kmer, base & 3, k)
        entries[at] = 0
        if known_run >= k:
            entries[at] = kmer_hash(kmer) + 1
            prefetch(table.entries + home_slot(entries[at] - 1, table.size))
    for at in range(length):
        if entries[at]:
            entries[at] = entry_with(table, entries[at] - 1)


def tally_drops(
    const uint8_t[::1] block,
    const Read[::1] reads,
    const uint64_t[::1] table,
    int k,
    int least,
    int most,
    int rare,
):
    """Count the bases at which a read drops from a usual k-mer to a rare one, as at an error.

    It returns two rows, by byte of quality: the bases that follow a k-mer of `least` to `most`
    copies, and those of them that end a k-mer of `rare` copies or fewer.
    """
    cdef CountTable counts = checked_table(table)
    cdef uint64_t[::1] entries = np.empty(checked_longest(block, reads, k) + 1, np.uint64)
    cdef int64_t[::1] chances = np.zeros(256, np.int64), drops = np.zeros(256, np.int64)
    cdef const uint8_t* bases
    cdef const uint8_t* scores
    cdef Py_ssize_t row, at
    with nogil:
        for row in range(reads.shape[0]):
            bases, scores = &block[reads[row].bases], &block[reads[row].scores]
            look_up_read(counts, bases, reads[row].length, k, &entries[0])
            for at in range(k, reads[row].length):
                if least <= all_copies(entries[at - 1]) <= most:
                    if code_of(bases[at]) != UNKNOWN_BASE:
                        chances[scores[at]] += 1
                        drops[scores[at]] += all_copies(entries[at]) <= rare
    return np.array([chances.base, drops.base])
