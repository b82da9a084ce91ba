cimport cython
from libc.stdint cimport int32_t, uint8_t

from micado.kernel.align cimport Aligner, Mode
from micado.kernel.index cimport Index
from micado.kernel.layouts cimport Path
from micado.kernel.steps cimport Explanation

# Some bases of the segment at hand, and where they lie.
cdef struct Window:
    int at, until  # in the read
    int start, end  # on the reference; for a tip, both are where it is joined to the segment
    Mode mode

# A path, or the reference, and what a window costs along it.
cdef packed struct Rival:
    int32_t path, cost

# Some rows of an explanation's alleles.
cdef struct AlleleRows:
    int first, end

# The fields of `Rules` that this module reads.
cdef struct WindowRules:
    int margin, small_shift, narrowest_band, overlap, tie


@cython.final
cdef class WindowAligner:
    cdef Explanation explanation
    cdef Index index
    cdef WindowRules rules
    cdef Aligner error_aligner, tip_aligner  # for windows with both ends joined, and for tips
    cdef const Path[::1] paths
    cdef const int32_t[::1] bucket_firsts, bucket_paths
    cdef const uint8_t[::1] path_letters, detour_letters, detour_scores

    # The bases of the segment at hand. They are rebuilt only if a window needs them.
    cdef uint8_t[::1] read, scores
    cdef bint is_rebuilt

    # The last search for rivals.
    cdef Rival[::1] rivals
    cdef int searches
    cdef int32_t[::1] last_search  # by path: the last search that found it

    # The last template: `left_size` bases of the reference from `left_start`, then the path's
    # letters, and then the reference from `right_start`.
    cdef uint8_t[::1] template
    cdef int left_start, left_size, right_start

    cdef int explain_errors(self) except -1 nogil
    cdef int find_rivals(self, int low, int high) except -1 nogil
    cdef int align(self, int path, Window* window, int limit) except? -1 nogil
    cdef int add_best_alleles(
        self, Window* window, int rival_count, Rival best, AlleleRows errors
    ) except -1 nogil
    cdef int add_remaining_errors(self, int path, Window* window) except -1 nogil
