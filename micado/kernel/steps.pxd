cimport cython
from libc.stdint cimport int32_t, int64_t

from micado.kernel.align cimport Aligner
from micado.kernel.index cimport Index
from micado.kernel.layouts cimport Detour, Edit, Member, Path, Segment, Site

cdef enum:
    REFERENCE = -1  # in place of a path's number
    UNPROPOSED = -1  # in place of a site's number
    TIP_STEPS = 4  # paths that one tip can follow, one after another

# What a step is taken to be.
cdef enum:
    ERRORS  # the read's errors on the reference, or an allele that no other read has
    EXACT_PATH  # a proposed path, letter for letter
    PATH_WITH_ERRORS
    AT_JUNCTION  # the join of two molecules

# How sure it is that a read holds an allele.
cdef enum:
    SURE
    UNSURE  # the haplotype that fits best has it, but one that fits about as well does not
    OF_RIVAL  # it is an allele of that other haplotype

# A detour, or a part of a tip, and what it is taken to be.
cdef packed struct Step:
    int32_t at, size, leave, rejoin, slide  # as in a Detour
    int32_t state
    int32_t first_allele, alleles  # its rows of the segment's alleles
    int32_t cost  # if its state is ERRORS

# An allele that a read holds, or may hold.
cdef packed struct ReadAllele:
    Site site
    int32_t site_number  # or UNPROPOSED
    int32_t at  # its place in the read
    int32_t quality, certainty


@cython.final
cdef class Explanation:
    cdef Index index
    cdef Aligner error_aligner  # it has the costs of this sample's errors
    cdef int margin, novel  # from `Rules`
    # The proposals, and the batch of threaded reads.
    cdef const Path[::1] paths
    cdef const Member[::1] members
    cdef const Site[::1] sites
    cdef const Detour[::1] detours
    cdef const Edit[::1] edits

    # The segment at hand. Its `first` and `last` move as its tips are explained.
    cdef Segment segment
    cdef int threaded_first  # its `first` as it was threaded
    cdef int at, until  # the bases between these are explained; the rest are its tips
    cdef Step[::1] steps  # with room for the steps of its tips on both sides
    cdef int first_step, end_step
    cdef ReadAllele[::1] alleles  # those that no step refers to have been discarded
    cdef int allele_count

    cdef int begin(self, const Segment* segment) except -1 nogil
    cdef int add_edit(self, Edit edit) except -1 nogil
    cdef int add_path(self, int path, int at, int certainty) except -1 nogil
    cdef int repeat_allele(self, int row) except -1 nogil
    cdef bint path_has(self, int path, int64_t key) except -1 nogil
