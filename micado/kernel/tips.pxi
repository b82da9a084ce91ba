# A read's ends, followed along the proposed paths that leave there.

cdef class TipComparison(Comparison):
    cdef const int32_t[::1] depth

    def __cinit__(self, index, threads, proposals, rules, costs, counter, depth):
        self.depth = depth

    cdef int reconsider_end(self, Mode way) except -1 nogil:
        """Steps beyond the last anchor become a tip again, if a long jump explains it better."""
        cdef bint left = way == LEFTWARDS
        cdef int n = self.first_step if left else self.end_step - 1, inner = -1, position, count
        cdef int cost = NEVER
        cdef Step step
        cdef Path path
        cdef Window window
        while self.first_step <= n < self.end_step:
            step = self.steps[n]
            if step.at > self.segment.anchored_from if left else step.at < self.segment.anchored_to:
                break
            inner, n = n, n - way
        if inner < 0:
            return 0
        step = self.steps[inner]
        position = step.rejoin if left else step.leave
        window = Window(step.at, self.segment.length, position, position, way)
        if left:
            window.at, window.until = 0, step.at + step.size
        count = self.find_rivals(position - self.rules.margin, position + self.rules.margin)
        for n in range(count):
            path = self.paths[self.rivals[n].path]
            if abs(path.rejoin - path.leave - path.size) > self.rules.small_shift:
                cost = min(cost, self.follow(self.rivals[n].path, &window) + max(path.prior, 0))
        if cost >= 0 or cost >= self.fit(REFERENCE, &window, NEVER):
            return 0
        if left:
            self.first_step, self.at, self.segment.first = inner + 1, window.until, position
        else:
            self.end_step, self.until, self.segment.last = inner, window.at, position
        return 0

    cdef bint explain_tip(self, Mode way) except -1 nogil:
        """Follow a tip along a haplotype, or else along the reference. True if more may follow."""
        cdef bint left = way == LEFTWARDS
        cdef int size = self.at if left else self.segment.length - self.until
        cdef int position = self.segment.first if left else self.segment.last
        cdef int reach = min(size, self.index.k), first = self.n_claims, count, n, cost
        cdef Window window = Window(self.until, self.segment.length, position, position, way)
        cdef Rival best = Rival(REFERENCE, 0)
        if size < self.rules.margin or self.is_past_primer(position, way):
            return False
        if left:
            window.at, window.until = 0, self.at
        count = self.find_rivals(position - reach * left, position + reach * (not left))
        for n in range(count):
            cost = self.follow(self.rivals[n].path, &window)
            self.rivals[n].cost = cost + max(self.paths[self.rivals[n].path].prior, 0)
            if self.rivals[n].cost < best.cost:
                best = self.rivals[n]
        cost = self.follow_reference(&window)
        if cost < best.cost:
            best = Rival(REFERENCE, cost)
        elif best.path == REFERENCE:
            return False
        elif self.fit(REFERENCE, &window, NEVER) < best.cost:  # errors explain it better
            best.path = REFERENCE
            self.tips.keep_sure()
        else:
            self.claim_best(&window, count, best, 0, 0)
            for n in range(first, self.n_claims):
                if self.claims[n].site.deleted == self.claims[n].site.inserted:
                    if window.at <= self.claims[n].lead < window.until:
                        self.claims[n].quality = self.scores[self.claims[n].lead] - PHRED_ZERO
            self.follow(best.path, &window)
        self.claim_errors(self.tips, best.path, &window)
        self.take_in_tip(best.path, &window, first)
        return best.path != REFERENCE

    cdef bint is_past_primer(self, int position, Mode way) except -1 nogil:
        """Whether a tip begins at the outer end of its fragment's primer. Then it is adapter."""
        cdef int outwards = position + way * self.rules.small_shift
        cdef bint is_mates_end = self.mates == 2 and self.segment.reverse != (way == RIGHTWARDS)
        if is_mates_end or not 0 <= outwards < self.counter.past_primer.shape[0]:
            return False
        if way == LEFTWARDS:
            return (
                self.counter.past_primer[position] > position > self.counter.past_primer[outwards]
            )
        return (
            self.counter.before_primer[position] < position < self.counter.before_primer[outwards]
        )

    cdef int follow(self, int number, Window* window) except? -1 nogil:
        """The cost of a tip along a path; NEVER unless it gets to where the path is its own."""
        cdef Path path = self.paths[number]
        cdef int shared
        if self.fit(number, window, NEVER) == NEVER:
            return NEVER
        self.tips.keep_sure()
        shared = (
            window.end - path.rejoin + path.slide if window.mode == LEFTWARDS else self.left_size
        )
        if self.tips.template_used <= shared:
            return NEVER
        if self.tips.reached_an_end() or path.size == path.rejoin - path.leave == 1:
            return self.tips.cost
        # Foreign bases follow, and may have begun like an indel by chance.
        return NEVER if path.role == DOUBTFUL else self.tips.cost + self.rules.sure_gain

    cdef int follow_reference(self, Window* window) except? -1 nogil:
        """One doubtful edit counts if the read ends soon after it, where other reads go on.

        None do past an amplicon's end, so an adapter there makes no edit.
        """
        cdef int position = window.start, way = window.mode, back = window.mode == LEFTWARDS
        cdef int room = (
            position - self.index.starts[self.segment.record] if back
            else self.index.ends[self.segment.record] - position
        )
        cdef Difference outermost
        if min(window.until - window.at, room) > self.index.k + self.rules.small_shift:
            return NEVER
        if self.fit(REFERENCE, window, NEVER) == NEVER or self.tips.count != 1:
            return NEVER
        outermost = self.tips.found[0]
        if self.tips.template_used - outermost.start - outermost.span < self.rules.margin:
            return NEVER
        if not self.tips.reached_an_end():
            return NEVER
        if self.depth[position + way * self.tips.template_used - 1 + back] < (
            self.rules.followed_share * self.depth[position - 1 + back]
        ):
            return NEVER
        return self.tips.cost

    cdef int take_in_tip(self, int number, Window* window, int first_claim) except -1 nogil:
        """Make the last alignment a step, and move the segment's end."""
        cdef int used = self.tips.template_used, size = self.tips.read_used
        cdef int own = 0 if number == REFERENCE else self.paths[number].size
        cdef int leave = self.template_start + self.left_size, rejoin = self.right_start, beyond
        cdef Step step = Step(
            0, 0, leave, rejoin, 0, EXACT, first_claim, self.n_claims - first_claim, 0
        )
        if self.tips.count > (number == REFERENCE):
            step.state = HOSTED
        if window.mode == LEFTWARDS:
            beyond = used - (window.end - rejoin) - own
            if beyond <= 0:  # the read ends among the path's own bases
                step.leave = rejoin
            self.at -= size
            step.at, self.segment.first = self.at + max(beyond, 0), step.leave - max(beyond, 0)
            self.first_step -= 1
            self.steps[self.first_step] = step
        else:
            beyond = used - self.left_size - own
            if beyond <= 0:
                step.rejoin = leave
            self.until += size
            step.at, self.segment.last = self.until - max(beyond, 0), step.rejoin + max(beyond, 0)
            self.steps[self.end_step] = step
            self.end_step += 1
        return 0
