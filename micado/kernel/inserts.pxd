# Inline helpers that find where a pair's insert ends. What a mate reads beyond that is adapter,
# or the G that a two-colour sequencer reports for a dark cycle.

from libc.stdint cimport int32_t, uint8_t, uint64_t

from micado.kernel.index cimport Index, find_slot, next_kmer
from micado.kernel.letters cimport WORD, complement, word_at


cdef inline int without_dark_tail(const uint8_t* bases, int size, int least) noexcept nogil:
    """Return a read's size without its last run of G, if that run has `least` bases or more."""
    cdef int kept = size
    while kept and bases[kept - 1] == c"G":
        kept -= 1
    return kept if size - kept >= least else size


cdef inline bint mirror_each_other(
    const uint8_t* one, const uint8_t* other, int size
) noexcept nogil:
    """Return whether one is the other's reverse complement, but for one error in WORD bases."""
    cdef int at, allowed = size // WORD
    for at in range(size):
        allowed -= one[at] != complement(other[size - 1 - at])
        if allowed < 0:
            return False
    return True


cdef inline bint has_reference_kmer(Index index, const uint8_t* bases, int size) except -1 nogil:
    """Return whether any k-mer of some bases is in the index's first layer."""
    cdef int32_t* slots = &index.slots[0, 0]
    cdef uint64_t kmer = 0
    cdef int at
    for at in range(size):
        kmer = next_kmer(index, kmer, bases[at])
        if at + 1 >= index.k and find_slot(index, slots, kmer, bases + at + 1 - index.k)[0]:
            return True
    return False


cdef inline int insert_size(
    Index index, const uint8_t* one, int one_size, const uint8_t* other, int other_size
) except -1 nogil:
    """Return the insert's size if a mate reads past the other's start, or else the longer's size.

        one              ==========>aaaa     = the insert
        other        aaaa<==========         a adapter

    The insert ends with the reverse complement of the other mate's first two words. Each size at
    which either of those words fits is checked in full, from the longest down.
    """
    cdef uint8_t[2 * WORD] ending
    cdef int size, at, longer = max(one_size, other_size)
    cdef uint64_t last, last_but_one
    if other_size < 2 * WORD:
        return longer
    for at in range(2 * WORD):
        ending[at] = complement(other[2 * WORD - 1 - at])
    last_but_one, last = word_at(ending), word_at(ending + WORD)
    for size in range(min(one_size, other_size, longer - 1), 2 * WORD - 1, -1):
        if word_at(one + size - WORD) == last or word_at(one + size - 2 * WORD) == last_but_one:
            if mirror_each_other(one, other, size):
                # Mates in the two copies of a duplication overlap too, and go on in the gene.
                if has_reference_kmer(index, one + size, one_size - size):
                    break
                if has_reference_kmer(index, other + size, other_size - size):
                    break
                return size
    return longer
