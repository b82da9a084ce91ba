# The one aligner: affine gaps (Gotoh 1982), within a band. A slip is cheaper in a run.

cdef enum:
    LONGEST = 12_000  # bases of a read or a template; twice the longest edit, and its flanks
    MAX_CELLS = 1 << 20
    RUNS = 11
    LANES = 8  # cells that the compiler can fill at once
    TOO_DEAR = 30_000  # for a cell, which has 16 bits
    NEVER = 1 << 28  # the cost of what cannot be aligned

cdef enum Mode:
    LEFTWARDS = -1
    BOTH_ENDS = 0
    RIGHTWARDS = 1

# `size` letters of the read, from `at`, stand for `span` of the template, from `start`.
cdef packed struct Difference:
    int32_t at, size, start, span


# Eight cells at once. gcc and clang turn these into SSE2 or NEON, which every such machine has.
cdef extern from * nogil:
    """
    typedef int16_t Lanes __attribute__((vector_size(16), aligned(2), may_alias));
    #define lanes_at(cells) (*(const Lanes*)(cells))
    #define put_lanes(cells, values) (*(Lanes*)(cells) = (values))
    static inline Lanes every(int16_t x) { return (Lanes){x, x, x, x, x, x, x, x}; }
    static inline Lanes if_equal(Lanes a, Lanes b, Lanes then, Lanes otherwise) {
        return ((a == b) & then) | ((a != b) & otherwise);
    }
    static inline Lanes least_of(Lanes a, Lanes b) { return b ^ ((a ^ b) & (a < b)); }
    static inline Lanes sum_of(Lanes a, Lanes b) { return a + b; }
    """
    ctypedef struct Lanes:
        pass
    Lanes lanes_at(const int16_t* cells)
    void put_lanes(int16_t* cells, Lanes values)
    Lanes every(int16_t value)
    Lanes if_equal(Lanes a, Lanes b, Lanes then, Lanes otherwise)
    Lanes least_of(Lanes a, Lanes b)
    Lanes sum_of(Lanes a, Lanes b)


@cython.final
cdef class Aligner:
    """Finds the cheapest way to turn a template into a read.

        template  GATTTTCAGCA
        read      GA-TTTCTGCAAGATC      a deletion in a run of 4, and a mismatch;
                             ^^^^^      rightwards, these bases are left over

    With BOTH_ENDS, both sequences are used whole. Otherwise they are joined at one end, and the
    alignment stops where it is cheapest, with a bonus for getting to the end of either. Among
    equally cheap ones, the best is the shortest, and has its gaps nearest the joined end.
    """

    cdef int reward, extension, end_bonus, give_up, sure_gain, cheapest_gap
    cdef int[256] mismatch  # by the score's letter; 0 stands for unknown
    cdef int[RUNS] deletion, insertion
    # The sequences, from the joined end outwards, and what a gap costs before each base.
    # The template has room on both sides, so that a row may reach past its ends.
    cdef uint8_t[LONGEST] read, scores
    cdef int16_t[:, ::1] padded
    cdef int16_t* template
    cdef int16_t* losing
    cdef int16_t* gaining
    # Cell `d` of row `i` pairs i bases of the read with i + lowest + d of the template. It holds
    # the least cost, but with the reward charged for insertions and not paid for pairs.
    cdef int16_t[::1] cells, inserting
    cdef int lowest, width, stride
    # The last alignment. Its differences run from the far end to the joined one.
    cdef Difference[::1] found
    cdef int count, cost, read_used, template_used, read_size, template_size
    cdef Mode mode

    def __cinit__(self, costs, rules=None):
        cdef int n
        self.reward, self.extension = costs.reward, costs.extension
        mismatch, last = costs.mismatch, len(costs.mismatch) - 1
        for n in range(256):
            self.mismatch[n] = mismatch[min(n - PHRED_ZERO, last) if n >= PHRED_ZERO else last]
        for n in range(RUNS):
            self.deletion[n] = costs.deletion[min(n, len(costs.deletion) - 1)]
            self.insertion[n] = costs.insertion[min(n, len(costs.insertion) - 1)]
        prices = *costs.mismatch, *costs.deletion, *costs.insertion, costs.reward, costs.extension
        if not all([0 <= cost < 256 for cost in prices]):
            raise ValueError("a cost is out of range")
        self.cheapest_gap = min(*costs.deletion, *costs.insertion)
        if rules:
            self.end_bonus, self.give_up = rules.end_bonus, rules.give_up
            self.sure_gain = rules.sure_gain
        self.found, self.cells = table(4, 2 * LONGEST), np.empty(MAX_CELLS, np.int16)
        self.inserting = np.empty(LONGEST + 2 * LANES, np.int16)
        self.padded = np.empty((3, 4 * LONGEST), np.int16)
        self.template = &self.padded[0, LONGEST + 1]
        self.losing, self.gaining = &self.padded[1, LONGEST + 1], &self.padded[2, LONGEST + 1]

    def compare(self, bytes template, bytes read, int band, int mode=BOTH_ENDS):
        cdef Difference found
        cdef int n
        if max(len(template), len(read)) > LONGEST or not 0 <= band <= LONGEST:
            return None
        self.align(template, len(template), read, NULL, len(read), band, <Mode>mode, NEVER)
        if self.cost == NEVER:
            return None
        differences = []
        for n in range(self.count):
            found = self.difference(n)
            differences.append((found.start, found.span, found.at, found.size))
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
        """Gives the cost. The path may stray `band` diagonals beyond those that it needs.

        With both ends joined, it may give NEVER for a cost of `limit` or more.
        """
        cdef int shift = template_size - read_size if mode == BOTH_ENDS else 0
        self.lowest = max(min(shift, 0) - band, -read_size)
        self.width = min(max(shift, 0) + band, template_size) - self.lowest + 1
        self.stride = (self.width // LANES + 1) * LANES
        self.count = self.read_used = self.template_used = 0
        self.read_size, self.template_size, self.mode = read_size, template_size, mode
        self.cost = NEVER
        if (
            min(read_size, template_size) >= 0
            and max(read_size, template_size, self.width) <= LONGEST
            and (read_size + 2) * self.stride <= MAX_CELLS
        ):
            self.load(template, read, scores)
            if not self.fits_without_gaps():
                self.price_gaps()
                self.fill(limit)
                self.trace_back()
        return self.cost

    cdef void load(
        self, const uint8_t* template, const uint8_t* read, const uint8_t* scores
    ) noexcept nogil:
        cdef int n, source
        for n in range(self.read_size):
            source = self.read_size - 1 - n if self.mode == LEFTWARDS else n
            self.read[n] = read[source]
            self.scores[n] = scores[source] if scores else 0
        for n in range(self.template_size):
            self.template[n] = template[self.template_size - 1 - n if self.mode == LEFTWARDS else n]

    cdef bint fits_without_gaps(self) except -1 nogil:
        """Most alignments have a mismatch or two, which cost less than any gap could."""
        cdef int n, cost = 0, size = min(self.read_size, self.template_size)
        cdef int gaps = 2 if self.mode == BOTH_ENDS else 1
        if self.mode == BOTH_ENDS and self.read_size != self.template_size:
            return False
        for n in range(size - 1, -1, -1):
            if self.read[n] != self.template[n]:
                cost += self.mismatch[self.scores[n]]
                if cost >= gaps * self.cheapest_gap or (gaps == 1 and n):
                    self.count = 0
                    return False
                self.found[self.count] = Difference(n, 1, n, 1)
                self.count += 1
        self.cost = cost - self.reward * size - self.end_bonus * (gaps == 1)
        self.read_used = self.template_used = size
        if gaps == 1 and (self.cost >= 0 or not size):
            self.count = self.cost = self.read_used = self.template_used = 0
        return True

    cdef void price_gaps(self) noexcept nogil:
        cdef int n, first = 0, run, size = self.template_size
        for n in range(self.lowest - 1, 0):
            self.template[n] = self.losing[n] = self.gaining[n] = 0
        for n in range(size, max(self.read_size + self.lowest + self.stride, size) + 1):
            self.template[n] = self.losing[n] = self.gaining[n] = 0
        for n in range(1, size + 1):
            if self.template[n] != self.template[first]:
                run = min(n - first, RUNS - 1)
                while first < n:
                    self.losing[first] = self.deletion[run]
                    self.gaining[first] = self.insertion[run] + self.reward
                    first += 1

    cdef int fill(self, int limit) except -1 nogil:
        cdef int16_t* row = &self.cells[0]
        cdef int16_t* inserting = &self.inserting[0]
        cdef int i, j, d, first, last, least, lead = 0
        for d in range(self.stride + LANES):
            row[d] = inserting[d] = TOO_DEAR
        row[-self.lowest] = 0
        self.add_deletions(row, self.losing + self.lowest, -self.lowest, self.width - 1)
        self.cost = 0
        for i in range(1, self.read_size + 1):
            j = i + self.lowest
            first, last = max(-j, 0), min(self.template_size - j, self.width - 1)
            if first > last:
                break
            row += self.stride
            row[0] = TOO_DEAR  # the row above is read one cell past its end
            self.add_base(i, row, inserting, last)
            row[last + 1] = inserting[last + 1] = TOO_DEAR
            least = self.add_deletions(row, self.losing + j, first, last)
            if least >= TOO_DEAR or (
                self.mode == BOTH_ENDS and least - self.reward * self.read_size >= limit
            ):
                self.cost = NEVER if self.mode == BOTH_ENDS else self.cost
                return 0
            if self.mode != BOTH_ENDS:
                least -= self.reward * i
                lead = min(lead, least)
                if least > lead + self.give_up:
                    break
                if least - self.end_bonus < self.cost:
                    self.consider_stopping(i, row, first, last)
        if self.mode == BOTH_ENDS:
            least = row[self.template_size - self.read_size - self.lowest]
            self.cost = NEVER
            if least < TOO_DEAR:
                self.read_used, self.template_used = self.read_size, self.template_size
                self.cost = least - self.reward * self.read_size
        return 0

    cdef inline void add_base(
        self, int i, int16_t* row, int16_t* inserting, int last
    ) noexcept nogil:
        """Fill a row from the one above: the read's next base is paired, or inserted."""
        cdef Lanes base = every(self.read[i - 1])
        cdef Lanes mismatch = every(self.mismatch[self.scores[i - 1]])
        cdef Lanes stray = every(self.insertion[0] + self.reward)
        cdef Lanes onward = every(self.extension + self.reward)
        cdef Lanes paired, above, slipped, inserted
        cdef Py_ssize_t d = 0, j = i + self.lowest, stride = self.stride
        while d <= last:
            paired = if_equal(lanes_at(self.template + j + d - 1), base, every(0), mismatch)
            paired = sum_of(lanes_at(row + d - stride), paired)
            above = lanes_at(row + d - stride + 1)
            slipped = if_equal(
                lanes_at(self.template + j + d), base, lanes_at(self.gaining + j + d), stray
            )
            inserted = least_of(sum_of(lanes_at(inserting + d + 1), onward), sum_of(above, stray))
            inserted = least_of(inserted, every(TOO_DEAR))
            put_lanes(inserting + d, inserted)
            put_lanes(row + d, least_of(least_of(paired, sum_of(above, slipped)), inserted))
            d += LANES

    cdef inline int add_deletions(
        self, int16_t* row, const int16_t* losing, int first, int last
    ) noexcept nogil:
        """Go along a row. Gives its least cost."""
        cdef int here, deleting = TOO_DEAR, slipped = TOO_DEAR, least = TOO_DEAR
        cdef int opening = self.deletion[0], extension = self.extension
        cdef Py_ssize_t d
        for d in range(first, last + 1):
            here = min(min(row[d], deleting), slipped)
            least, row[d] = min(least, here), here
            deleting, slipped = min(deleting + extension, here + opening), here + losing[d]
        return least

    cdef inline void consider_stopping(
        self, int i, int16_t* row, int first, int last
    ) noexcept nogil:
        cdef int d, j, cost
        for d in range(first, last + 1):
            j = i + self.lowest + d
            cost = row[d] - self.reward * i
            cost -= self.end_bonus * (i == self.read_size or j == self.template_size)
            if cost < self.cost:
                self.cost, self.read_used, self.template_used = cost, i, j

    cdef inline int cell(self, int i, int j) except -1 nogil:
        cdef int d = j - i - self.lowest
        if min(i, j, d) < 0 or d >= self.width:
            return NEVER
        return self.cells[i * self.stride + d]

    cdef int trace_back(self) except -1 nogil:
        cdef int i = self.read_used, j = self.template_used, cost, size, span
        while i or j:
            cost, size, span = self.cell(i, j), 1, 1
            if cost == self.cell(i - 1, j - 1) and self.read[i - 1] == self.template[j - 1]:
                i, j = i - 1, j - 1
                continue
            if not (i and cost == self.cell(i - 1, j - 1) + self.mismatch[self.scores[i - 1]]):
                size = self.insertion_before(i, j, cost)
                span = 0 if size else self.deletion_before(i, j, cost)
            i, j = i - size, j - span
            self.found[self.count] = Difference(i, size, j, span)
            self.count += 1
        return 0

    cdef int insertion_before(self, int i, int j, int cost) except -1 nogil:
        """The length of the longest one that gives a cell its cost, or 0."""
        cdef int size, onward = self.extension + self.reward
        for size in range(min(i, self.width), 0, -1):
            if cost == self.cell(i - size, j) + self.insertion[0] - self.extension + size * onward:
                return size
        if i and self.template[j] == self.read[i - 1]:
            return cost == self.cell(i - 1, j) + self.gaining[j]
        return 0

    cdef int deletion_before(self, int i, int j, int cost) except -1 nogil:
        cdef int span
        for span in range(min(j, self.width), 1, -1):
            if cost == self.cell(i, j - span) + self.deletion[0] + (span - 1) * self.extension:
                return span
        return 1

    cdef inline bint reached_an_end(self) noexcept nogil:
        return self.read_used > 0 and (
            self.read_used == self.read_size or self.template_used == self.template_size
        )

    cdef int keep_sure(self) except -1 nogil:
        """Cut an open alignment back, until its outermost edit has enough matches beyond it."""
        cdef int doubtful = 0, n, gain
        cdef Difference found
        while doubtful < self.count:
            found = self.found[doubtful]
            gain = self.reward * (self.template_used - found.start - found.span)
            if found.size == found.span:
                gain += self.reward - self.mismatch[0]
            else:
                gain -= self.insertion[0] + self.extension * (found.size + found.span - 1)
            if gain >= self.sure_gain:
                break
            self.cost += gain + self.end_bonus * self.reached_an_end()
            self.read_used, self.template_used = found.at, found.start
            doubtful += 1
        self.count -= doubtful
        for n in range(self.count):
            self.found[n] = self.found[n + doubtful]
        return 0

    cdef inline Difference difference(self, int number) except * nogil:
        """From left to right, and in the coordinates of the sequences as they were given."""
        cdef Difference found
        if self.mode != LEFTWARDS:
            return self.found[self.count - 1 - number]
        found = self.found[number]
        found.at = self.read_size - found.at - found.size
        found.start = self.template_size - found.start - found.span
        return found
