# Assigning: each segment is explained, cut at its joints, and given to the counter.

@cython.final
cdef class Assigner(TipComparison):
    cdef bint with_pieces
    cdef Piece[::1] pieces
    cdef Held[::1] held
    cdef int n_pieces, n_held

    cdef bint add_segment(self, Segment segment) except -1 nogil:
        """Gives whether any of it was placed."""
        cdef int n
        cdef Detour detour
        self.segment, self.at, self.until = segment, 0, segment.length
        self.first_step = self.end_step = TIP_STEPS
        self.n_claims, self.is_rebuilt, self.threaded_first = 0, False, segment.first
        for n in range(segment.first_detour, segment.first_detour + segment.detours):
            detour = self.detours[n]
            if detour.kind == LEFT_TIP:
                self.at = detour.size
            elif detour.kind == RIGHT_TIP:
                self.until = detour.at
            else:
                self.add_step(detour)
        self.reconsider_end(LEFTWARDS)
        self.reconsider_end(RIGHTWARDS)
        for n in range(self.first_step, self.end_step):
            if self.steps[n].state == OWN:
                self.explain_step(n)
        for n in range(TIP_STEPS):
            if not self.explain_tip(LEFTWARDS):
                break
        for n in range(TIP_STEPS):
            if not self.explain_tip(RIGHTWARDS):
                break
        return self.hand_over()

    cdef bint hand_over(self) except -1 nogil:
        """Cut the segment at its joints, and give each piece to the counter."""
        cdef int n, first = self.first_step, at = self.at - self.segment.before
        cdef int position = self.segment.first
        cdef bint placed = False
        cdef Step step
        for n in range(self.first_step, self.end_step):
            step = self.steps[n]
            if step.state == SPLIT or (
                step.state == OWN
                and abs(step.rejoin - step.leave - step.size) > self.rules.chimera_jump
            ):
                placed |= self.add_piece(first, n, at, step.at, position, step.leave)
                first, at, position = n + 1, step.at + step.size, step.rejoin
        return placed | self.add_piece(
            first, self.end_step, at, self.until + self.segment.after, position, self.segment.last
        )

    cdef bint is_placed(self, int first, int end, int matched, int start, int stop) except -1 nogil:
        """Two primers with little of the target between them are a dimer, and no deletion."""
        cdef int n, record = self.segment.record, needed = self.rules.min_matched
        cdef bint is_gapped = False
        cdef Step step
        for n in range(first, end):
            step = self.steps[n]
            if step.rejoin - step.leave > 2 * needed and abs(
                step.rejoin - step.leave - step.size
            ) > self.rules.small_shift:
                is_gapped, matched = True, matched - step.size
            elif step.state == OWN:
                matched -= max(step.size - max(step.rejoin - step.leave, 0), 0)
        if not is_gapped:
            return (
                matched >= min(needed, (self.index.ends[record] - self.index.starts[record]) // 2)
            )
        if matched <= 2 * needed:
            return False
        if self.counter.past_primer.shape[0]:
            matched -= self.counter.past_primer[start] - start
            matched -= stop - self.counter.before_primer[stop]
        return matched >= needed

    cdef bint add_piece(
        self, int first, int end, int at, int until, int start, int stop
    ) except -1 nogil:
        cdef int n, number, reverse = self.segment.reverse, k = self.index.k
        cdef int first_stretch = self.counter.n_stretches, passed = 0
        cdef Stretch stretch = Stretch(
            start - self.segment.before * (first == self.first_step), start, reverse,
            self.segment.read % self.mates, self.segment.record, start, stop,
            not reverse, reverse, 0, 0,
        )
        cdef Step step
        cdef Claim* claim
        if not self.is_placed(first, end, until - at, start, stop):
            return False
        if self.with_pieces:
            self.note_piece(first, end, at, until, start, stop)
        for n in range(first, end):
            step = self.steps[n]
            for number in range(step.first_claim, step.first_claim + step.claims):
                claim = &self.claims[number]
                # A duplication gives a read two chances of each slip. Only its first pass counts.
                if claim.site.deleted + claim.site.inserted == 1 and claim.site.start < passed:
                    if claim.site.start >= stretch.first:
                        continue
                claim.stretch = first_stretch
                claim.trail = until - claim.lead - claim.site.inserted
                claim.lead -= at
                claim.intact = step.state != HOSTED and not (
                    (n > first and self.spoils(self.steps[n - 1], step.at - step.slide - k + 1))
                    or (n + 1 < end and self.spoils(self.steps[n + 1], step.at + step.size))
                )
                self.counter.add_claim(claim)
            stretch.end = max(stretch.end, step.leave)
            if step.leave - step.rejoin > self.rules.small_shift:
                passed = stretch.end
            if step.rejoin < stretch.start:
                if self.reach_after(n, end, stop) < stretch.start:
                    self.counter.add_stretch(stretch)
                    stretch.end = step.rejoin
                stretch.start = step.rejoin
        stretch.end = max(stretch.end, stop + self.segment.after * (end == self.end_step))
        self.counter.add_stretch(stretch)
        if self.mates == 1:
            self.counter.count(self.segment.read)
        return True

    cdef int note_piece(
        self, int first, int end, int at, int until, int start, int stop
    ) except -1 nogil:
        cdef int n, number, first_held = self.n_held
        cdef Segment* segment = &self.segment
        cdef Claim* claim
        at += segment.before * (first == self.first_step)
        until -= segment.after * (end == self.end_step)
        if self.n_pieces == self.pieces.shape[0]:
            with gil:
                self.pieces = grown(self.pieces.base)
        if self.n_held + self.n_claims > self.held.shape[0]:
            with gil:
                self.held = grown(self.held.base, self.n_held + self.n_claims)
        for n in range(first, end):
            for number in range(self.steps[n].claims):
                claim = &self.claims[self.steps[n].first_claim + number]
                if claim.unsure != RIVAL:
                    self.held[self.n_held] = Held(claim.site.key, claim.number)
                    self.n_held += 1
        self.pieces[self.n_pieces] = Piece(
            segment.read, self.counter.fragment, segment.reverse,
            segment.skipped + (segment.length - until if segment.reverse else at), until - at,
            start, stop, first_held, self.n_held - first_held,
        )
        self.n_pieces += 1
        return 0

    cdef inline bint spoils(self, Step step, int at) noexcept nogil:
        """Whether a step is an error in the k - 1 bases from `at`, wherever it is spelled."""
        cdef int earliest_end = step.at - step.slide + step.size
        return step.state != EXACT and at < earliest_end and step.at < at + self.index.k - 1

    cdef int reach_after(self, int number, int end, int stop) except? -1 nogil:
        cdef int n
        for n in range(number + 1, end):
            stop = max(stop, self.steps[n].leave)
        return stop


def assign(
    Index index not None,
    threads,
    const uint8_t[::1] usable,
    proposals,
    rules,
    costs,
    depth,
    primers,
    int weak_below,
    bint with_pieces,
):
    cdef const Segment[::1] segments = threads.segments
    cdef int n, count = segments.shape[0], mates = threads.mates
    cdef uint8_t[::1] placed = np.zeros(count, np.uint8)
    cdef Counter counter = Counter(proposals, primers, rules.margin, weak_below, count)
    cdef Assigner assigner = Assigner(index, threads, proposals, rules, costs, counter, depth)
    assigner.with_pieces = with_pieces
    assigner.pieces, assigner.held = table(rows.PIECE), table(rows.HELD)
    with nogil:
        for n in range(count):
            if usable[n]:
                placed[n] = assigner.add_segment(segments[n])
            if n + 1 == count or segments[n + 1].read // mates != segments[n].read // mates:
                counter.count(segments[n].read // mates * mates)
    return rows.Assigned(
        counter.votes.base,
        counter.fragments.base[:counter.fragment],
        counter.holdings.base[:counter.n_holdings],
        counter.covers.base[:counter.n_covers],
        placed.base,
        assigner.pieces.base[:assigner.n_pieces],
        assigner.held.base[:assigner.n_held],
    )
