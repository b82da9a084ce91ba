"""Corrects a read to its cheapest walk through the counted k-mers.

A k-mer is solid if it has more copies than errors would give it, and is otherwise weak. A walk
starts at a solid k-mer of the read, the anchor, and goes base by base to each end. A step keeps
the read's base, or pays to change it.

    read   ..ACGTTAGC..     Changing a base must give a solid k-mer. Keeping one may give any,
    walk   ..ACGTCAGC..     at a price: a weak one says "the read is right, and rare".

The read is changed only if one walk is the cheapest, and all its k-mers are solid.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from micado.kernel.kmers cimport (
    UNKNOWN_BASE, CountTable, Kmer, all_copies, code_of, empty_kmer, entry_with, followed_by,
    good_copies, home_slot, kmer_hash, other_strand, prefetch
)
from micado.kernel.layouts cimport COUNT_BITS, Level, Read
from micado.kernel.spectrum cimport checked_longest, checked_table, look_up_read

import numpy as np

cdef enum:
    MOST_WALKS = 64  # a step is one byte: the number of the walk before it, and a base

# The standing of a k-mer.
cdef enum:
    WEAK, SOLID, SOLID_AND_GOOD

cdef struct Walk:
    Kmer kmer  # its last
    int64_t cost
    bint ends_weak, has_weak  # that k-mer is weak; any of its k-mers is
    bint is_tied  # another walk to the same k-mer costs the same
    uint8_t step  # its last


def mend_reads(const uint8_t[::1] block, const Read[::1] reads, const uint64_t[::1] table, rules):
    """Return the block with its reads corrected, and the number of bases changed in each."""
    cdef Mender mender = Mender(table, rules, checked_longest(block, reads, rules.k))
    cdef Py_ssize_t row, at
    cdef uint8_t[::1] mended = np.array(block)
    cdef int32_t[::1] changed = np.zeros(reads.shape[0], np.int32)
    cdef const char* letters = b"ACGT"
    with nogil:
        for row in range(reads.shape[0]):
            mender.bases, mender.scores = &block[reads[row].bases], &block[reads[row].scores]
            mender.length = reads[row].length
            if mender.length < mender.k or not mender.mend():
                continue
            for at in range(mender.length):
                if mender.walked[at] != code_of(mender.bases[at]):
                    mended[reads[row].bases + at] = letters[mender.walked[at] & 3]
                    changed[row] += 1
    return mended.base, changed.base


cdef inline int standing(uint64_t entry, Level level) noexcept nogil:
    """Return whether a k-mer is weak, solid, or solid by its good copies alone."""
    if good_copies(entry) >= level.good_copies:
        return SOLID_AND_GOOD
    return SOLID if all_copies(entry) >= level.copies else WEAK


cdef int read_depth(const uint64_t* entries, Py_ssize_t length) noexcept nogil:
    """Return the upper quartile of the counts that are not 0, which errors lower little.

    It is found bit by bit, from the highest, which spares a sort.
    """
    cdef Py_ssize_t at, counted = 0, reached
    cdef int depth = 0, bit = 1 << (COUNT_BITS - 1)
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
    """Corrects one read at a time, of up to `longest` bases. `Mending` describes the rules."""

    cdef CountTable table
    cdef const Level[::1] levels
    cdef const int32_t[::1] changes
    cdef int k, margin, width, good, doubt
    # The read at hand.
    cdef const uint8_t* bases
    cdef const uint8_t* scores
    cdef Py_ssize_t length
    cdef Level level  # for its depth
    cdef uint64_t[::1] entries  # of the k-mer that ends at each base
    cdef uint8_t[::1] walked  # the codes of its bases, as the best walk has them
    cdef uint8_t[:, ::1] steps  # by distance from the anchor, and walk

    def __cinit__(self, const uint64_t[::1] table, rules, Py_ssize_t longest):
        if not 0 < rules.width <= MOST_WALKS or rules.margin < 0 or min(rules.changes) < 0:
            raise ValueError("the rules of the walk are out of range")
        self.table, self.levels, self.changes = checked_table(table), rules.levels, rules.changes
        self.k, self.margin, self.width = rules.k, rules.margin, rules.width
        self.good, self.doubt = rules.good, rules.doubt
        self.entries, self.walked = np.empty(longest, np.uint64), np.empty(longest, np.uint8)
        self.steps = np.empty((longest + 1, rules.width), np.uint8)

    cdef bint mend(self) except -1 nogil:
        """Put the read's best walk in `walked`. Return False if the read must stay as it is."""
        cdef Py_ssize_t at, anchor
        look_up_read(self.table, self.bases, self.length, self.k, &self.entries[0])
        self.level = self.levels[read_depth(&self.entries[0], self.length)]
        if self.costs_nothing(self.k - 1, self.length):
            return False
        for at in range(self.length):
            self.walked[at] = code_of(self.bases[at])
        anchor = self.find_anchor()
        if anchor < 0:
            anchor = self.make_anchor()
            return anchor >= 0 and self.walk_out(anchor, False) and self.walk_out(anchor, True)
        if not (self.costs_nothing(anchor + 1, self.length) or self.walk_out(anchor, False)):
            return False
        return self.costs_nothing(self.k - 1, anchor) or self.walk_out(anchor, True)

    cdef bint costs_nothing(self, Py_ssize_t first, Py_ssize_t end) except -1 nogil:
        """Return whether the k-mers that end at some bases are free, so no walk can be cheaper."""
        cdef Py_ssize_t at
        for at in range(first, end):
            if standing(self.entries[at], self.level) != SOLID_AND_GOOD:
                return False
        return True

    cdef inline int change_cost(self, Py_ssize_t at) except -1 nogil:
        """Return what it costs to change a base of the read. To change an N is free."""
        return 0 if code_of(self.bases[at]) == UNKNOWN_BASE else self.changes[self.scores[at]]

    cdef int get_kmer(self, Py_ssize_t last, Kmer* kmer) except -1 nogil:
        """Copy out the k-mer of `walked` that ends at a base."""
        cdef Py_ssize_t at
        kmer[0] = empty_kmer()
        for at in range(last - self.k + 1, last + 1):
            kmer[0] = followed_by(kmer[0], self.walked[at] & 3, self.k)
        return 0

    cdef Py_ssize_t find_anchor(self) except -2 nogil:
        """Return the last base of the middle k-mer of the read's longest solid run, or -1."""
        cdef Py_ssize_t at, run = 0, longest = 0, anchor = -1
        for at in range(self.k - 1, self.length):
            run = run + 1 if standing(self.entries[at], self.level) != WEAK else 0
            if run > longest:
                longest, anchor = run, at - run // 2
        return anchor

    cdef Py_ssize_t make_anchor(self) except -2 nogil:
        """Make the cheapest one change that gives the read a solid k-mer. Return its end, or -1.

        The k-mers that are tried lie end to end. Of equal changes, the commoner k-mer wins.
        """
        cdef Py_ssize_t tile, first, last, at, unknown, anchor = -1, changed_at = 0
        cdef int base, called, copies, cost, best_cost = 0, best_copies = 0, best_base = 0
        cdef Kmer kmer
        for tile in range((self.length + self.k - 1) // self.k):
            first = min(tile * self.k, self.length - self.k)
            last = first + self.k - 1
            self.get_kmer(last, &kmer)
            unknown = 0
            for at in range(first, last + 1):
                unknown += self.walked[at] == UNKNOWN_BASE
            for at in range(first, last + 1):
                called, cost = self.walked[at], self.change_cost(at)
                if unknown > (called == UNKNOWN_BASE) or (anchor >= 0 and cost > best_cost):
                    continue
                for base in range(4):
                    if base == called:
                        continue
                    copies = self.copies_if_changed(kmer, at - first, base ^ (called & 3), cost)
                    if copies >= 0 and (anchor < 0 or cost < best_cost or copies > best_copies):
                        anchor, changed_at = last, at
                        best_cost, best_copies, best_base = cost, copies, base
        if anchor >= 0:
            self.walked[changed_at], self.level = best_base, self.levels[best_copies]
        return anchor

    cdef inline int copies_if_changed(
        self, Kmer kmer, int offset, uint64_t flipped_bits, int cost
    ) except -2 nogil:
        """Return the copies of a k-mer with one base changed; or -1 if it is not worth the cost.

        It is worth that if it is solid, and the change is cheaper than a run of weak k-mers.
        """
        kmer.forward ^= flipped_bits << 2 * (self.k - 1 - offset)
        kmer.reverse ^= flipped_bits << 2 * offset
        cdef uint64_t entry = entry_with(self.table, kmer_hash(kmer))
        cdef Level level = self.levels[all_copies(entry)]
        if standing(entry, level) == WEAK or cost >= level.opening:
            return -1
        return all_copies(entry)

    cdef bint walk_out(self, Py_ssize_t anchor, bint leftwards) except -1 nogil:
        """Write the best walk from the anchor to one end into `walked`. False if there is none.

        It is a beam search. A walk to the left is a walk to the right along the other strand.
        """
        cdef Walk[2][MOST_WALKS] walks  # those before a base, and after it, in turns
        cdef Walk* latest = walks[0]
        cdef Kmer kmer
        cdef Py_ssize_t first = anchor - self.k if leftwards else anchor + 1, distance, at
        cdef Py_ssize_t size = first + 1 if leftwards else self.length - first
        cdef int direction = -1 if leftwards else 1
        cdef int flip = 3 if leftwards else 0  # XOR with 3 complements a code; an N stays above 3
        cdef int count = 1, best, number, step
        self.get_kmer(anchor, &kmer)
        if leftwards:
            kmer = other_strand(kmer)
        latest[0] = Walk(kmer=kmer, cost=0, ends_weak=False, has_weak=False, is_tied=False, step=0)
        for distance in range(size):
            at = first + direction * distance
            count = self.advance(
                latest,
                count,
                walks[~distance & 1],
                self.walked[at] ^ flip,
                self.change_cost(at),
                self.doubt if self.scores[at] < self.good else 1,
            )
            if not count:
                return False
            latest = walks[~distance & 1]
            for number in range(count):
                self.steps[distance, number] = latest[number].step
        best = cheapest(latest, count)
        if latest[best].has_weak or latest[best].is_tied:
            return False
        for distance in range(size - 1, -1, -1):
            step = self.steps[distance, best]
            self.walked[first + direction * distance], best = (step & 3) ^ flip, step >> 2
        return True

    cdef int advance(
        self, const Walk* walks, int count, Walk* longer, int called, int change_cost, int weight
    ) noexcept nogil:
        """Take each walk within the margin of the best one base on, into `longer`. Count those.

        `called` is the read's base there, and `weight` multiplies the cost of the k-mer it ends.
        """
        cdef int number, base, kind, made = 0
        cdef int64_t limit = walks[0].cost
        cdef uint64_t[4] hashes
        cdef Walk walk
        for number in range(count):
            limit = min(limit, walks[number].cost)
        limit += self.margin
        for number in range(count):
            if walks[number].cost > limit:
                continue
            for base in range(4):
                hashes[base] = kmer_hash(followed_by(walks[number].kmer, base, self.k))
                prefetch(self.table.entries + home_slot(hashes[base], self.table.size))
            for base in range(4):
                kind = standing(entry_with(self.table, hashes[base]), self.level)
                if kind == WEAK and base != called:
                    continue
                walk = walks[number]
                walk.kmer, walk.step = followed_by(walk.kmer, base, self.k), number << 2 | base
                walk.cost += change_cost * (base != called)
                walk.cost += weight * self.level.poor * (kind != SOLID_AND_GOOD)
                if kind == WEAK:
                    walk.cost += weight * self.level.extension
                    walk.cost += 0 if walk.ends_weak else self.level.opening
                    walk.has_weak = True
                walk.ends_weak = kind == WEAK
                made = self.offer(longer, made, walk)
        return made

    cdef int offer(self, Walk* walks, int count, Walk walk) noexcept nogil:
        """Add a walk to others if it is worth keeping, and return how many there then are.

        Only the cheapest walk to each k-mer is kept, and only the `width` cheapest of those.
        """
        cdef int number, dearest = 0
        cdef Walk* other
        for number in range(count):
            other = walks + number
            if other.kmer.forward == walk.kmer.forward and other.ends_weak == walk.ends_weak:
                if walk.cost < other.cost:
                    other[0] = walk
                elif walk.cost == other.cost:
                    other.is_tied = True
                return count
            if other.cost > walks[dearest].cost:
                dearest = number
        if count < self.width:
            walks[count] = walk
            return count + 1
        if walk.cost < walks[dearest].cost:
            walks[dearest] = walk
        return count


cdef inline int cheapest(Walk* walks, int count) noexcept nogil:
    """Return the number of the cheapest walk, and mark it as tied if another costs the same."""
    cdef int number, best = 0
    for number in range(1, count):
        if walks[number].cost < walks[best].cost:
            best = number
        elif walks[number].cost == walks[best].cost:
            walks[best].is_tied = True
    return best
