cimport cython
from libc.stdint cimport int32_t, uint8_t

from micado.kernel.index cimport Index

# An exact match between a read and the reference.
cdef packed struct Anchor:
    int32_t at, start, length  # where it begins in the read and in the text, and its size
    int32_t record, reverse
    int32_t misfit  # the mismatches of the whole read on this anchor's diagonal
    int32_t is_alias  # it lies on the wrong copy of a repeat
    # The best chain that ends with this anchor.
    int32_t score  # in hundredths of a base
    int32_t previous  # the anchor before it, or -1
    int32_t is_joined  # it is in one segment with that anchor

# The fields of `Rules` that chaining reads.
cdef struct ChainRules:
    int small_shift, longest_indel, look_back, alias_differences, misfit_limit
    int near_return, short_copy
    double long_indel_cost, break_cost, gap_reward


@cython.final
cdef class Chainer:
    cdef Index index
    cdef ChainRules rules
    # The read at hand: a separator, its bases, a separator, its reverse complement, a separator.
    cdef uint8_t[::1] read, scores
    cdef int length, hint, reach
    cdef bint has_reverse
    cdef Anchor[::1] anchors
    cdef int anchor_count
    cdef Anchor[::1] chain

    cdef int load(self, const uint8_t* bases, const uint8_t* scores, int length) except -1 nogil
    cdef int load_reverse(self) except -1 nogil
    cdef int find_chain(self, int hint, int reach) except -1 nogil
    cdef int turn(self, Anchor* anchors, int count) except -1 nogil


cdef inline int strand_start(Chainer chainer, int at) noexcept nogil:
    """Return where that strand of the chainer's read begins which holds base `at`."""
    return chainer.length + 2 if at > chainer.length else 1
