# Threading: each read as segments of the reference, and the detours that it takes from them.

ctypedef const uint8_t* Text

cdef enum:
    QUALITY_STRIDE = 7  # every so many bases show well enough which qualities are usual


@cython.final
cdef class Threader:
    cdef Index index
    cdef Rules rules
    cdef Chainer chainer
    cdef Aligner aligner
    cdef const uint8_t* read  # the chainer's
    cdef const uint8_t* quality
    cdef Difference[::1] differences  # of the segment at hand
    cdef Segment[::1] segments
    cdef Detour[::1] detours
    cdef Edit[::1] edits
    cdef uint8_t[::1] letters, scores
    cdef int64_t[256] qualities
    cdef int n_differences, n_segments, n_detours, n_edits, noted_until
    cdef int doubtful_edits, doubtful_bases
    cdef bint joined_left, joined_right  # the read goes on there with another segment
    cdef int64_t n_letters

    def __cinit__(self, Index index, rules, costs, int longest, int reads):
        self.index, self.rules = index, rules._asdict()
        self.chainer, self.aligner = Chainer(index, rules, longest), Aligner(costs, rules)
        self.read, self.quality = &self.chainer.read[0], &self.chainer.scores[0]
        self.differences, self.segments = table(4), table(rows.SEGMENT, reads + 1)
        self.detours, self.edits = table(rows.DETOUR, reads + 1), table(rows.EDIT, reads + 1)
        self.letters, self.scores = table(np.uint8), table(np.uint8)

    cdef int add_pair(
        self, int fragment, const uint8_t* one, Read first, const uint8_t* other, Read second
    ) except -1 nogil:
        cdef Text[2] bases = [one + first.bases, other + second.bases]
        cdef Text[2] scores = [one + first.scores, other + second.scores]
        cdef int[2] sizes = [first.length, second.length]
        cdef int[2] found
        cdef int mate, insert = insert_size(self.index, bases[0], sizes[0], bases[1], sizes[1])
        for mate in range(2):
            sizes[mate] = without_dark_tail(bases[mate], min(sizes[mate], insert), self.index.k)
            self.chainer.expect(second if mate else first)
            found[mate] = self.add_read(2 * fragment + mate, bases[mate], scores[mate], sizes[mate])
        for mate in range(2):
            if found[1 - mate] and not found[mate]:
                self.add_orphan(bases[mate], scores[mate], min(sizes[mate], self.rules.longest_tip))
        return 0

    cdef int add_orphan(
        self, const uint8_t* bases, const uint8_t* scores, int size
    ) except -1 nogil:
        """It lies beyond its mate, which is the last segment, and on the other strand."""
        cdef Segment mate = self.segments[self.n_segments - 1]
        self.chainer.load(bases, scores, size)
        self.chainer.need_reverse()
        if mate.reverse:
            return self.add_detour(ORPHAN, 1, size, LOOSE, mate.start, self.n_segments - 1)
        return self.add_detour(ORPHAN, size + 2, size, mate.end, LOOSE, self.n_segments - 1)

    cdef int add_read(
        self, int number, const uint8_t* bases, const uint8_t* scores, int length
    ) except -1 nogil:
        """Gives the number of its segments."""
        cdef int first = 0, n, count, before = self.n_segments
        self.chainer.load(bases, scores, length)
        count = self.chainer.chain()
        for n in range(1, count + 1):
            if n == count or not self.chainer.chained[n].joined:
                self.joined_left, self.joined_right = first > 0, n < count
                if self.chainer.chained[first].record & 1:
                    self.chainer.turn(&self.chainer.chained[first], n - first)
                    self.joined_left, self.joined_right = self.joined_right, self.joined_left
                self.add_segment(number, &self.chainer.chained[first], n - first)
                first = n
        n = 0
        while count and n < length:
            self.qualities[scores[n]] += min(<int>QUALITY_STRIDE, length - n)
            n += QUALITY_STRIDE
        return self.n_segments - before

    cdef int add_segment(self, int number, const Anchor* anchors, int count) except -1 nogil:
        cdef Segment segment
        cdef int n, room, length = self.chainer.length, record = anchors[0].record // 2
        cdef bint reverse = anchors[0].at > length
        cdef int low = 1 + reverse * (length + 1), high = low + length
        cdef int at = anchors[0].at, until = at + anchors[0].length
        cdef int first = anchors[0].start, position = first + anchors[0].length
        segment.read, segment.reverse, segment.record = number, reverse, record
        self.n_differences, self.noted_until = 0, at
        self.doubtful_edits = self.doubtful_bases = 0
        segment.before = self.extend_end(&at, &first, low, record, LEFTWARDS)
        for n in range(1, count):
            self.bridge(until, position, anchors[n], record)
            until = anchors[n].at + anchors[n].length
            position = anchors[n].start + anchors[n].length
        segment.after = self.extend_end(&until, &position, high, record, RIGHTWARDS)
        segment.first, segment.last = first, position
        segment.doubtful_edits, segment.doubtful_bases = self.doubtful_edits, self.doubtful_bases

        # A tip is kept as far as it could hold an edit and an anchor beyond that.
        low = at - self.tip_size(at - low, first - self.index.starts[record], self.joined_left)
        room = self.index.ends[record] - position
        high = until + self.tip_size(high - until, room, self.joined_right)
        segment.first_detour, segment.length = self.n_detours, high - low
        segment.skipped = 2 * length + 2 - high if reverse else low - 1
        segment.anchored_from = anchors[0].at - low
        segment.anchored_to = anchors[count - 1].at + anchors[count - 1].length - low
        segment.start, segment.end = min(segment.first, position), max(segment.first, position)
        segment.since, segment.matched = segment.first, until - at
        if low < at:
            self.add_detour(LEFT_TIP, low, at - low, LOOSE, segment.first, self.n_segments)
        self.add_detours(&segment, low, until)
        if until < high:
            self.add_detour(RIGHT_TIP, until, high - until, position, LOOSE, self.n_segments)
        for n in range(segment.first_detour, self.n_detours):
            self.detours[n].at -= low
        segment.detours = self.n_detours - segment.first_detour
        if self.n_segments == self.segments.shape[0]:
            with gil:
                self.segments = grown(self.segments.base)
        self.segments[self.n_segments] = segment
        self.n_segments += 1
        return 0

    cdef inline int tip_size(self, int overhang, int room, bint is_joined) noexcept nogil:
        if room <= self.rules.margin:
            return 0
        if is_joined:
            return min(overhang, self.index.k)
        return min(overhang, self.rules.longest_tip if room > self.index.k else room + self.index.k)

    cdef inline int note(self, int at, int size, int start, int span) except -1 nogil:
        if self.n_differences == self.differences.shape[0]:
            with gil:
                self.differences = grown(self.differences.base)
        self.differences[self.n_differences] = Difference(at, size, start, span)
        self.n_differences, self.noted_until = self.n_differences + 1, at + size
        return 0

    cdef int note_aligned(self, int at, int start) except -1 nogil:
        cdef Difference found
        cdef int n
        for n in range(self.aligner.count):
            found = self.aligner.difference(n)
            self.note(at + found.at, found.size, start + found.start, found.span)
        return 0

    cdef int extend(self, int* at, int* position, int limit, int bound, Mode way) except -1 nogil:
        """Move outwards from an anchor, in read and text, as far as the edits are sure."""
        cdef int size = min(way * (limit - at[0]), self.rules.longest_tip)
        cdef int span = min(way * (bound - position[0]), size + self.rules.small_shift)
        cdef int first = at[0] - size * (way == LEFTWARDS)
        cdef int start = position[0] - span * (way == LEFTWARDS)
        if min(size, span) * self.aligner.reward <= self.rules.sure_gain:
            return 0
        self.aligner.align(
            self.index.letters(start, start + span),
            span,
            self.read + first,
            NULL,
            size,
            self.rules.small_shift,
            way,
            NEVER,
        )
        self.doubtful_edits += self.aligner.count
        self.doubtful_bases += self.aligner.read_used
        self.aligner.keep_sure()
        self.doubtful_edits -= self.aligner.count
        self.doubtful_bases -= self.aligner.read_used
        at[0] += way * self.aligner.read_used
        position[0] += way * self.aligner.template_used
        return self.note_aligned(first, start)

    cdef int extend_end(
        self, int* at, int* position, int limit, int record, Mode way
    ) except -1 nogil:
        """Gives the bases to count beyond the record's end, if the read goes on at its start."""
        cdef int start = self.index.starts[record], end = self.index.ends[record], n, step
        cdef int room = end - position[0] if way == RIGHTWARDS else position[0] - start
        cdef int overlap = self.rules.overlap, back = way == LEFTWARDS, wrong = 0
        if room <= 2 * self.index.k and overlap <= min(way * (limit - at[0]) - room, end - start):
            for n in range(room + overlap):
                step = way * n - back
                wrong += self.read[at[0] + step] != self.index.text[
                    position[0] + step - way * (end - start) * (n >= room)
                ]
            if wrong <= self.rules.alias_differences:
                at[0], position[0] = at[0] - room * back, position[0] - room * back
                for n in range(room):
                    if self.read[at[0] + n] != self.index.text[position[0] + n]:
                        self.note(at[0] + n, 1, position[0] + n, 1)
                at[0], position[0] = at[0] + room * (not back), position[0] + room * (not back)
                return self.rules.margin
        return self.extend(at, position, limit, start if back else end, way)

    cdef int bridge(self, int at, int leave, Anchor anchor, int record) except -1 nogil:
        """Note the differences between the end of one anchor and the next."""
        cdef int shared = max(at - anchor.at, 0)  # in a repeat; the first anchor keeps them
        cdef int until = anchor.at + shared, rejoin = anchor.start + shared
        cdef int size = until - at, span = rejoin - leave, middle
        cdef int band = min(self.rules.least_apart + size // self.index.k, self.rules.small_shift)
        # A little of each anchor is aligned too, so that a run is seen as one.
        cdef int before = min(at - self.noted_until, self.rules.margin)
        cdef int after = min(anchor.length - shared, self.rules.margin)
        if size == 0 or (size == 1 and span == 1):
            return self.note(at, size, leave, span)
        if span <= 0 and size - span <= self.rules.small_shift:
            return self.note(at, size, leave, span)
        if span > 0 and abs(span - size) <= self.rules.aligned_shift:
            if self.aligner.align(
                self.index.letters(leave - before, rejoin + after), before + span + after,
                self.read + at - before, NULL, before + size + after, band, BOTH_ENDS, NEVER,
            ) < NEVER:
                return self.note_aligned(at - before, leave - before)
        # A jump. Each side is followed as far as it goes, and what is left is the joint.
        self.extend(
            &at, &leave, until, rejoin if span > size else self.index.ends[record], RIGHTWARDS
        )
        middle = self.n_differences
        self.note(0, 0, 0, 0)
        self.extend(
            &until, &rejoin, at, leave if span > size else self.index.starts[record], LEFTWARDS
        )
        self.differences[middle] = Difference(at, until - at, leave, rejoin - leave)
        self.noted_until = max(self.noted_until, until)
        return 0

    cdef bint is_apart(self, int number, int start, int end, int reach) except -1 nogil:
        """Whether a difference, which begins at `start`, is another event than those before it.

        Those lie up to `end`. A gap's chance matches lie as far from it as it is long: to `reach`.
        """
        cdef Difference found
        cdef int n, growth
        if self.is_jump(self.differences[number - 1]) or self.is_jump(self.differences[number]):
            return True
        for n in range(number, self.n_differences):
            found = self.differences[n]
            growth = min(abs(found.size - found.span), self.rules.most_apart)
            if self.is_jump(found) or (n > number and found.start > reach + self.rules.most_apart):
                break
            if (start if n == number else found.start) - growth <= reach:
                return False
        return start - end >= self.rules.least_apart

    cdef inline bint is_jump(self, Difference found) noexcept nogil:
        return (
            abs(found.size - found.span) > self.rules.aligned_shift
            or found.span < -self.rules.small_shift
        )

    cdef int add_detours(self, Segment* segment, int origin, int until) except -1 nogil:
        """Differences that lie close together are one detour, as they may be one event."""
        cdef int n, first = 0, first_edit = self.n_edits, end = 0, reach = 0
        cdef bint is_edit
        cdef Difference found
        cdef Edit edit
        for n in range(self.n_differences):
            found = self.differences[n]
            is_edit = describe(self.index, self.read, self.quality, found, &edit)
            if n and self.is_apart(n, edit.start, end, reach):
                self.add_closed(segment, first, n, first_edit, found.at)
                first, first_edit, end, reach = n, self.n_edits, 0, 0
            if is_edit:
                if self.n_edits == self.edits.shape[0]:
                    with gil:
                        self.edits = grown(self.edits.base)
                edit.detour, edit.at = self.n_detours, edit.at - origin
                self.edits[self.n_edits] = edit
                self.n_edits += 1
            end = max(end, edit.start + edit.deleted + edit.slide)
            reach = max(reach, end + min(abs(found.size - found.span), self.rules.most_apart))
        if self.n_differences:
            self.add_closed(segment, first, self.n_differences, first_edit, until)
        return 0

    cdef int add_closed(
        self, Segment* segment, int first, int end, int first_edit, int limit
    ) except -1 nogil:
        """A detour leaves as late, and then rejoins as early, as it can."""
        cdef Difference opening = self.differences[first], closing = self.differences[end - 1]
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
        self.add_detour(CLOSED, at, until - at, leave, rejoin, self.n_segments)
        detour = &self.detours[self.n_detours - 1]
        detour.slide, detour.since = slide, segment.since
        detour.first_edit, detour.edits = first_edit, self.n_edits - first_edit
        segment.start, segment.end = min(segment.start, rejoin), max(segment.end, leave)
        segment.since = rejoin
        segment.matched -= until - at - max(min(until - at, rejoin - leave) - detour.edits, 0) * (
            detour.edits > 0
        )
        return 0

    cdef int add_detour(
        self, int kind, int at, int size, int leave, int rejoin, int segment
    ) except -1 nogil:
        cdef int64_t mark = fingerprint_of(leave, rejoin, self.read + at, size)
        if self.n_detours == self.detours.shape[0]:
            with gil:
                self.detours = grown(self.detours.base)
        if self.n_letters + size >= self.letters.shape[0]:
            with gil:
                self.letters = grown(self.letters.base, self.n_letters + size)
                self.scores = grown(self.scores.base, self.n_letters + size)
        memcpy(&self.letters[self.n_letters], self.read + at, size)
        memcpy(&self.scores[self.n_letters], self.quality + at, size)
        self.detours[self.n_detours] = Detour(
            mark, self.n_letters, segment, kind, at, size, leave, rejoin, 0, 0, 0, 0
        )
        self.n_detours += 1
        self.n_letters += size
        return 0


def thread(Index index not None, reads, rules, costs):
    cdef int mates = len(reads.blocks), count = len(reads.rows[0]), n
    cdef const uint8_t[::1] one = reads.blocks[0], other = reads.blocks[mates - 1]
    cdef const Read[::1] firsts = reads.rows[0], seconds = reads.rows[mates - 1]
    check_reads(one, firsts)
    check_reads(other, seconds)
    longest = max([own["length"].max(initial=0) for own in reads.rows])
    cdef Threader threader = Threader(index, rules, costs, longest, mates * count)
    with nogil:
        for n in range(count):
            if mates == 2:
                threader.add_pair(n, &one[0], firsts[n], &other[0], seconds[n])
            else:
                threader.chainer.expect(firsts[n])
                threader.add_read(
                    n, &one[firsts[n].bases], &one[firsts[n].scores], firsts[n].length
                )
    return rows.Threads(
        mates,
        mates * count,
        threader.segments.base[:threader.n_segments],
        threader.detours.base[:threader.n_detours],
        threader.edits.base[:threader.n_edits],
        threader.letters.base[:threader.n_letters],
        threader.scores.base[:threader.n_letters],
        np.array([threader.qualities[n] for n in range(PHRED_ZERO, 127)], np.int64),
    )
