# The index's fields, and the look-ups that the loops over bases need inline.

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memcmp

from micado.kernel.letters cimport HASH_MULTIPLIER, two_bits


@cython.final
cdef class Index:
    cdef const uint8_t[::1] text  # the forward strand, and then its reverse complement
    cdef int size  # of one strand
    cdef const int32_t[::1] starts, ends  # of the records, on the forward strand
    cdef int k
    # A hash table for each layer. A slot holds a k-mer's position; minus that if it recurs; or 0.
    cdef int32_t[:, ::1] slots
    cdef uint64_t kmer_mask  # the bits of one k-mer
    cdef int hash_shift  # the bits of a hash that do not number a slot
    cdef object arguments  # for pickling


cdef inline uint64_t next_kmer(Index index, uint64_t kmer, uint8_t base) noexcept nogil:
    """Return the k-mer that is one base further on, at two bits a base."""
    return (kmer << 2 | two_bits(base)) & index.kmer_mask


cdef inline int32_t* find_slot(
    Index index, int32_t* slots, uint64_t kmer, const uint8_t* letters
) noexcept nogil:
    """Return a k-mer's slot among those of one layer, or the empty one that it would take.

    The letters decide, as the two bits of an N are also those of a base.
    """
    cdef uint64_t slot = kmer * HASH_MULTIPLIER >> index.hash_shift
    cdef const uint8_t* stored
    while slots[slot]:
        with cython.boundscheck(False):
            stored = &index.text[abs(slots[slot])]
        if stored[0] == letters[0] and memcmp(stored, letters, index.k) == 0:
            break
        slot = (slot + 1) & (<uint64_t>-1 >> index.hash_shift)
    return slots + slot


cdef inline int record_at(Index index, int position) except -1 nogil:
    """Return the number of the record that holds a position of the forward strand."""
    cdef int low = 0, high = index.ends.shape[0] - 1, middle
    while low < high:
        middle = (low + high) // 2
        if index.ends[middle] < position:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline const uint8_t* checked_text(Index index, int start, int end) except NULL nogil:
    """Return a pointer to `start` in the text, having checked that it may run up to `end`."""
    if not 0 <= start <= end <= 2 * index.size:
        with gil:
            raise IndexError("an interval lies outside the reference")
    return &index.text[start]
