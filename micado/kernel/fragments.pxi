# Where a pair's insert ends. What a mate reads beyond that is adapter, or the G of a dark cycle.

cdef int without_dark_tail(const uint8_t* bases, int size, int least) noexcept nogil:
    cdef int kept = size
    while kept and bases[kept - 1] == c"G":
        kept -= 1
    return kept if size - kept >= least else size


cdef bint mirror_each_other(const uint8_t* one, const uint8_t* other, int size) noexcept nogil:
    """Whether one is the other's reverse complement, but for an error in each word."""
    cdef int n, allowed = size // WORD
    for n in range(size):
        allowed -= one[n] != COMPLEMENT[other[size - 1 - n]]
        if allowed < 0:
            return False
    return True


cdef bint has_reference_kmer(Index index, const uint8_t* bases, int size) except -1 nogil:
    cdef int32_t* slots = &index.slots[0, 0]
    cdef uint64_t kmer = 0
    cdef int n
    for n in range(size):
        kmer = index.rolled(kmer, bases[n])
        if n + 1 >= index.k and index.find(slots, kmer, bases + n + 1 - index.k)[0]:
            return True
    return False


cdef int insert_size(
    Index index, const uint8_t* one, int one_size, const uint8_t* other, int other_size
) except -1 nogil:
    """Of a pair in which a mate reads past the other's start; otherwise the longer mate's size."""
    cdef uint8_t[2 * WORD] ending
    cdef int size, n, longer = max(one_size, other_size)
    cdef uint64_t last, last_but_one
    if other_size < 2 * WORD:
        return longer
    for n in range(2 * WORD):
        ending[n] = COMPLEMENT[other[2 * WORD - 1 - n]]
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
