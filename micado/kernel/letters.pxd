# Inline helpers for the letters of reads and of the reference.

from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

cdef enum:
    PHRED_ZERO = 33  # the letter of FASTQ for a quality of 0
    WORD = 8  # letters that are compared at once; every text has as many spare bytes at its end

# The table holds each complement XOR N, so that every letter which it leaves out gives N.
cdef extern from *:
    """
    static const unsigned char micado_complements[256] = {
        ['A'] = 'T' ^ 'N', ['C'] = 'G' ^ 'N', ['G'] = 'C' ^ 'N', ['T'] = 'A' ^ 'N'
    };
    """
    const uint8_t[256] COMPLEMENTS_XOR_N "micado_complements"
    # For Fibonacci hashing: 2 ** 64 over the golden ratio.
    const uint64_t HASH_MULTIPLIER "0x9E3779B97F4A7C15ULL"


cdef inline uint8_t complement(uint8_t letter) noexcept nogil:
    """Return the complement of A, C, G or T, and N for any other letter."""
    return COMPLEMENTS_XOR_N[letter] ^ c"N"


cdef inline bint is_base(uint8_t letter) noexcept nogil:
    """Return whether a letter is A, C, G or T."""
    return COMPLEMENTS_XOR_N[letter] != 0


cdef inline int two_bits(uint8_t base) noexcept nogil:
    """Return 0, 1, 2 and 3 for A, C, T and G: the two bits of ASCII that tell them apart."""
    return base >> 1 & 3


cdef inline uint64_t word_at(const uint8_t* letters) noexcept nogil:
    """Return the next WORD letters as one number."""
    cdef uint64_t word
    memcpy(&word, letters, WORD)
    return word


cdef inline int common_prefix(const uint8_t* read, const uint8_t* text) noexcept nogil:
    """Return how many first letters agree. Each text ends with a separator that the other lacks."""
    cdef int count = 0
    while word_at(read + count) == word_at(text + count):
        count += WORD
    while read[count] == text[count]:
        count += 1
    return count
