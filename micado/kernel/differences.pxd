cimport cython
from libc.stdint cimport uint8_t

from micado.kernel.align cimport Aligner, Difference
from micado.kernel.chains cimport Anchor, Chainer
from micado.kernel.index cimport Index

# A place between two bases of a read, and the place on the reference that it is aligned to.
cdef struct Point:
    int at, position

# The fields of `Rules` that this module reads.
cdef struct DifferenceRules:
    int margin, small_shift, aligned_shift, narrowest_band, alias_differences, origin_overlap
    int longest_tip, sure_gain


@cython.final
cdef class DifferenceFinder:
    cdef Index index
    cdef DifferenceRules rules
    cdef Chainer chainer
    cdef const uint8_t* read  # the chainer's
    cdef Aligner aligner

    # The last segment. It is aligned from `left` to `right`.
    cdef int record
    cdef Point left, right
    cdef Difference[::1] differences  # from left to right, in the chainer's read and the text
    cdef int difference_count
    cdef int listed_until  # where in the read the last of them ends
    cdef int before, after, doubtful_edits, doubtful_bases  # as in a Segment

    cdef int align_segment(self, const Anchor* anchors, int count) except -1 nogil
