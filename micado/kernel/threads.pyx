"""Threads reads: records each as segments of the reference, and the detours that it takes.

    read         ~~~~======x=====x=x======--------=====~~~
    detours      left      |     |_|      |______|     right
                 tip        three closed detours       tip

A read is one segment, unless it goes on in another record, on the other strand or very far away.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from micado.kernel.align cimport Difference
from micado.kernel.chains cimport Anchor, Chainer, strand_start
from micado.kernel.differences cimport DifferenceFinder, Point
from micado.kernel.edits cimport describe_edit
from micado.kernel.fastq cimport check_reads
from micado.kernel.index cimport Index
from micado.kernel.inserts cimport insert_size, without_dark_tail
from micado.kernel.layouts cimport (
    CLOSED, LEFT_TIP, UNANCHORED, ORPHAN, RIGHT_TIP, Detour, Edit, Read, Segment, grown, new_table
)
from micado.kernel.letters cimport HASH_MULTIPLIER, PHRED_ZERO, is_base

import numpy as np

from micado.kernel.layouts import DETOUR, EDIT, SEGMENT
from micado.kernel.rows import Threads

cdef enum:
    QUALITY_STRIDE = 7  # one base in so many shows well enough which qualities are usual

# The fields of `Rules` that this module reads.
cdef struct ThreadRules:
    int margin, small_shift, aligned_shift, longest_tip, least_apart, most_apart


def thread_reads(Index index not None, reads, rules, costs):
    """Cut adapters off pairs, anchor each read, and align what lies between and beside anchors."""
    cdef int mates = len(reads.blocks), fragments = len(reads.rows[0]), row
    cdef const uint8_t[::1] first_block = reads.blocks[0], second_block = reads.blocks[mates - 1]
    cdef const Read[::1] firsts = reads.rows[0], seconds = reads.rows[mates - 1]
    check_reads(first_block, firsts)
    check_reads(second_block, seconds)
    longest = max([table["length"].max(initial=0) for table in reads.rows])
    cdef Threader threader = Threader(index, rules, costs, longest, mates * fragments)
    with nogil:
        for row in range(fragments):
            if mates == 2:
                threader.add_pair(row, &first_block[0], firsts[row], &second_block[0], seconds[row])
            else:
                threader.add_read(row, &first_block[0], firsts[row])
    return Threads(
        mates=mates,
        reads=mates * fragments,
        segments=threader.segments.base[:threader.segment_count],
        detours=threader.detours.base[:threader.detour_count],
        edits=threader.edits.base[:threader.edit_count],
        letters=threader.letters.base[:threader.letter_count],
        scores=threader.scores.base[:threader.letter_count],
        qualities=np.array(threader.qualities, np.int64)[PHRED_ZERO:ord("~") + 1],
    )


def fingerprint(int leave, int rejoin, bytes bases):
    """Return a path as 64 bits: the same that a read's detour along it gets."""
    return fingerprint_of(leave, rejoin, bases, len(bases))


cdef int64_t fingerprint_of(int leave, int rejoin, const uint8_t* bases, int size) noexcept nogil:
    cdef uint64_t mixed = (<uint64_t>(leave + 1) << 32 | <uint64_t>(rejoin + 1)) * HASH_MULTIPLIER
    cdef int at
    for at in range(size):
        mixed = (mixed ^ mixed >> 29 ^ bases[at]) * HASH_MULTIPLIER
    return <int64_t>mixed


@cython.final
cdef class Threader:
    """Gathers the tables of one batch of reads."""

    cdef Index index
    cdef ThreadRules rules
    cdef Chainer chainer
    cdef DifferenceFinder finder
    cdef const uint8_t* read  # the chainer's, on both strands
    cdef const uint8_t* read_scores
    # The tables, as `Threads` describes them, and how many rows of each are filled.
    cdef Segment[::1] segments
    cdef Detour[::1] detours
    cdef Edit[::1] edits
    cdef uint8_t[::1] letters, scores
    cdef int segment_count, detour_count, edit_count
    cdef int64_t letter_count
    cdef int64_t[256] qualities  # by the score's letter

    def __cinit__(self, Index index, rules, costs, int longest, int reads):
        self.index, self.rules = index, rules._asdict()
        self.chainer = Chainer(index, rules, longest)
        self.finder = DifferenceFinder(self.chainer, rules, costs)
        self.read, self.read_scores = &self.chainer.read[0], &self.chainer.scores[0]
        self.segments = new_table(SEGMENT, reads + 1)
        self.detours = new_table(DETOUR, reads + 1)
        self.edits = new_table(EDIT, reads + 1)
        self.letters, self.scores = new_table(np.uint8), new_table(np.uint8)

    cdef int add_pair(
        self,
        int fragment,
        const uint8_t* first_block,
        Read first,
        const uint8_t* second_block,
        Read second,
    ) except -1 nogil:
        """Thread two mates as far as their insert goes. If only one is placed, keep the other."""
        cdef const uint8_t* first_bases = first_block + first.bases
        cdef const uint8_t* second_bases = second_block + second.bases
        cdef int insert = insert_size(
            self.index, first_bases, first.length, second_bases, second.length
        )
        cdef bint is_first_placed, is_second_placed
        first.length = without_dark_tail(first_bases, min(first.length, insert), self.index.k)
        second.length = without_dark_tail(second_bases, min(second.length, insert), self.index.k)
        is_first_placed = self.add_read(2 * fragment, first_block, first)
        is_second_placed = self.add_read(2 * fragment + 1, second_block, second)
        if is_first_placed and not is_second_placed:
            self.add_orphan(second_block, second)
        elif is_second_placed and not is_first_placed:
            self.add_orphan(first_block, first)
        return 0

    cdef int add_orphan(self, const uint8_t* block, Read read) except -1 nogil:
        """Add an unplaced read as a detour of its mate, whose segment is the last.

        It lies beyond that mate, and on the other strand.
        """
        cdef int segment = self.segment_count - 1, size = min(read.length, self.rules.longest_tip)
        cdef Segment mate = self.segments[segment]
        self.chainer.load(block + read.bases, block + read.scores, size)
        self.chainer.load_reverse()
        if mate.reverse:
            return self.add_detour(
                ORPHAN, segment, at=1, size=size, leave=UNANCHORED, rejoin=mate.start
            )
        return self.add_detour(
            ORPHAN, segment, at=size + 2, size=size, leave=mate.end, rejoin=UNANCHORED
        )

    cdef bint add_read(self, int number, const uint8_t* block, Read read) except -1 nogil:
        """Add a segment for each run of joined anchors. Return whether the read has any."""
        cdef const uint8_t* scores = block + read.scores
        cdef int first = 0, end, anchor_count, at = 0
        cdef bint goes_on_left, goes_on_right
        cdef Anchor* anchors
        self.chainer.load(block + read.bases, scores, read.length)
        anchor_count = self.chainer.find_chain(read.hint, read.reach)
        for end in range(1, anchor_count + 1):
            if end == anchor_count or not self.chainer.chain[end].is_joined:
                anchors = &self.chainer.chain[first]
                goes_on_left, goes_on_right = first > 0, end < anchor_count
                if anchors[0].reverse:
                    self.chainer.turn(anchors, end - first)
                    goes_on_left, goes_on_right = goes_on_right, goes_on_left
                self.add_segment(number, anchors, end - first, goes_on_left, goes_on_right)
                first = end
        while anchor_count and at < read.length:
            self.qualities[scores[at]] += min(<int>QUALITY_STRIDE, read.length - at)
            at += QUALITY_STRIDE
        return anchor_count > 0

    cdef int add_segment(
        self, int read, const Anchor* anchors, int count, bint goes_on_left, bint goes_on_right
    ) except -1 nogil:
        """Add the segment of some joined anchors. The read may go on in others, on either side."""
        cdef int read_start = strand_start(self.chainer, anchors[0].at)
        cdef int read_end = read_start + self.chainer.length, record = anchors[0].record
        cdef bint reverse = anchors[0].at > self.chainer.length
        self.finder.align_segment(anchors, count)
        cdef Point left = self.finder.left, right = self.finder.right
        cdef int left_tip = self.tip_size(
            left.at - read_start, left.position - self.index.starts[record], goes_on_left
        )
        cdef int right_tip = self.tip_size(
            read_end - right.at, self.index.ends[record] - right.position, goes_on_right
        )
        cdef int origin = left.at - left_tip, end = right.at + right_tip
        cdef int number = self.segment_count, detour
        cdef Segment segment = Segment(
            read=read,
            reverse=reverse,
            record=record,
            first=left.position,
            last=right.position,
            start=min(left.position, right.position),
            end=max(left.position, right.position),
            since=left.position,
            before=self.finder.before,
            after=self.finder.after,
            length=end - origin,
            matched=right.at - left.at,
            first_detour=self.detour_count,
            detours=0,
            anchored_from=anchors[0].at - origin,
            anchored_to=anchors[count - 1].at + anchors[count - 1].length - origin,
            doubtful_edits=self.finder.doubtful_edits,
            doubtful_bases=self.finder.doubtful_bases,
            skipped=read_end - end if reverse else origin - read_start,
        )
        if left_tip > 0:
            self.add_detour(
                LEFT_TIP, number, at=origin, size=left_tip, leave=UNANCHORED, rejoin=left.position
            )
        self.add_closed_detours(&segment, origin)
        if right_tip > 0:
            self.add_detour(
                RIGHT_TIP, number, at=right.at, size=right_tip, leave=right.position,
                rejoin=UNANCHORED
            )
        for detour in range(segment.first_detour, self.detour_count):
            self.detours[detour].at -= origin
        segment.detours = self.detour_count - segment.first_detour
        if number == self.segments.shape[0]:
            with gil:
                self.segments = grown(self.segments.base)
        self.segments[number] = segment
        self.segment_count += 1
        return 0

    cdef inline int tip_size(self, int unaligned, int room, bint goes_on) noexcept nogil:
        """Return how many unaligned bases to keep: as many as could hold an edit and an anchor.

        The record has `room` bases left on that side, where the read may go on in another segment.
        """
        cdef int k = self.index.k
        if room <= self.rules.margin:
            return 0
        if goes_on:
            return min(unaligned, k)
        return min(unaligned, self.rules.longest_tip if room > k else room + k)

    cdef int add_closed_detours(self, Segment* segment, int origin) except -1 nogil:
        """Add the segment's edits, and one detour for each group of them that may be one event.

        The segment's left tip begins at base `origin` of the chainer's read.
        """
        cdef int number, count = self.finder.difference_count, growth
        # The group at hand: its first difference and edit, where it ends on the reference, and
        # how far its chance matches may go. Those lie as far from a gap as the gap is long.
        cdef int first = 0, first_edit = self.edit_count, end = 0, reach = 0
        cdef bint is_edit
        cdef Difference difference
        cdef Edit edit
        for number in range(count):
            difference = self.finder.differences[number]
            is_edit = describe_edit(self.index, self.read, self.read_scores, difference, &edit)
            if number and self.begins_new_event(number, edit.start, end, reach):
                self.add_closed_detour(segment, first, number, first_edit, difference.at)
                first, first_edit, end, reach = number, self.edit_count, 0, 0
            if is_edit:
                if self.edit_count == self.edits.shape[0]:
                    with gil:
                        self.edits = grown(self.edits.base)
                edit.detour, edit.at = self.detour_count, edit.at - origin
                self.edits[self.edit_count] = edit
                self.edit_count += 1
            growth = min(abs(difference.size - difference.span), self.rules.most_apart)
            end = max(end, edit.start + edit.deleted + edit.slide)
            reach = max(reach, end + growth)
        if count:
            self.add_closed_detour(segment, first, count, first_edit, self.finder.right.at)
        return 0

    cdef bint begins_new_event(self, int number, int start, int end, int reach) except -1 nogil:
        """Return whether a difference, left-aligned to `start`, is apart from the group before it.

        That group ends at `end`, and its chance matches at `reach`. A long indel always stands
        alone. Otherwise neither this difference nor a later gap may reach back to the group.
        """
        cdef Difference previous = self.finder.differences[number - 1]
        cdef Difference difference = self.finder.differences[number]
        cdef int later, growth
        if self.is_long_indel(previous) or self.is_long_indel(difference):
            return True
        for later in range(number, self.finder.difference_count):
            difference = self.finder.differences[later]
            growth = min(abs(difference.size - difference.span), self.rules.most_apart)
            if self.is_long_indel(difference):
                break
            if later > number and difference.start > reach + self.rules.most_apart:
                break
            if (start if later == number else difference.start) - growth <= reach:
                return False
        return start - end >= self.rules.least_apart

    cdef inline bint is_long_indel(self, Difference difference) noexcept nogil:
        """Return whether a difference is too long to be aligned whole, or is a long duplication."""
        return (
            abs(difference.size - difference.span) > self.rules.aligned_shift
            or difference.span < -self.rules.small_shift
        )

    cdef int add_closed_detour(
        self, Segment* segment, int first, int end, int first_edit, int limit
    ) except -1 nogil:
        """Add the differences from `first` to `end` as one detour, and update their segment.

        So that it has one spelling, the detour leaves as late as it can, up to base `limit` of
        the read, and then rejoins as early as it can.
        """
        cdef Difference opening = self.finder.differences[first]
        cdef Difference closing = self.finder.differences[end - 1]
        cdef int at = opening.at, until = closing.at + closing.size, slide = 0
        cdef int leave = opening.start, rejoin = closing.start + closing.span
        cdef const uint8_t* text = &self.index.text[0]
        cdef Detour* detour
        while at < limit and self.read[at] == text[leave]:
            at, leave = at + 1, leave + 1
            if at > until:
                until, rejoin = until + 1, rejoin + 1
        while until > at and self.read[until - 1] == text[rejoin - 1]:
            until, rejoin = until - 1, rejoin - 1
        if until == at and leave != rejoin:
            while text[leave - 1 - slide] == text[rejoin - 1 - slide]:
                if not is_base(text[leave - 1 - slide]):
                    break
                slide += 1
        self.add_detour(
            CLOSED, self.segment_count, at=at, size=until - at, leave=leave, rejoin=rejoin
        )
        detour = &self.detours[self.detour_count - 1]
        detour.slide, detour.since = slide, segment.since
        detour.first_edit, detour.edits = first_edit, self.edit_count - first_edit
        segment.start, segment.end = min(segment.start, rejoin), max(segment.end, leave)
        segment.since = rejoin
        segment.matched -= detour.size
        if detour.edits:  # the bases between its edits do match
            segment.matched += max(min(detour.size, rejoin - leave) - detour.edits, 0)
        return 0

    cdef int add_detour(
        self, int kind, int segment, int at, int size, int leave, int rejoin
    ) except -1 nogil:
        """Add a detour that spells `size` letters of the chainer's read, and keep those letters."""
        if self.detour_count == self.detours.shape[0]:
            with gil:
                self.detours = grown(self.detours.base)
        if self.letter_count + size >= self.letters.shape[0]:
            with gil:
                self.letters = grown(self.letters.base, self.letter_count + size)
                self.scores = grown(self.scores.base, self.letter_count + size)
        memcpy(&self.letters[self.letter_count], self.read + at, size)
        memcpy(&self.scores[self.letter_count], self.read_scores + at, size)
        self.detours[self.detour_count] = Detour(
            fingerprint=fingerprint_of(leave, rejoin, self.read + at, size),
            letters=self.letter_count,
            segment=segment,
            kind=kind,
            at=at,
            size=size,
            leave=leave,
            rejoin=rejoin,
            slide=0,
            since=0,
            first_edit=0,
            edits=0,
        )
        self.detour_count += 1
        self.letter_count += size
        return 0
