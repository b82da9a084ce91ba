"""Finds a read's anchors, its exact matches to the reference, and the best chain of them.

    reference   ======AAAAAAAA=BBBBBBBBB==================CCCCCCCC====
    read              AAAAAAAAxBBBBBBBBB                  CCCCCCCC

An anchor's diagonal is its start in the reference less its start in the read. A and B lie on one
diagonal. From B to C the diagonal shifts, and a shift of more than `small_shift` is a long indel.
"""

cimport cython
from libc.math cimport log2
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.stdlib cimport abs, qsort
from libc.string cimport memcmp, memcpy

from micado.kernel.index cimport Index, find_slot, next_kmer, record_at
from micado.kernel.layouts cimport any_row, dtype_of, grown, new_table
from micado.kernel.letters cimport WORD, common_prefix, complement

import numpy as np

cdef enum:
    BASE_SCORE = 100  # of one anchored base, so that scores can be whole numbers

cdef object ANCHOR = dtype_of(<Anchor[:1]>any_row())


@cython.final
cdef class Chainer:
    """Chains one read at a time, of up to `longest` bases.

    It holds both strands of the read, as the index does of the text. So an anchor can be turned
    to the other strand by mirroring it in both.
    """

    def __cinit__(self, Index index not None, rules, int longest):
        self.index, self.rules = index, rules._asdict()
        self.read, self.scores = np.zeros((2, 2 * longest + 3 + WORD), np.uint8)
        self.anchors, self.chain = new_table(ANCHOR), new_table(ANCHOR)

    cdef int load(self, const uint8_t* bases, const uint8_t* scores, int length) except -1 nogil:
        """Take up a read. Most reads never need their reverse strand, so that is left for later."""
        self.read[2 * length + 2] = self.read[length + 1] = 0
        memcpy(&self.read[1], bases, length)
        memcpy(&self.scores[1], scores, length)
        self.length, self.has_reverse = length, False
        return 0

    cdef int load_reverse(self) except -1 nogil:
        """Write the read's reverse complement, unless it is there already."""
        cdef uint8_t* read = &self.read[1]
        cdef uint8_t* scores = &self.scores[1]
        cdef int at, length = self.length
        if not self.has_reverse:
            for at in range(length):
                read[2 * length - at] = complement(read[at])
                scores[2 * length - at] = scores[at]
            self.has_reverse = True
        return 0

    cdef int find_chain(self, int hint, int reach) except -1 nogil:
        """Put the read's best chain in `chain`, and return the number of its anchors.

        An anchor that is not joined to the one before begins a new segment. `hint` and `reach`
        are those of the read's row.
        """
        cdef int number, forward_surplus = 0
        self.hint, self.reach = hint, min(reach, self.rules.longest_indel)
        anchor_on_best_layer(self)
        if are_in_line(self):
            for number in range(self.anchor_count):
                self.chain[number] = self.anchors[number]
                self.chain[number].is_joined = number > 0
            return drop_repeat_ends(self, self.anchor_count)
        qsort(&self.anchors[0], self.anchor_count, sizeof(Anchor), in_read_order)
        drop_aliases(self)
        # The read is chained as if mostly on the forward strand, so that ties break alike on both.
        for number in range(self.anchor_count):
            forward_surplus += self.anchors[number].length * (1 - 2 * self.anchors[number].reverse)
        if forward_surplus < 0:
            self.turn(&self.anchors[0], self.anchor_count)
            qsort(&self.anchors[0], self.anchor_count, sizeof(Anchor), in_read_order)
        return drop_repeat_ends(self, drop_copied_bases(self, best_chain(self)))

    cdef int turn(self, Anchor* anchors, int count) except -1 nogil:
        """Move anchors to the other strand of both read and text, which reverses their order."""
        cdef Anchor* anchor
        cdef int number
        for number in range(count):
            anchor = anchors + number
            anchor.at = 2 * self.length + 3 - anchor.at - anchor.length
            anchor.start = 2 * self.index.size - anchor.start - anchor.length
            anchor.reverse = not anchor.reverse
        for number in range(count // 2):
            anchor = anchors + count - 1 - number
            anchors[number], anchor[0] = anchor[0], anchors[number]
        return self.load_reverse()


def find_anchors(Index index not None, bytes read, rules):
    """List each exact match that holds a unique k-mer: start in the read, in the text, and size."""
    cdef Chainer chainer = Chainer(index, rules, len(read))
    cdef Anchor anchor
    cdef int number
    if read.translate(None, b"ACGTN"):
        raise ValueError("a read holds only A, C, G, T and N")
    chainer.load(read, read, len(read))
    anchor_on_layer(chainer, 0)
    matches = []
    for number in range(chainer.anchor_count):
        anchor = chainer.anchors[number]
        matches.append((anchor.at - 1, anchor.start, anchor.length))
    return matches


cdef int in_read_order(const void* one, const void* other) noexcept nogil:
    cdef const Anchor* a = <const Anchor*>one
    cdef const Anchor* b = <const Anchor*>other
    return a.at - b.at if a.at != b.at else a.start - b.start


cdef inline int shift_between(Anchor first, Anchor second) noexcept nogil:
    """Return the bases of reference that a read loses from one anchor to the next."""
    return (second.start - second.at) - (first.start - first.at)


cdef inline bint is_long_indel(Chainer chainer, Anchor first, Anchor second) noexcept nogil:
    return abs(shift_between(first, second)) > chainer.rules.small_shift


cdef inline bint on_one_strand(Anchor first, Anchor second) noexcept nogil:
    """Return whether two anchors lie on the same strand of the same record."""
    return first.record == second.record and first.reverse == second.reverse


cdef int anchor_on_best_layer(Chainer chainer) except -1 nogil:
    """Find the anchors in that layer of the index whose splice form fits the read best."""
    cdef int layer, kmers, best = 0, most_kmers = 0, layers = chainer.index.slots.shape[0]
    for layer in range(layers):
        anchor_on_layer(chainer, layer)
        kmers = anchored_kmers(chainer) if layers > 1 else 0
        if layer == 0 or kmers > most_kmers:
            best, most_kmers = layer, kmers
    if best != layers - 1:
        anchor_on_layer(chainer, best)
    return 0


cdef int anchored_kmers(Chainer chainer) except? -1 nogil:
    """Return the k-mers within the anchors, less k for each long indel between them.

    An error at a splice junction costs k k-mers on the right form. The wrong form needs a long
    indel there, which must cost no less.
    """
    cdef int number, kmers = 0
    for number in range(chainer.anchor_count):
        kmers += chainer.anchors[number].length - chainer.index.k + 1
        if number and is_long_indel(chainer, chainer.anchors[number - 1], chainer.anchors[number]):
            kmers -= chainer.index.k
    return kmers


cdef int anchor_on_layer(Chainer chainer, int layer) except -1 nogil:
    """Find every match that holds a k-mer which occurs once, and make it as long as it can be.

    Where an aligner has put the read, any k-mer will do, and beyond `reach` from there none will.
    After a match, the next k-mer to be tried is the first that reaches past its end.
    """
    cdef const uint8_t* read = &chainer.read[0]
    cdef const uint8_t* text = &chainer.index.text[0]
    cdef int32_t* slots = &chainer.index.slots[layer, 0]
    cdef int k = chainer.index.k, size = chainer.index.size, hint = chainer.hint
    cdef int first = 1, end = 1  # the bases of the read that have gone into `kmer`
    cdef int at, start, hinted
    cdef uint64_t kmer = 0
    cdef Anchor* anchor
    chainer.anchor_count = 0
    while end <= chainer.length:
        kmer = next_kmer(chainer.index, kmer, read[end])
        end += 1
        if end - first < k:
            continue
        at = end - k
        start = hinted = hint + at - 1
        if not (hint and 0 < hinted < 2 * size - k) or memcmp(read + at, text + hinted, k):
            start = find_slot(chainer.index, slots, kmer, read + at)[0]
            if start <= 0 or (hint and abs(start - hinted) > chainer.reach):
                continue
        end += common_prefix(read + end, text + start + k)
        while read[at - 1] == text[start - 1]:
            at, start = at - 1, start - 1
        if chainer.anchor_count == chainer.anchors.shape[0]:
            with gil:
                chainer.anchors = grown(chainer.anchors.base)
                chainer.chain = grown(chainer.chain.base)
        anchor = &chainer.anchors[chainer.anchor_count]
        anchor.at, anchor.start, anchor.length = at, start, end - at
        anchor.record = record_at(chainer.index, min(start, 2 * size - 1 - start))
        anchor.reverse, anchor.is_alias = start >= size, False
        chainer.anchor_count += 1
        if end > chainer.length:
            break
        first = end = end - k + 1
    return 0


cdef bint are_in_line(Chainer chainer) except -1 nogil:
    """Return whether the anchors follow each other with no long indel, as in most reads."""
    cdef int number
    cdef Anchor first, second
    for number in range(1, chainer.anchor_count):
        first, second = chainer.anchors[number - 1], chainer.anchors[number]
        if not on_one_strand(first, second) or is_long_indel(chainer, first, second):
            return False
        if second.at <= first.at:
            return False
    return True


cdef int mismatches(Chainer chainer, Anchor anchor, int at, int end, int most) except -1 nogil:
    """Count the mismatches of some bases of the read on an anchor's diagonal, up to `most` + 1."""
    cdef const uint8_t* read = &chainer.read[0]
    cdef const uint8_t* text = &chainer.index.text[0]
    cdef int count = 0, position = anchor.start - anchor.at + at
    while at < end and count <= most:
        count += not 0 <= position < 2 * chainer.index.size or read[at] != text[position]
        at, position = at + 1, position + 1
    return count


cdef int drop_aliases(Chainer chainer) except -1 nogil:
    """Drop anchors on another copy of a repeat, where a changed base made the read like it.

    An anchor is such an alias if its bases also fit the diagonal of a rival, on which the whole
    read fits better. A read that fits two copies equally well keeps neither.
    """
    cdef int count = chainer.anchor_count, number, other, kept = 0, end = 0
    cdef int most = chainer.rules.alias_differences, reach = chainer.rules.look_back
    cdef Anchor anchor, rival
    cdef bint is_worse
    for number in range(count):
        end = max(end, chainer.anchors[number].at + chainer.anchors[number].length)
    for number in range(count):
        chainer.anchors[number].misfit = mismatches(
            chainer, chainer.anchors[number], chainer.anchors[0].at, end, chainer.rules.misfit_limit
        )
    for number in range(count):
        anchor = chainer.anchors[number]
        for other in range(max(number - reach, 0), min(number + reach + 1, count)):
            rival = chainer.anchors[other]
            if rival.misfit > anchor.misfit or not is_long_indel(chainer, anchor, rival):
                continue
            is_worse = rival.misfit < anchor.misfit or rival.length > anchor.length
            if is_worse or anchor.misfit <= most:
                if mismatches(chainer, rival, anchor.at, anchor.at + anchor.length, most) <= most:
                    chainer.anchors[number].is_alias = True
                    break
    for number in range(count):
        if not chainer.anchors[number].is_alias:
            chainer.anchors[kept] = chainer.anchors[number]
            kept += 1
    chainer.anchor_count = kept
    return 0


cdef int best_chain(Chainer chainer) except -1 nogil:
    """Copy to `chain` the anchors that score most in a row, and return their number.

    A chain scores its anchored bases, and `link_score` for each two anchors that follow each
    other. Of equal chains, the one that ends first wins, with the nearest anchors before that.
    """
    cdef int number, earlier, score, last = -1, size = 0
    cdef bint is_joined
    cdef Anchor before
    cdef Anchor* anchor
    for number in range(chainer.anchor_count):
        anchor = &chainer.anchors[number]
        anchor.score, anchor.previous, anchor.is_joined = 0, -1, False
        for earlier in range(number - 1, max(number - chainer.rules.look_back, 0) - 1, -1):
            before = chainer.anchors[earlier]
            if before.at >= anchor.at or before.at + before.length >= anchor.at + anchor.length:
                continue
            is_joined = can_join(chainer, before, anchor[0])
            score = before.score + link_score(chainer, before, anchor[0], is_joined)
            if score > anchor.score:
                anchor.score, anchor.previous, anchor.is_joined = score, earlier, is_joined
        anchor.score += BASE_SCORE * anchor.length
        if last < 0 or anchor.score > chainer.anchors[last].score:
            last = number
    number = last
    while number >= 0:
        number, size = chainer.anchors[number].previous, size + 1
    for number in range(size - 1, -1, -1):
        chainer.chain[number] = chainer.anchors[last]
        last = chainer.chain[number].previous
    return size


cdef inline bint can_join(Chainer chainer, Anchor first, Anchor second) except -1 nogil:
    """Return whether two anchors can be in one segment, with at most an indel between them."""
    cdef int shift = shift_between(first, second)
    cdef int record_size = chainer.index.ends[second.record] - chainer.index.starts[second.record]
    if not on_one_strand(first, second) or abs(shift) > chainer.rules.longest_indel:
        return False
    # A shift back by the whole record crosses the origin of a circle, and is no duplication.
    return abs(shift + record_size) > chainer.rules.small_shift or abs(shift) < record_size // 2


cdef inline int link_score(
    Chainer chainer, Anchor first, Anchor second, bint is_joined
) noexcept nogil:
    """Return what lies between two anchors of a chain adds to its score. Mostly it takes away."""
    cdef int gap = second.at - first.at - first.length, shift = shift_between(first, second)
    cdef double bases
    if not is_joined:
        bases = -chainer.rules.break_cost
    elif abs(shift) > chainer.rules.small_shift:
        bases = -chainer.rules.long_indel_cost - log2(abs(shift)) / 2
    else:
        bases = chainer.rules.gap_reward * max(min(gap, gap + shift), 0) - abs(shift) / 2.0
    return <int>(BASE_SCORE * (bases + min(gap, 0)))  # bases that both anchors hold count once


cdef int drop_copied_bases(Chainer chainer, int size) except -1 nogil:
    """Drop from the chain anchors that are part of an insertion, and return how many are left.

    Bases that were copied from elsewhere look like two long indels: one away, and one back.
    """
    cdef int number, kept = 0, shift_away, shift_back, distance
    cdef int away = 0  # the kept anchor that follows the last long indel, if there is one
    cdef Anchor before, anchor
    for number in range(size):
        anchor = chainer.chain[number]
        if not anchor.is_joined:
            away = 0
        elif is_long_indel(chainer, chainer.chain[kept - 1], anchor):
            if away:
                before = chainer.chain[away - 1]
                shift_away = shift_between(before, chainer.chain[away])
                shift_back = shift_between(chainer.chain[kept - 1], anchor)
                if shift_away < 0 and shift_back < 0:  # the middle copy of a triplication
                    if anchor.at - chainer.chain[away].at <= chainer.rules.short_copy:
                        kept = away
                elif (shift_away < 0) != (shift_back < 0):
                    distance = abs(anchor.start - before.start - before.length)
                    if distance <= chainer.rules.near_return:
                        kept = away
            away = kept if is_long_indel(chainer, chainer.chain[kept - 1], anchor) else 0
        chainer.chain[kept] = anchor
        kept += 1
    return kept


cdef int drop_repeat_ends(Chainer chainer, int size) except -1 nogil:
    """Drop the chain's last or first anchor if it is a repeat unit off. Return the new size."""
    cdef int number, read_end
    if size > 1 and chainer.chain[size - 1].is_joined:
        read_end = strand_start(chainer, chainer.chain[size - 1].at) + chainer.length
        if is_unit_off(chainer, chainer.chain[size - 1], chainer.chain[size - 2], read_end):
            size -= 1
    if size > 1 and chainer.chain[1].is_joined:
        read_end = strand_start(chainer, chainer.chain[0].at)
        if is_unit_off(chainer, chainer.chain[0], chainer.chain[1], read_end):
            size -= 1
            for number in range(size):
                chainer.chain[number] = chainer.chain[number + 1]
            chainer.chain[0].is_joined = False
    return size


cdef bint is_unit_off(Chainer chainer, Anchor outer, Anchor inner, int read_end) except -1 nogil:
    """Return whether an outermost anchor only seems to show an indel in a repeat.

    It does if its diagonal stops matching before the read's end, and that of the anchor beside
    it fits as far with no more mismatches.
    """
    cdef int on_outer, on_inner, most = chainer.rules.alias_differences
    if shift_between(inner, outer) == 0:
        return False
    if read_end > outer.at:
        on_outer = mismatches(chainer, outer, outer.at, read_end, most)
        on_inner = mismatches(chainer, inner, inner.at + inner.length, read_end, most)
    else:
        on_outer = mismatches(chainer, outer, read_end, outer.at, most)
        on_inner = mismatches(chainer, inner, read_end, inner.at, most)
    return 0 < on_outer and on_inner <= min(on_outer, most)
