# Anchors, the exact matches of a read; and chains, the anchors that tell one consistent story.

cdef packed struct Anchor:
    int32_t at, start, length
    int32_t record  # twice its number, and one more on the reverse strand
    int32_t misfit  # mismatches of the whole read on this anchor's diagonal
    int32_t dropped, previous, joined, score  # `score` is in hundredths of a base


cdef int in_read_order(const void* one, const void* other) noexcept nogil:
    cdef const Anchor* a = <const Anchor*>one
    cdef const Anchor* b = <const Anchor*>other
    return a.at - b.at if a.at != b.at else a.start - b.start


cdef inline int shift_between(Anchor first, Anchor second) noexcept nogil:
    return (second.start - second.at) - (first.start - first.at)


@cython.final
cdef class Chainer:
    """Holds one read: a separator, its bases, a separator, its reverse complement, a separator.

    Likewise the text holds both strands, so an anchor can be turned by mirroring it in both.
    """

    cdef Index index
    cdef Rules rules
    cdef uint8_t[::1] read, scores
    cdef int length, hint, reach
    cdef bint has_reverse
    cdef Anchor[::1] anchors, chained
    cdef int count

    def __cinit__(self, Index index, rules, int longest):
        self.index, self.rules = index, rules._asdict()
        self.read, self.scores = np.zeros((2, 2 * longest + 3 + WORD), np.uint8)
        self.anchors, self.chained = table(9), table(9)

    cdef int load(self, const uint8_t* bases, const uint8_t* scores, int length) except -1 nogil:
        self.read[2 * length + 2] = self.read[length + 1] = 0
        memcpy(&self.read[1], bases, length)
        memcpy(&self.scores[1], scores, length)
        self.length, self.has_reverse = length, False
        return 0

    cdef int need_reverse(self) except -1 nogil:
        cdef uint8_t* read = &self.read[1]
        cdef uint8_t* scores = &self.scores[1]
        cdef int n, length = self.length
        if not self.has_reverse:
            for n in range(length):
                read[2 * length - n] = COMPLEMENT[read[n]]
                scores[2 * length - n] = scores[n]
            self.has_reverse = True
        return 0

    cdef int turn(self, Anchor* anchors, int count) except -1 nogil:
        cdef int n
        for n in range(count):
            anchors[n].at = 2 * self.length + 3 - anchors[n].at - anchors[n].length
            anchors[n].start = 2 * self.index.size - anchors[n].start - anchors[n].length
            anchors[n].record ^= 1
        for n in range(count // 2):
            anchors[n], anchors[count - 1 - n] = anchors[count - 1 - n], anchors[n]
        return self.need_reverse()

    cdef int chain(self) except -1 nogil:
        """Leaves the read's best story in `chained`. An anchor not `joined` begins a piece."""
        cdef int layer, best = 0, best_held = -NEVER, held, n, forward = 0
        cdef int layers = self.index.slots.shape[0]
        for layer in range(layers):
            self.find_anchors(layer)
            held = self.kmers_held() if layers > 1 else 0
            if held > best_held:
                best, best_held = layer, held
        if best != layers - 1:
            self.find_anchors(best)
        if self.is_in_line():
            for n in range(self.count):
                self.chained[n] = self.anchors[n]
                self.chained[n].joined = n > 0
            return self.without_echoes(self.count)
        qsort(&self.anchors[0], self.count, sizeof(Anchor), in_read_order)
        self.drop_aliases()
        # As if the read were mostly on the forward strand, so that ties break alike on both.
        for n in range(self.count):
            forward += self.anchors[n].length * (1 - 2 * (self.anchors[n].record & 1))
        if forward < 0:
            self.turn(&self.anchors[0], self.count)
            qsort(&self.anchors[0], self.count, sizeof(Anchor), in_read_order)
        return self.without_echoes(self.without_detours(self.best_walk()))

    cdef int find_anchors(self, int layer) except -1 nogil:
        """Every match that holds a k-mer which occurs once, as long as it can be made.

        Where an aligner has put the read, any k-mer will do. Far from there, none will.
        """
        cdef const uint8_t* read = &self.read[0]
        cdef const uint8_t* text = &self.index.text[0]
        cdef int32_t* slots = &self.index.slots[layer, 0]
        cdef int k = self.index.k, end = 1, first = 1, at, start, size = self.index.size
        cdef uint64_t kmer = 0
        cdef Anchor* anchor
        self.count = 0
        while end <= self.length:
            kmer = self.index.rolled(kmer, read[end])
            end += 1
            if end - first < k:
                continue
            at = end - k
            start = self.hint + at - 1
            if not (self.hint and 0 < start < 2 * size - k) or memcmp(read + at, text + start, k):
                start = self.seed_near(start, self.index.find(slots, kmer, read + at)[0])
                if start <= 0:
                    continue
            end += matching(read + end, text + start + k)
            while read[at - 1] == text[start - 1]:
                at, start = at - 1, start - 1
            if self.count == self.anchors.shape[0]:
                with gil:
                    self.anchors, self.chained = grown(self.anchors.base), grown(self.chained.base)
            anchor = &self.anchors[self.count]
            anchor.at, anchor.start, anchor.length, anchor.dropped = at, start, end - at, False
            anchor.record = 2 * self.index.record_at(min(start, 2 * size - 1 - start))
            anchor.record += start >= size
            self.count += 1
            if end > self.length:
                break
            first = end = end - k + 1
        return 0

    cdef inline void expect(self, Read read) noexcept nogil:
        self.hint, self.reach = read.hint, min(read.reach, self.rules.max_jump)

    cdef inline int seed_near(self, int expected, int start) noexcept nogil:
        return 0 if self.hint and abs(start - expected) > self.reach else start

    cdef int kmers_held(self) except? -1 nogil:
        """An error at a junction costs k k-mers on the right form. The wrong one needs a jump."""
        cdef int n, held = 0
        for n in range(self.count):
            held += self.anchors[n].length - self.index.k + 1
            if n and self.is_jump(self.anchors[n - 1], self.anchors[n]):
                held -= self.index.k
        return held

    cdef inline bint is_jump(self, Anchor first, Anchor second) noexcept nogil:
        return abs(shift_between(first, second)) > self.rules.small_shift

    cdef bint is_in_line(self) except -1 nogil:
        cdef int n
        cdef Anchor first, second
        for n in range(1, self.count):
            first, second = self.anchors[n - 1], self.anchors[n]
            if first.record != second.record or self.is_jump(first, second):
                return False
            if second.at <= first.at:
                return False
        return True

    cdef int mismatches(self, Anchor on, int at, int end, int most) except -1 nogil:
        """Of a stretch of the read, on an anchor's diagonal. Counting stops past `most`."""
        cdef const uint8_t* read = &self.read[0]
        cdef const uint8_t* text = &self.index.text[0]
        cdef int count = 0, position = on.start - on.at + at
        while at < end and count <= most:
            count += not 0 <= position < 2 * self.index.size or read[at] != text[position]
            at, position = at + 1, position + 1
        return count

    cdef int drop_aliases(self) except -1 nogil:
        """Drop anchors on another copy of a repeat, where a changed base made the read like it.

        A read that fits two copies equally well keeps neither.
        """
        cdef int n, other, kept = 0, end = 0, most = self.rules.alias_differences
        cdef int reach = self.rules.look_back
        cdef Anchor own, rival
        for n in range(self.count):
            end = max(end, self.anchors[n].at + self.anchors[n].length)
        for n in range(self.count):
            self.anchors[n].misfit = self.mismatches(
                self.anchors[n], self.anchors[0].at, end, self.rules.small_shift
            )
        for n in range(self.count):
            own = self.anchors[n]
            for other in range(max(n - reach, 0), min(n + reach + 1, self.count)):
                rival = self.anchors[other]
                if rival.misfit > own.misfit or not self.is_jump(own, rival):
                    continue
                if rival.misfit < own.misfit or own.misfit <= most or rival.length > own.length:
                    if self.mismatches(rival, own.at, own.at + own.length, most) <= most:
                        self.anchors[n].dropped = True
                        break
        for n in range(self.count):
            if not self.anchors[n].dropped:
                self.anchors[kept] = self.anchors[n]
                kept += 1
        self.count = kept
        return 0

    cdef int best_walk(self) except -1 nogil:
        """Copies to `chained` the walk that anchors most bases, less the cost of its jumps."""
        cdef int n, earlier, last = -1, size = 0, gap, shift, score, circle
        cdef bint joined
        cdef double step
        cdef Anchor before
        cdef Anchor* own
        for n in range(self.count):
            own = &self.anchors[n]
            own.score, own.previous, own.joined = 0, -1, False
            # A jump back by the whole record crosses the origin of a circle.
            circle = self.index.ends[own.record // 2] - self.index.starts[own.record // 2]
            for earlier in range(n - 1, max(n - self.rules.look_back, 0) - 1, -1):
                before = self.anchors[earlier]
                gap, shift = own.at - before.at - before.length, shift_between(before, own[0])
                if before.at >= own.at or -gap >= own.length:
                    continue
                joined = own.record == before.record and abs(shift) <= self.rules.max_jump
                joined &= abs(shift + circle) > self.rules.small_shift or abs(shift) < circle // 2
                if not joined:
                    step = -self.rules.break_cost
                elif abs(shift) > self.rules.small_shift:
                    step = -self.rules.jump_cost - log2(abs(shift)) / 2
                else:
                    step = self.rules.gap_reward * max(min(gap, gap + shift), 0) - abs(shift) / 2.0
                score = before.score + <int>(100 * (step + min(gap, 0)))
                if score > own.score:
                    own.score, own.previous, own.joined = score, earlier, joined
            own.score += 100 * own.length
            if last < 0 or own.score > self.anchors[last].score:
                last = n
        n = last
        while n >= 0:
            n, size = self.anchors[n].previous, size + 1
        for n in range(size - 1, -1, -1):
            self.chained[n] = self.anchors[last]
            last = self.chained[n].previous
        return size

    cdef int without_detours(self, int size) except -1 nogil:
        """Drop anchors that are really part of an insertion: bases copied from elsewhere."""
        cdef int n, kept = 0, away = 0, out, home, gap
        cdef Anchor before, after
        for n in range(size):
            after = self.chained[n]
            if not after.joined:
                away = 0
            elif self.is_jump(self.chained[kept - 1], after):
                if away:
                    before = self.chained[away - 1]
                    out = shift_between(before, self.chained[away])
                    home = shift_between(self.chained[kept - 1], after)
                    if out < 0 and home < 0:  # the middle copy of a triplication
                        if after.at - self.chained[away].at <= self.rules.short_copy:
                            kept = away
                    elif (out < 0) != (home < 0):
                        gap = abs(after.start - before.start - before.length)
                        if gap <= self.rules.near_return:
                            kept = away
                away = kept if self.is_jump(self.chained[kept - 1], after) else 0
            self.chained[kept] = after
            kept += 1
        return kept

    cdef int without_echoes(self, int size) except -1 nogil:
        """Drop an outermost anchor that matches a repeat one unit off, and soon stops matching."""
        cdef int n, low
        if size > 1 and self.chained[size - 1].joined:
            low = 1 + (self.chained[size - 1].at > self.length) * (self.length + 1)
            size -= self.is_echo(self.chained[size - 1], self.chained[size - 2], low + self.length)
        if size > 1 and self.chained[1].joined:
            low = 1 + (self.chained[0].at > self.length) * (self.length + 1)
            if self.is_echo(self.chained[0], self.chained[1], low):
                size -= 1
                for n in range(size):
                    self.chained[n] = self.chained[n + 1]
                self.chained[0].joined = False
        return size

    cdef bint is_echo(self, Anchor outer, Anchor inner, int limit) except -1 nogil:
        """Whether the inner anchor's diagonal fits the read up to its `limit`, and no worse."""
        cdef int own, rival, most = self.rules.alias_differences
        if shift_between(inner, outer) == 0:
            return False
        if limit > outer.at:
            own = self.mismatches(outer, outer.at, limit, most)
            rival = self.mismatches(inner, inner.at + inner.length, limit, most)
        else:
            own = self.mismatches(outer, limit, outer.at, most)
            rival = self.mismatches(inner, limit, inner.at, most)
        return 0 < own and rival <= min(own, most)


def anchors(Index index not None, bytes read, rules):
    cdef Chainer chainer = Chainer(index, rules, len(read))
    cdef Anchor anchor
    cdef int n
    if read.translate(None, b"ACGTN"):
        raise ValueError("a read holds only A, C, G, T and N")
    chainer.load(read, read, len(read))
    chainer.find_anchors(0)
    found = []
    for n in range(chainer.count):
        anchor = chainer.anchors[n]
        found.append((anchor.at - 1, anchor.start, anchor.length))
    return found
