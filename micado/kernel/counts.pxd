cimport cython
from libc.stdint cimport int32_t, int64_t

from micado.kernel.layouts cimport Cover, Fragment, FragmentAllele, Site

# An interval of the reference that one read covers.
cdef packed struct ReadInterval:
    int32_t start, end, reverse, mate, record
    # The rest tells of the whole fragment.
    int32_t first, last  # its ends, as far as they are known
    int32_t has_first, has_last  # that end is the fragment's, and not just where a read stops
    int32_t low, high  # what lies between its primers

# An allele as one read of a fragment shows it.
cdef packed struct Observation:
    Site site
    int32_t site_number  # negative if the allele was not proposed
    int32_t interval  # the first of that read's intervals
    int32_t lead, trail  # the read's bases before the edit, and after it
    int32_t quality
    int32_t is_sure  # if not, the read counts neither for the allele nor against it
    int32_t is_intact  # the read has no error within a k-mer of it


@cython.final
cdef class FragmentCounter:
    cdef const Site[::1] sites
    cdef const int32_t[::1] bucket_firsts, bucket_sites
    cdef const int32_t[::1] past_primer, before_primer
    cdef int margin, weak_below

    # The fragment at hand.
    cdef int fragment, orientation
    cdef ReadInterval[::1] intervals
    cdef Observation[::1] observations
    cdef int interval_count, observation_count
    cdef int32_t[::1] last_voter  # by site: the last fragment that has been judged there

    # The batch's tables, as `Assigned` describes them.
    cdef int64_t[:, :, :, :, ::1] votes
    cdef Fragment[::1] fragments
    cdef FragmentAllele[::1] alleles
    cdef Cover[::1] covers
    cdef int allele_count, cover_count

    cdef int add_interval(self, const ReadInterval* interval) except -1 nogil
    cdef int add_observation(self, const Observation* observation) except -1 nogil
    cdef int count_fragment(self, int read) except -1 nogil
