# The one aligner: affine gaps (Gotoh 1982), within a band. One base more or less is cheaper in a run.

cdef enum:
    LONGEST = 12_000  # bases of a read or a template; twice the longest edit, and its flanks
    MAX_CELLS = 1 << 21
    RUNS = 11
    NEVER = 1 << 28  # the cost of what cannot be aligned

cdef enum Mode:
    LEFTWARDS = -1
    BOTH_ENDS = 0
    RIGHTWARDS = 1

cdef enum:  # how a cell was reached
    BY_INSERTION = 1
    BY_DELETION = 2
    LONG_INSERTION = 4  # the cheapest gap that ends here has several bases
    LONG_DELETION = 8
    INSERTION_GOES_ON = 16  # so has the cheapest one at the full price
    DELETION_GOES_ON = 32

# `size` letters of the read, from `at`, stand for `span` of the template, from `start`.
cdef packed struct Difference:
    int32_t at, size, start, span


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

    cdef int reward, extension, end_bonus, give_up, sure_gain
    cdef int[256] mismatch  # by the score's letter; 0 stands for unknown
    cdef int[RUNS] deletion, insertion
    # The sequences, from the joined end outwards, and what a gap costs before each base.
    cdef uint8_t[LONGEST + 1] template, read, scores
    cdef int[LONGEST + 1] losing, gaining
    cdef int[LONGEST + 2] best, inserting  # one row, by diagonal
    cdef uint8_t[::1] trace
    # The last alignment. Its differences run from the far end to the joined one.
    cdef Difference[::1] found
    cdef int count, cost, read_used, template_used, read_size, template_size
    cdef Mode mode

    def __cinit__(self, costs, rules=None):
        cdef int n
        self.reward, self.extension = costs.reward, costs.extension
        last = len(costs.mismatch) - 1
        for n in range(256):
            self.mismatch[n] = costs.mismatch[min(n - PHRED_ZERO, last) if n >= PHRED_ZERO else last]
        for n in range(RUNS):
            self.deletion[n] = costs.deletion[min(n, len(costs.deletion) - 1)]
            self.insertion[n] = costs.insertion[min(n, len(costs.insertion) - 1)]
        if rules:
            self.end_bonus, self.give_up = rules.end_bonus, rules.give_up
            self.sure_gain = rules.sure_gain
        self.trace, self.found = np.empty(MAX_CELLS, np.uint8), table(4, 2 * LONGEST)

    def compare(self, bytes template, bytes read, int band, int mode=BOTH_ENDS):
        cdef Difference found
        cdef int n
        if max(len(template), len(read)) > LONGEST or not 0 <= band <= LONGEST:
            return None
        if self.align(template, len(template), read, NULL, len(read), band, <Mode>mode) == NEVER:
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
    ) except? -1 nogil:
        """Gives the cost. The path may stray `band` diagonals beyond those that it needs."""
        cdef int shift = template_size - read_size if mode == BOTH_ENDS else 0
        cdef int lowest = max(min(shift, 0) - band, -read_size)
        cdef int width = min(max(shift, 0) + band, template_size) - lowest + 1
        self.count = self.read_used = self.template_used = 0
        self.read_size, self.template_size, self.mode = read_size, template_size, mode
        self.cost = NEVER
        if (
            min(read_size, template_size) >= 0
            and max(read_size, template_size, width) <= LONGEST
            and (read_size + 1) * width <= MAX_CELLS
        ):
            self.load(template, read, scores)
            self.fill(lowest, width)
            self.trace_back(lowest, width)
        return self.cost

    cdef void load(
        self, const uint8_t* template, const uint8_t* read, const uint8_t* scores
    ) noexcept nogil:
        cdef int n, source, first = 0, run
        for n in range(self.read_size):
            source = self.read_size - 1 - n if self.mode == LEFTWARDS else n
            self.read[n] = read[source]
            self.scores[n] = scores[source] if scores else 0
        for n in range(self.template_size):
            self.template[n] = template[self.template_size - 1 - n if self.mode == LEFTWARDS else n]
        self.template[self.template_size] = 0
        for n in range(1, self.template_size + 1):
            if n == self.template_size or self.template[n] != self.template[first]:
                run = min(n - first, RUNS - 1)
                while first < n:
                    self.losing[first], self.gaining[first] = self.deletion[run], self.insertion[run]
                    first += 1
        self.losing[self.template_size] = self.gaining[self.template_size] = self.insertion[0]

    cdef int fill(self, int lowest, int width) except -1 nogil:
        """Cell `d` of row `i` pairs i bases of the read with i + lowest + d of the template."""
        cdef uint8_t* trace = &self.trace[0]
        cdef int* best = self.best
        cdef int* inserting = self.inserting
        cdef int size = self.template_size, extension = self.extension, stray = self.insertion[0]
        cdef int match = -self.reward, opening = self.deletion[0], lead = 0
        cdef int i, j, d, first, last, here, gap, inserted, deleting, slipped, mismatch, least, how
        cdef uint8_t base
        for d in range(width + 1):
            best[d] = inserting[d] = NEVER
        best[-lowest] = 0
        for j in range(1, lowest + width):
            best[j - lowest] = opening + (j - 1) * extension if j > 1 else self.losing[0]
            trace[j - lowest] = BY_DELETION | (LONG_DELETION | DELETION_GOES_ON) * (j > 1)
        self.cost = 0
        for i in range(1, self.read_size + 1):
            first, last = max(-i - lowest, 0), min(size - i - lowest, width - 1)
            if first > last:
                break
            trace += width
            base, mismatch = self.read[i - 1], self.mismatch[self.scores[i - 1]] + match
            deleting = slipped = least = NEVER
            how = 0
            for d in range(first, last + 1):
                j = i + lowest + d
                here = best[d] + (match if j and self.template[j - 1] == base else mismatch)
                inserted = inserting[d + 1] + extension
                how |= INSERTION_GOES_ON * (inserted <= best[d + 1] + stray)
                inserting[d] = inserted = min(inserted, best[d + 1] + stray)
                gap = best[d + 1] + (self.gaining[j] if self.template[j] == base else stray)
                how |= LONG_INSERTION * (inserted <= gap)
                gap = min(gap, inserted)
                how |= BY_INSERTION * (gap < here) | LONG_DELETION * (deleting <= slipped)
                here, gap = min(here, gap), min(deleting, slipped)
                trace[d] = how | BY_DELETION * (gap < here)
                best[d] = here = min(here, gap)
                least = min(least, here)
                how = DELETION_GOES_ON * (deleting + extension <= here + opening)
                deleting, slipped = min(deleting + extension, here + opening), here + self.losing[j]
            if self.mode != BOTH_ENDS:
                lead = min(lead, least)
                if least > lead + self.give_up:
                    break
                if least - self.end_bonus < self.cost:
                    self.consider_stopping(i, first, last, lowest)
        if self.mode == BOTH_ENDS:
            self.read_used, self.template_used = self.read_size, size
            self.cost = best[size - self.read_size - lowest]
        return 0

    cdef inline void consider_stopping(self, int i, int first, int last, int lowest) noexcept nogil:
        cdef int d, j, cost
        for d in range(first, last + 1):
            j = i + lowest + d
            cost = self.best[d] - self.end_bonus * (i == self.read_size or j == self.template_size)
            if cost < self.cost:
                self.cost, self.read_used, self.template_used = cost, i, j

    cdef int trace_back(self, int lowest, int width) except -1 nogil:
        cdef int i = self.read_used, j = self.template_used, i_end, j_end, how
        while i or j:
            how, i_end, j_end = self.trace[i * width + j - i - lowest], i, j
            if how & BY_DELETION:
                while how & LONG_DELETION and self.trace[i * width + j - i - lowest] & DELETION_GOES_ON:
                    j -= 1
                j -= 1
            elif how & BY_INSERTION:
                while how & LONG_INSERTION and self.trace[i * width + j - i - lowest] & INSERTION_GOES_ON:
                    i -= 1
                i -= 1
            else:
                i, j = i - 1, j - 1
                if self.read[i] == self.template[j]:
                    continue
            self.found[self.count] = Difference(i, i_end - i, j, j_end - j)
            self.count += 1
        return 0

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
