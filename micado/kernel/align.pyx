"""The one aligner: affine gaps (Gotoh 1982) within a band, with cheaper slippage in a run."""

cimport cython
from libc.stdint cimport int16_t, uint8_t

from micado.kernel.lanes cimport (
    LANES, Lanes, every, if_equal, lanes_at, least_of, put_lanes, sum_of
)
from micado.kernel.layouts cimport any_row, dtype_of, new_table
from micado.kernel.letters cimport PHRED_ZERO

import numpy as np

cdef enum:
    MAX_CELLS = 1 << 20  # two megabytes for each aligner
    TOO_DEAR = 30_000  # a cell has 16 bits, and must have room for one more step

DIFFERENCE = dtype_of(<Difference[:1]>any_row())


@cython.final
cdef class Aligner:
    """Finds the cheapest way to turn a template into a read.

        template  GATTTTCAGCA
        read      GA-TTTCTGCAAGATC
                    ^    ^   ^^^^^
                    |    |   left over, if the alignment runs RIGHTWARDS
                    |    a mismatch, which costs what the base's quality says
                    a deletion, which costs what one does in a run of 4

    The cost is that of the mismatches and gaps, less a reward for each pair of bases. With
    BOTH_ENDS, both sequences are used whole. Otherwise they are joined at one end, and the
    alignment may stop anywhere, with a bonus for getting to the end of either.

    Of the alignments within the band, the best is
    1. the cheapest; of those,
    2. the one that uses least of the read, and then least of the template; of those,
    3. the one whose gaps lie nearest the joined end, which with BOTH_ENDS is the left one.
    """

    def __cinit__(self, costs, rules=None):
        cdef int letter, run, unknown = len(costs.mismatch) - 1
        self.reward, self.extension = costs.reward, costs.extension
        mismatch = costs.mismatch
        for letter in range(256):
            quality = min(letter - PHRED_ZERO, unknown) if letter >= PHRED_ZERO else unknown
            self.mismatch[letter] = mismatch[quality]
        for run in range(RUN_LENGTHS):
            self.deletion[run] = costs.deletion[min(run, len(costs.deletion) - 1)]
            self.insertion[run] = costs.insertion[min(run, len(costs.insertion) - 1)]
        prices = *costs.mismatch, *costs.deletion, *costs.insertion, costs.reward, costs.extension
        if min(prices) < 0 or max(prices) > 255:
            raise ValueError("a cost is out of range")
        self.cheapest_gap = min(*costs.deletion, *costs.insertion)
        if rules:
            self.end_bonus, self.give_up = rules.end_bonus, rules.give_up
            self.sure_gain = rules.sure_gain
        self.differences = new_table(DIFFERENCE, 2 * LONGEST)
        self.cells = np.empty(MAX_CELLS, np.int16)
        self.inserting = np.empty(LONGEST + 2 * LANES, np.int16)
        self.padded = np.empty((3, 4 * LONGEST), np.int16)
        self.template = &self.padded[0, LONGEST + 1]
        self.losing = &self.padded[1, LONGEST + 1]
        self.gaining = &self.padded[2, LONGEST + 1]

    def compare(self, bytes template, bytes read, int band, int mode=BOTH_ENDS):
        """Return the cost, and each difference as start and size in the template, then in the read.

        Mode 1 leaves the right ends open, and -1 the left. It returns None if the two sequences
        are too long, or too unlike, to align.
        """
        cdef Difference difference
        cdef int number
        if max(len(template), len(read)) > LONGEST or not 0 <= band <= LONGEST:
            return None
        self.align(template, len(template), read, NULL, len(read), band, <Mode>mode, NEVER)
        if self.cost == NEVER:
            return None
        differences = []
        for number in range(self.difference_count):
            self.get_difference(number, &difference)
            differences.append((difference.start, difference.span, difference.at, difference.size))
        return self.cost, differences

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
    ) except? -1 nogil:
        """Find the best alignment and return its cost, or NEVER if the matrix would be too large.

        It may stray `band` diagonals beyond those that the sizes call for. `scores` may be NULL.
        With BOTH_ENDS, it may give up and return NEVER once the cost must be `limit` or more.
        """
        cdef int shift = template_size - read_size if mode == BOTH_ENDS else 0
        self.lowest_diagonal = max(min(shift, 0) - band, -read_size)
        self.width = min(max(shift, 0) + band, template_size) - self.lowest_diagonal + 1
        self.stride = (self.width // LANES + 1) * LANES
        self.difference_count = self.read_used = self.template_used = 0
        self.read_size, self.template_size, self.mode = read_size, template_size, mode
        self.cost = NEVER
        if (
            min(read_size, template_size) >= 0
            and max(read_size, template_size, self.width) <= LONGEST
            and (read_size + 2) * self.stride <= MAX_CELLS
        ):
            load_sequences(self, template, read, scores)
            if not align_without_gaps(self):
                price_slippage(self)
                fill_band(self, limit)
                trace_back(self)
        return self.cost

    cdef int get_difference(self, int number, Difference* difference) except -1 nogil:
        """Copy out a difference, numbered from the left and placed in the sequences as given."""
        if self.mode != LEFTWARDS:
            difference[0] = self.differences[self.difference_count - 1 - number]
            return 0
        difference[0] = self.differences[number]
        difference.at = self.read_size - difference.at - difference.size
        difference.start = self.template_size - difference.start - difference.span
        return 0

    cdef bint reached_an_end(self) noexcept nogil:
        """Return whether the last alignment used all of the read, or all of the template."""
        return self.read_used > 0 and (
            self.read_used == self.read_size or self.template_used == self.template_size
        )

    cdef int drop_unsure_end(self) except -1 nogil:
        """Cut an open alignment back, until its outermost difference is sure.

        A difference is sure if the matches beyond it earn `sure_gain` more than it costs.
        """
        cdef int unsure = 0, number, gain
        cdef Difference outermost
        while unsure < self.difference_count:
            outermost = self.differences[unsure]
            gain = self.reward * (self.template_used - outermost.start - outermost.span)
            if outermost.size == outermost.span:
                gain += self.reward - self.mismatch[0]
            else:
                gain -= self.insertion[0] + self.extension * (outermost.size + outermost.span - 1)
            if gain >= self.sure_gain:
                break
            self.cost += gain + self.end_bonus * self.reached_an_end()
            self.read_used, self.template_used = outermost.at, outermost.start
            unsure += 1
        self.difference_count -= unsure
        for number in range(self.difference_count):
            self.differences[number] = self.differences[number + unsure]
        return 0


cdef void load_sequences(
    Aligner aligner, const uint8_t* template, const uint8_t* read, const uint8_t* scores
) noexcept nogil:
    """Copy the sequences so that the joined end comes first."""
    cdef bint backwards = aligner.mode == LEFTWARDS
    cdef int at, source, read_size = aligner.read_size, template_size = aligner.template_size
    for at in range(read_size):
        source = read_size - 1 - at if backwards else at
        aligner.read[at] = read[source]
        aligner.scores[at] = scores[source] if scores else 0
    for at in range(template_size):
        aligner.template[at] = template[template_size - 1 - at if backwards else at]


cdef bint align_without_gaps(Aligner aligner) except -1 nogil:
    """Pair the bases one to one, and return whether that is sure to be the best alignment.

    Between two joined ends it is, if its mismatches cost less than any two gaps. An open
    alignment may have one mismatch, at its first base, that costs less than any one gap.
    """
    cdef int at, cost = 0, size = min(aligner.read_size, aligner.template_size)
    cdef bint is_open = aligner.mode != BOTH_ENDS
    cdef int with_gaps = aligner.cheapest_gap * (1 if is_open else 2)
    if not is_open and aligner.read_size != aligner.template_size:
        return False
    for at in range(size - 1, -1, -1):
        if aligner.read[at] != aligner.template[at]:
            cost += aligner.mismatch[aligner.scores[at]]
            if cost >= with_gaps or (is_open and at):
                aligner.difference_count = 0
                return False
            aligner.differences[aligner.difference_count] = Difference(
                at=at, size=1, start=at, span=1
            )
            aligner.difference_count += 1
    aligner.cost = cost - aligner.reward * size - aligner.end_bonus * is_open
    aligner.read_used = aligner.template_used = size
    if is_open and (aligner.cost >= 0 or not size):  # to align nothing is no worse
        aligner.difference_count = aligner.cost = aligner.read_used = aligner.template_used = 0
    return True


cdef void price_slippage(Aligner aligner) noexcept nogil:
    """Set what losing or gaining one base costs at each base, by the length of its run.

    The padding that the band reaches on either side is set to 0, which equals no base.
    """
    cdef int at, run, run_start = 0, size = aligner.template_size
    cdef int band_end = aligner.read_size + aligner.lowest_diagonal + aligner.stride
    for at in range(aligner.lowest_diagonal - 1, 0):
        aligner.template[at] = aligner.losing[at] = aligner.gaining[at] = 0
    for at in range(size, max(band_end, size) + 1):
        aligner.template[at] = aligner.losing[at] = aligner.gaining[at] = 0
    for at in range(1, size + 1):
        if aligner.template[at] != aligner.template[run_start]:
            run = min(at - run_start, RUN_LENGTHS - 1)
            while run_start < at:
                aligner.losing[run_start] = aligner.deletion[run]
                aligner.gaining[run_start] = aligner.insertion[run] + aligner.reward
                run_start += 1


cdef int fill_band(Aligner aligner, int limit) except -1 nogil:
    """Fill a row for each base of the read, and set the cost and the end of the best alignment.

    An open alignment is followed no further once a row's best is `give_up` worse than the best
    of an earlier row.
    """
    cdef int16_t* row = &aligner.cells[0]
    cdef int16_t* inserting = &aligner.inserting[0]
    cdef int lowest = aligner.lowest_diagonal
    cdef int i, j, d, first, last, least, best_so_far = 0
    cdef bint is_open = aligner.mode != BOTH_ENDS
    for d in range(aligner.stride + LANES):
        row[d] = inserting[d] = TOO_DEAR
    row[-lowest] = 0
    add_deletions(aligner, row, aligner.losing + lowest, -lowest, aligner.width - 1)
    aligner.cost = 0
    for i in range(1, aligner.read_size + 1):
        j = i + lowest
        # Only the cells from `first` to `last` lie within the template.
        first, last = max(-j, 0), min(aligner.template_size - j, aligner.width - 1)
        if first > last:
            break
        row += aligner.stride
        row[0] = TOO_DEAR  # the row above is read one cell past its end
        add_read_base(aligner, i, row, inserting, last)
        row[last + 1] = inserting[last + 1] = TOO_DEAR
        least = add_deletions(aligner, row, aligner.losing + j, first, last)
        if not is_open:
            if least >= TOO_DEAR or least - aligner.reward * aligner.read_size >= limit:
                aligner.cost = NEVER
                return 0
            continue
        if least >= TOO_DEAR:
            break
        least -= aligner.reward * i
        best_so_far = min(best_so_far, least)
        if least > best_so_far + aligner.give_up:
            break
        if least - aligner.end_bonus < aligner.cost:
            consider_stopping(aligner, i, row, first, last)
    if not is_open:
        least = row[aligner.template_size - aligner.read_size - lowest]
        aligner.cost = NEVER
        if least < TOO_DEAR:
            aligner.read_used, aligner.template_used = aligner.read_size, aligner.template_size
            aligner.cost = least - aligner.reward * aligner.read_size
    return 0


cdef inline void add_read_base(
    Aligner aligner, int i, int16_t* row, int16_t* inserting, int last
) noexcept nogil:
    """Fill row `i` from the row above, LANES cells at a time. Each gets the least of three ways.

    paired    the read's base stands against the template's, and matches it or does not
    slipped   it is one base more in the template's run
    inserted  it opens an insertion, or lengthens one
    """
    cdef Lanes base = every(aligner.read[i - 1])
    cdef Lanes mismatch = every(aligner.mismatch[aligner.scores[i - 1]])
    cdef Lanes opening = every(aligner.insertion[0] + aligner.reward)
    cdef Lanes extension = every(aligner.extension + aligner.reward)
    cdef Lanes paired, above, slipped, inserted
    cdef Py_ssize_t d = 0, j = i + aligner.lowest_diagonal, stride = aligner.stride
    cdef const int16_t* template = aligner.template + j
    cdef const int16_t* gaining = aligner.gaining + j
    while d <= last:
        paired = if_equal(lanes_at(template + d - 1), base, every(0), mismatch)
        paired = sum_of(lanes_at(row + d - stride), paired)
        above = lanes_at(row + d - stride + 1)
        slipped = if_equal(lanes_at(template + d), base, lanes_at(gaining + d), opening)
        slipped = sum_of(above, slipped)
        inserted = least_of(sum_of(lanes_at(inserting + d + 1), extension), sum_of(above, opening))
        inserted = least_of(inserted, every(TOO_DEAR))
        put_lanes(inserting + d, inserted)
        put_lanes(row + d, least_of(least_of(paired, slipped), inserted))
        d += LANES


cdef inline int add_deletions(
    Aligner aligner, int16_t* row, const int16_t* losing, int first, int last
) noexcept nogil:
    """Lower each cell that a deletion from its left reaches more cheaply. Return the row's least.

    The deletion is either a gap of any length, or slippage by one base of a run.
    """
    cdef int here, deleting = TOO_DEAR, slipped = TOO_DEAR, least = TOO_DEAR
    cdef int opening = aligner.deletion[0], extension = aligner.extension
    cdef Py_ssize_t d
    for d in range(first, last + 1):
        here = min(min(row[d], deleting), slipped)
        row[d] = here
        least = min(least, here)
        deleting = min(deleting + extension, here + opening)
        slipped = here + losing[d]
    return least


cdef inline void consider_stopping(
    Aligner aligner, int i, int16_t* row, int first, int last
) noexcept nogil:
    """End an open alignment in row `i`, if a cell of it is cheaper than the best end so far."""
    cdef int d, j, cost
    for d in range(first, last + 1):
        j = i + aligner.lowest_diagonal + d
        cost = row[d] - aligner.reward * i
        cost -= aligner.end_bonus * (i == aligner.read_size or j == aligner.template_size)
        if cost < aligner.cost:
            aligner.cost, aligner.read_used, aligner.template_used = cost, i, j


cdef inline int cell(Aligner aligner, int i, int j) except -1 nogil:
    """Return the cell for i bases of the read and j of the template, or NEVER outside the band."""
    cdef int d = j - i - aligner.lowest_diagonal
    if min(i, j, d) < 0 or d >= aligner.width:
        return NEVER
    return aligner.cells[i * aligner.stride + d]


cdef int trace_back(Aligner aligner) except -1 nogil:
    """List the differences, from the alignment's end back to the joined one.

    At each cell it takes the first of these that explains the cost: a match, a mismatch, an
    insertion, a deletion. So gaps come as near the joined end as they can.
    """
    cdef int i = aligner.read_used, j = aligner.template_used, cost, diagonal, size, span
    while i or j:
        cost, diagonal = cell(aligner, i, j), cell(aligner, i - 1, j - 1)
        if cost == diagonal and aligner.read[i - 1] == aligner.template[j - 1]:
            i, j = i - 1, j - 1
            continue
        if i and cost == diagonal + aligner.mismatch[aligner.scores[i - 1]]:
            size = span = 1
        else:
            size = insertion_before(aligner, i, j, cost)
            span = 0 if size else deletion_before(aligner, i, j, cost)
        i, j = i - size, j - span
        aligner.differences[aligner.difference_count] = Difference(
            at=i, size=size, start=j, span=span
        )
        aligner.difference_count += 1
    return 0


cdef int insertion_before(Aligner aligner, int i, int j, int cost) except -1 nogil:
    """Return the length of the longest insertion that gives a cell its cost, or 0 if none does."""
    cdef int size, opening = aligner.insertion[0] - aligner.extension
    for size in range(min(i, aligner.width), 0, -1):
        if cost == cell(aligner, i - size, j) + opening + size * (
            aligner.extension + aligner.reward
        ):
            return size
    if i and aligner.template[j] == aligner.read[i - 1]:
        return cost == cell(aligner, i - 1, j) + aligner.gaining[j]
    return 0


cdef int deletion_before(Aligner aligner, int i, int j, int cost) except -1 nogil:
    """Return the length of the longest deletion that gives a cell its cost, given that one does."""
    cdef int span, opening = aligner.deletion[0] - aligner.extension
    for span in range(min(j, aligner.width), 1, -1):
        if cost == cell(aligner, i, j - span) + opening + span * aligner.extension:
            return span
    return 1
