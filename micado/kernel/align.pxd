cimport cython
from libc.stdint cimport int16_t, int32_t, uint8_t

cdef enum:
    LONGEST = 12_000  # bases of a read or a template: twice the longest edit, and its flanks
    RUN_LENGTHS = 11  # runs of 0 to 10 equal bases have a cost each; longer ones share the last
    NEVER = 1 << 28  # the cost of what cannot be aligned

# The ends at which the two sequences are joined. An open alignment is joined at one end alone,
# and runs from there in a direction, whose value is the step along the sequences.
cdef enum Mode:
    LEFTWARDS = -1
    BOTH_ENDS = 0
    RIGHTWARDS = 1

# A substitution or a gap.
cdef packed struct Difference:
    int32_t at, size  # these letters of the read
    int32_t start, span  # stand for these of the template


@cython.final
cdef class Aligner:
    # The costs, as `Costs` and `Rules` of rows.py describe them.
    cdef int reward, extension, end_bonus, give_up, sure_gain
    cdef int[256] mismatch  # by the letter of the base's score; 0 stands for an unknown score
    cdef int[RUN_LENGTHS] deletion, insertion
    cdef int cheapest_gap

    # The sequences, from the joined end outwards.
    cdef Mode mode
    cdef int read_size, template_size
    cdef uint8_t[LONGEST] read, scores
    cdef int16_t* template
    # By base of the template: the cost of losing it, and of gaining another like it before it.
    cdef int16_t* losing
    cdef int16_t* gaining
    cdef int16_t[:, ::1] padded  # holds those three, so that a row may reach past their ends

    # The band of the matrix. Cell `d` of row `i` aligns i bases of the read to
    # i + lowest_diagonal + d of the template. It holds their least cost plus i times the reward,
    # so that no cell is negative.
    cdef int16_t[::1] cells
    cdef int16_t[::1] inserting  # the last row's least costs that end in an insertion
    cdef int lowest_diagonal, width
    cdef int stride  # cells from one row to the next

    # The last alignment. Its differences run from the far end to the joined one.
    cdef Difference[::1] differences
    cdef int difference_count, cost, read_used, template_used

    cdef int align(
        self,
        const uint8_t* template,
        int template_size,
        const uint8_t* read,
        const uint8_t* scores,
        int read_size,
        int band,
        Mode mode,
        int limit,
    ) except? -1 nogil
    cdef int get_difference(self, int number, Difference* difference) except -1 nogil
    cdef bint reached_an_end(self) noexcept nogil
    cdef int drop_unsure_end(self) except -1 nogil
