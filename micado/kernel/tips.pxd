cimport cython
from libc.stdint cimport int32_t

from micado.kernel.align cimport Aligner
from micado.kernel.index cimport Index
from micado.kernel.steps cimport Explanation
from micado.kernel.windows cimport WindowAligner

# The fields of `Rules` that this module reads.
cdef struct TipRules:
    int margin, small_shift, sure_gain
    double followed_share


@cython.final
cdef class TipFollower:
    cdef WindowAligner windows
    cdef Explanation explanation  # that of `windows`
    cdef Aligner aligner  # its aligner for tips
    cdef Index index
    cdef TipRules rules
    cdef int mates
    cdef const int32_t[::1] depth, past_primer, before_primer  # as `assign_reads` describes them

    cdef int reconsider_ends(self) except -1 nogil
    cdef int explain_tips(self) except -1 nogil
