# A read's cheapest walk through counted k-mers. It starts at a solid k-mer of the read, the
# anchor, and goes base by base to each end. A step keeps the read's base or pays to change it.
#
#     read   ..ACGTTAGC..     Changing a base must give a solid k-mer. Keeping one may give any,
#     walk   ..ACGTCAGC..     at a price: a frail one says "the read is right, and rare".
#
# The read is changed only if one walk is the cheapest and all its k-mers are solid.

cdef enum:
    MOST_WALKS = 64  # a step back is one byte: the walk before, and a base

cdef enum:
    FRAIL, SOLID, SOLID_AND_GOOD

cdef packed struct Level:
    int32_t copies, good_copies, poor, opening, extension

cdef struct Walk:
    Kmer kmer
    int64_t cost
    bint is_frail, has_strayed  # its last k-mer is frail; any is
    bint is_tied  # another walk to the same k-mer costs the same
    uint8_t step


cdef inline int standing(uint64_t entry, Level level) noexcept nogil:
    if good_copies(entry) >= level.good_copies:
        return SOLID_AND_GOOD
    return SOLID if all_copies(entry) >= level.copies else FRAIL


cdef int read_depth(const uint64_t* entries, Py_ssize_t length) noexcept nogil:
    """The upper quartile of the counts that are not 0. Errors lower it little."""
    cdef Py_ssize_t at, counted = 0, reached
    cdef int depth = 0, bit = 1 << COUNT_BITS - 1
    for at in range(length):
        counted += entries[at] != 0
    while bit and counted:
        reached = 0
        for at in range(length):
            reached += all_copies(entries[at]) >= depth + bit
        if 4 * reached >= counted:
            depth += bit
        bit >>= 1
    return depth


@cython.final
cdef class Mender:
    cdef Slots slots
    cdef const Level[::1] levels
    cdef const int32_t[::1] changes
    cdef int k, margin, width, good, doubt
    cdef uint64_t[::1] entries
    cdef uint8_t[:, ::1] steps
    cdef uint8_t[::1] walked  # the codes of the read's bases, as the walk has them
    # The read in hand.
    cdef const uint8_t* bases
    cdef const uint8_t* scores
    cdef Py_ssize_t length
    cdef Level level

    cdef inline int change_cost(self, Py_ssize_t at) except -1 nogil:
        return 0 if BASE_CODES[self.bases[at]] == UNKNOWN_BASE else self.changes[self.scores[at]]

    cdef int read_kmer(self, Py_ssize_t last, Kmer* kmer) except -1 nogil:
        cdef Py_ssize_t at
        kmer[0] = Kmer(0, 0)
        for at in range(last - self.k + 1, last + 1):
            kmer[0] = followed_by(kmer[0], self.walked[at] & 3, self.k)
        return 0

    cdef Py_ssize_t own_anchor(self) except -2 nogil:
        """The last base of the middle k-mer of the longest solid run, or -1."""
        cdef Py_ssize_t at, run = 0, longest = 0, anchor = -1
        for at in range(self.k - 1, self.length):
            run = run + 1 if standing(self.entries[at], self.level) != FRAIL else 0
            if run > longest:
                longest, anchor = run, at - run // 2
        return anchor

    cdef Py_ssize_t made_anchor(self) except -2 nogil:
        """For a read with no solid k-mer: the cheapest one change that gives it one, or -1.

        The k-mers tried lie end to end. Of equal changes, the commoner k-mer wins.
        """
        cdef Py_ssize_t start, first, at, unknown, anchor = -1, changed = 0
        cdef int base, own, copies, cost, best_cost = 0, best_copies = 0, best_base = 0
        cdef uint64_t entry
        cdef Level level
        cdef Kmer kmer, other
        for start in range((self.length + self.k - 1) // self.k):
            first = min(start * self.k, self.length - self.k)
            self.read_kmer(first + self.k - 1, &kmer)
            unknown = 0
            for at in range(first, first + self.k):
                unknown += self.walked[at] == UNKNOWN_BASE
            for at in range(first, first + self.k):
                own, cost = self.walked[at], self.change_cost(at)
                if unknown > (own == UNKNOWN_BASE) or (anchor >= 0 and cost > best_cost):
                    continue
                for base in range(4):
                    other = kmer
                    other.forward ^= <uint64_t>(base ^ own & 3) << 2 * (first + self.k - 1 - at)
                    other.reverse ^= <uint64_t>(base ^ own & 3) << 2 * (at - first)
                    entry = entry_of(self.slots, kmer_hash(other))
                    copies = all_copies(entry)
                    level = self.levels[copies]
                    if base == own or standing(entry, level) == FRAIL or cost >= level.opening:
                        continue
                    if anchor < 0 or cost < best_cost or copies > best_copies:
                        anchor, changed = first + self.k - 1, at
                        best_cost, best_copies, best_base = cost, copies, base
        if anchor >= 0:
            self.walked[changed], self.level = best_base, self.levels[best_copies]
        return anchor

    cdef int offer(self, Walk* walks, int count, Walk walk) noexcept nogil:
        """Keeps the cheapest walk to each k-mer, and the cheapest of those. Gives their number."""
        cdef int n, dearest = 0
        for n in range(count):
            if walks[n].kmer.forward == walk.kmer.forward and walks[n].is_frail == walk.is_frail:
                if walk.cost < walks[n].cost:
                    walks[n] = walk
                elif walk.cost == walks[n].cost:
                    walks[n].is_tied = True
                return count
            if walks[n].cost > walks[dearest].cost:
                dearest = n
        if count < self.width:
            walks[count] = walk
            return count + 1
        if walk.cost < walks[dearest].cost:
            walks[dearest] = walk
        return count

    cdef int advance(
        self, const Walk* walks, int count, Walk* longer, int own, int change, int weight
    ) noexcept nogil:
        """Every walk within the margin of the best, one base on. Gives their number."""
        cdef int n, base, kind, made = 0
        cdef int64_t limit = walks[0].cost
        cdef uint64_t[4] hashes
        cdef Walk walk
        for n in range(count):
            limit = min(limit, walks[n].cost)
        limit += self.margin
        for n in range(count):
            if walks[n].cost > limit:
                continue
            for base in range(4):
                hashes[base] = kmer_hash(followed_by(walks[n].kmer, base, self.k))
                fetch_early(self.slots.entries + home_slot(hashes[base], self.slots.size))
            for base in range(4):
                kind = standing(entry_of(self.slots, hashes[base]), self.level)
                if kind == FRAIL and base != own:
                    continue
                walk = walks[n]
                walk.kmer, walk.step = followed_by(walk.kmer, base, self.k), n << 2 | base
                walk.cost += change * (base != own)
                walk.cost += weight * self.level.poor * (kind != SOLID_AND_GOOD)
                if kind == FRAIL:
                    walk.cost += weight * self.level.extension
                    walk.cost += 0 if walk.is_frail else self.level.opening
                    walk.has_strayed = True
                walk.is_frail = kind == FRAIL
                made = self.offer(longer, made, walk)
        return made

    cdef int walk_out(self, Py_ssize_t anchor, bint leftwards) except -1 nogil:
        """Whether the read can be mended on one side. Leftwards is along the other strand."""
        cdef Walk[2][MOST_WALKS] walks
        cdef Kmer kmer
        cdef Py_ssize_t first = anchor - self.k if leftwards else anchor + 1, n, at
        cdef Py_ssize_t size = first + 1 if leftwards else self.length - first
        cdef int direction = -1 if leftwards else 1, flip = 3 * leftwards
        cdef int count = 1, best = 0, other, own, weight, step
        cdef Walk* last = walks[0]
        self.read_kmer(anchor, &kmer)
        if leftwards:
            kmer.forward, kmer.reverse = kmer.reverse, kmer.forward
        memset(last, 0, sizeof(Walk))
        last.kmer = kmer
        for n in range(size):
            at = first + direction * n
            own = self.walked[at] ^ flip  # an unknown base stays above 3
            weight = self.doubt if self.scores[at] < self.good else 1
            count = self.advance(last, count, walks[~n & 1], own, self.change_cost(at), weight)
            if not count:
                return False
            last = walks[~n & 1]
            for other in range(count):
                self.steps[n, other] = last[other].step
        for other in range(1, count):
            if last[other].cost < last[best].cost:
                best = other
            elif last[other].cost == last[best].cost:
                last[best].is_tied = True
        if last[best].has_strayed or last[best].is_tied:
            return False
        for n in range(size - 1, -1, -1):
            step = self.steps[n, best]
            self.walked[first + direction * n], best = step & 3 ^ flip, step >> 2
        return True

    cdef int is_sound(self, Py_ssize_t first, Py_ssize_t end) except -1 nogil:
        """Whether the k-mers that end at these bases cost nothing, so no walk can be cheaper."""
        cdef Py_ssize_t at
        for at in range(first, end):
            if standing(self.entries[at], self.level) != SOLID_AND_GOOD:
                return False
        return True

    cdef int mend(self) except -1 nogil:
        """Whether `walked` holds a walk for the read in hand."""
        cdef Py_ssize_t at, anchor
        look_up_read(self.slots, self.bases, self.length, self.k, &self.entries[0])
        self.level = self.levels[read_depth(&self.entries[0], self.length)]
        if self.is_sound(self.k - 1, self.length):
            return False
        for at in range(self.length):
            self.walked[at] = BASE_CODES[self.bases[at]]
        anchor = self.own_anchor()
        if anchor < 0:
            anchor = self.made_anchor()
            return anchor >= 0 and self.walk_out(anchor, False) and self.walk_out(anchor, True)
        if not (self.is_sound(anchor + 1, self.length) or self.walk_out(anchor, False)):
            return False
        return self.is_sound(self.k - 1, anchor) or self.walk_out(anchor, True)


def mend_reads(const uint8_t[::1] block, const Read[::1] reads, const uint64_t[::1] table, rules):
    cdef Mender mender = Mender()
    cdef Py_ssize_t n, at, longest = longest_read(block, reads, rules.k)
    cdef uint8_t[::1] mended = np.array(block)
    cdef int32_t[::1] changed = np.zeros(reads.shape[0], np.int32)
    cdef const char* letters = b"ACGT"
    if not 0 < rules.width <= MOST_WALKS or rules.margin < 0 or min(rules.changes) < 0:
        raise ValueError("the rules of the walk are out of range")
    mender.slots, mender.levels, mender.changes = checked_slots(table), rules.levels, rules.changes
    mender.k, mender.margin, mender.width = rules.k, rules.margin, rules.width
    mender.good, mender.doubt = rules.good, rules.doubt
    mender.entries, mender.walked = np.empty(longest, np.uint64), np.empty(longest, np.uint8)
    mender.steps = np.empty((longest + 1, rules.width), np.uint8)
    with nogil:
        for n in range(reads.shape[0]):
            mender.bases, mender.scores = &block[reads[n].bases], &block[reads[n].scores]
            mender.length = reads[n].length
            if mender.length < mender.k or not mender.mend():
                continue
            for at in range(mender.length):
                if mender.walked[at] != BASE_CODES[mender.bases[at]]:
                    mended[reads[n].bases + at] = letters[mender.walked[at] & 3]
                    changed[n] += 1
    return mended.base, changed.base
