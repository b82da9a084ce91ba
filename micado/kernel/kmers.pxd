# Inline helpers for k-mers with no reference, which correction and assembly share.
#
# A k-mer and its reverse complement have one hash. A table of counts is an open hash table whose
# entries are one word each, or 0 where a slot is empty:
#
#     | the hash, 44 bits | its copies, 10 bits | those with good bases alone, 10 bits |

from libc.stdint cimport uint8_t, uint64_t

from micado.kernel.layouts cimport COUNT_BITS, FULL_COUNT

cdef enum:
    HASH_SHIFT = 2 * COUNT_BITS  # the bit at which an entry's hash begins
    UNKNOWN_BASE = 4  # the code of any letter but A, C, G and T
    LOOK_AHEAD = 16  # slots on their way from memory at one time

# The table holds each code XOR 4, so that every letter which it leaves out gives UNKNOWN_BASE.
cdef extern from *:
    """
    static const unsigned char micado_codes[256] = {
        ['A'] = 0 ^ 4, ['C'] = 1 ^ 4, ['G'] = 2 ^ 4, ['T'] = 3 ^ 4
    };
    """
    const uint8_t[256] CODES_XOR_UNKNOWN "micado_codes"
    void prefetch "__builtin_prefetch"(const void* place) noexcept nogil

# A k-mer at two bits a base, and its reverse complement.
cdef struct Kmer:
    uint64_t forward, reverse

cdef struct CountTable:
    const uint64_t* entries
    uint64_t size


cdef inline uint8_t code_of(uint8_t letter) noexcept nogil:
    """Return 0, 1, 2 and 3 for A, C, G and T, and UNKNOWN_BASE for any other letter."""
    return CODES_XOR_UNKNOWN[letter] ^ UNKNOWN_BASE


cdef inline Kmer empty_kmer() noexcept nogil:
    """Return a k-mer to shift the first k bases into."""
    return Kmer(forward=0, reverse=0)


cdef inline Kmer followed_by(Kmer kmer, uint64_t base, int k) noexcept nogil:
    """Return the k-mer that is one base further on. The base is a code from 0 to 3."""
    kmer.forward = (kmer.forward << 2 | base) & ((<uint64_t>1 << 2 * k) - 1)
    kmer.reverse = kmer.reverse >> 2 | (3 - base) << 2 * (k - 1)
    return kmer


cdef inline Kmer other_strand(Kmer kmer) noexcept nogil:
    return Kmer(forward=kmer.reverse, reverse=kmer.forward)


cdef inline uint64_t kmer_hash(Kmer kmer) noexcept nogil:
    """Return the high bits of SplitMix64, for the lesser of a k-mer's two strands."""
    cdef uint64_t value = min(kmer.forward, kmer.reverse) + 0x9E3779B97F4A7C15ULL
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9ULL
    value = (value ^ value >> 27) * 0x94D049BB133111EBULL
    return (value ^ value >> 31) >> HASH_SHIFT


cdef inline uint64_t make_entry(uint64_t hashed, uint64_t copies, uint64_t good) noexcept nogil:
    return hashed << HASH_SHIFT | copies << COUNT_BITS | good


cdef inline uint64_t hash_of(uint64_t entry) noexcept nogil:
    return entry >> HASH_SHIFT


cdef inline int all_copies(uint64_t entry) noexcept nogil:
    return entry >> COUNT_BITS & FULL_COUNT


cdef inline int good_copies(uint64_t entry) noexcept nogil:
    return entry & FULL_COUNT


cdef inline uint64_t home_slot(uint64_t hashed, uint64_t size) noexcept nogil:
    """Return the slot to try first.

    The hash's low bits choose it, since its high ones choose the part that is being counted.
    """
    return (hashed & 0xFFFFFFFFULL) * size >> 32


cdef inline uint64_t next_slot(uint64_t slot, uint64_t size) noexcept nogil:
    return slot + 1 if slot + 1 < size else 0


cdef inline Py_ssize_t slot_with(CountTable table, uint64_t hashed) noexcept nogil:
    """Return the slot that holds a hash, or -1."""
    cdef uint64_t slot = home_slot(hashed, table.size), _
    for _ in range(table.size):
        if not table.entries[slot]:
            break
        if hash_of(table.entries[slot]) == hashed:
            return slot
        slot = next_slot(slot, table.size)
    return -1


cdef inline uint64_t entry_with(CountTable table, uint64_t hashed) noexcept nogil:
    """Return the entry of a hash, or 0 if the table lacks it."""
    cdef Py_ssize_t slot = slot_with(table, hashed)
    return table.entries[slot] if slot >= 0 else 0
