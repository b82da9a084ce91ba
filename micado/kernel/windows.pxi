# A window of a read, compared with each proposed path that it touches.

# Bases `at` to `until` of the read, which lie from `start` to `end`; but an open end is not known.
cdef struct Window:
    int at, until, start, end
    Mode mode

cdef packed struct Rival:
    int32_t path, cost


cdef class Comparison(Explanation):
    cdef const uint8_t[::1] path_letters, letters, letter_scores
    cdef const int32_t[::1] firsts, near
    # The segment's bases, once they are needed.
    cdef uint8_t[::1] read, scores
    cdef bint is_rebuilt
    cdef int threaded_first
    # The window at hand.
    cdef Rival[::1] rivals
    cdef int32_t[::1] tried  # by path: the last window
    cdef uint8_t[::1] template
    cdef int windows, template_start, left_size, right_start  # see `spell`

    def __cinit__(self, index, threads, proposals, rules, costs, counter, depth):
        self.firsts, self.near = proposals.paths_near
        self.path_letters = proposals.letters
        self.letters, self.letter_scores = threads.letters, threads.scores
        self.read, self.scores = np.zeros((2, threads.segments["length"].max(initial=0) + 1), "u1")
        self.rivals = table(2, len(proposals.paths) + 1)
        self.tried = np.zeros(len(proposals.paths), np.int32)
        self.template = np.empty(LONGEST, np.uint8)

    cdef int rebuild(self) except -1 nogil:
        """The segment's bases, from the reference and the detours. Only those have scores."""
        cdef int n, at = 0, position = self.threaded_first, first = self.segment.first_detour
        cdef Detour detour
        if self.is_rebuilt:
            return 0
        self.is_rebuilt = True
        memset(&self.scores[0], 0, self.segment.length)
        for n in range(first, first + self.segment.detours):
            detour = self.detours[n]
            self.copy_reference(&self.read[at], position, detour.at - at)
            at, position = detour.at + detour.size, detour.rejoin
            if detour.size and at <= self.segment.length:
                memcpy(&self.read[detour.at], &self.letters[detour.letters], detour.size)
                memcpy(&self.scores[detour.at], &self.letter_scores[detour.letters], detour.size)
        return self.copy_reference(&self.read[at], position, self.segment.length - at)

    cdef inline int copy_reference(self, uint8_t* to, int start, int size) except -1 nogil:
        if size:
            memcpy(to, self.index.letters(start, start + size), size)
        return 0

    cdef int find_rivals(self, int low, int high) except -1 nogil:
        """The haplotypes that leave or rejoin the reference in a stretch. Gives how many."""
        cdef int row, number, count = 0
        cdef int last = min((high >> BUCKET_BITS) + 1, self.firsts.shape[0] - 1)
        cdef Path path
        self.windows += 1
        for row in range(self.firsts[max(low, 0) >> BUCKET_BITS], self.firsts[last]):
            number = self.near[row]
            path = self.paths[number]
            if self.tried[number] != self.windows and (
                (path.leave - path.slide <= high and low <= path.leave)
                or (path.rejoin - path.slide <= high and low <= path.rejoin)
                or (path.leave < low and high < path.rejoin and path.size > high - low)
            ):
                self.tried[number], self.rivals[count].path = self.windows, number
                count += 1
        return count

    cdef int spell(self, int number, Window* window) except -2 nogil:
        """Write a window's template as a path has it. Gives its size, or -1 if there is none.

        It begins with `left_size` bases from `template_start`. The path's own bases follow, and
        from `right_start` on the reference again.
        """
        cdef Path path = Path(0, 0, 0, 0, window.start, window.start, 0, 0, 0, 0)
        cdef int size = window.until - window.at, start = window.start, end = window.end, moved = 0
        cdef int reach = size + self.rules.small_shift
        if number != REFERENCE:
            path = self.paths[number]
        elif window.mode == LEFTWARDS:
            path.leave = path.rejoin = end
        if window.mode != RIGHTWARDS:
            moved = max(path.rejoin - end, 0)
        path.leave, path.rejoin = path.leave - moved, path.rejoin - moved
        if window.mode == RIGHTWARDS:
            end = min(path.rejoin + reach, self.index.ends[self.segment.record])
        elif window.mode == LEFTWARDS:
            start = max(path.leave - reach, self.index.starts[self.segment.record])
        if moved > path.slide or path.leave < start or end < path.rejoin:
            return -1
        self.template_start, self.left_size = start, path.leave - start
        self.right_start = path.rejoin
        reach = self.left_size + path.size + end - path.rejoin
        if reach >= LONGEST or (
            window.mode == BOTH_ENDS and abs(reach - size) > self.rules.small_shift + size // WORD
        ):
            return -1
        self.copy_reference(&self.template[0], start, self.left_size)
        if path.size:
            memcpy(&self.template[self.left_size], &self.path_letters[path.letters], path.size)
        self.copy_reference(
            &self.template[self.left_size + path.size], path.rejoin, end - path.rejoin
        )
        return reach

    cdef int fit(self, int path, Window* window, int limit) except? -1 nogil:
        """Align a window of the read to a path, or to the reference. Gives the cost."""
        cdef int span = self.spell(path, window), size = window.until - window.at
        if span < 0:
            return NEVER
        self.rebuild()
        if window.mode == BOTH_ENDS:
            return self.errors.align(
                &self.template[0], span, &self.read[window.at], &self.scores[window.at], size,
                self.rules.least_apart + size // self.index.k, BOTH_ENDS, limit,
            )
        return self.tips.align(
            &self.template[0], span, &self.read[window.at], NULL, size, self.rules.small_shift,
            window.mode, NEVER,
        )

    cdef int claim_errors(self, Aligner aligner, int number, Window* window) except -1 nogil:
        """What the last alignment left over, unless it touches the path: that has no name."""
        cdef Difference found
        cdef Edit edit
        cdef Path path = Path(0, 0, 0, 0, 0, 0, 0, 0, 0, 0)
        cdef int n, right = self.left_size
        cdef bint is_left
        if number != REFERENCE:
            path = self.paths[number]
            right += path.size
        for n in range(aligner.count):
            found = aligner.difference(n)
            is_left = found.start + found.span <= self.left_size
            if not is_left and found.start < right:
                continue
            found.at += window.at
            found.start += self.template_start if is_left else self.right_start - right
            if not describe(self.index, &self.read[0], &self.scores[0], found, &edit):
                continue
            if number != REFERENCE and found.size != found.span:
                if is_left and edit.start + edit.deleted + edit.slide >= path.leave - path.slide:
                    continue
                if not is_left and edit.start <= path.rejoin:
                    continue
            self.claim_edit(edit)
        return 0

    cdef inline int place_of(self, int number, Window* window) except? -1 nogil:
        """Where in the read a path leaves the reference."""
        cdef Path path = self.paths[number]
        if window.mode == LEFTWARDS:
            return window.until - (window.end - path.rejoin) - path.size
        return window.at + path.leave - window.start

    cdef int claim_best(
        self, Window* window, int count, Rival best, int first_own, int end_own
    ) except -1 nogil:
        """An allele is sure if every rival that fits about as well as the best one has it too."""
        cdef int first = self.n_claims, n, other, kept
        cdef Rival rival
        if best.path != REFERENCE:
            self.claim_path(best.path, self.place_of(best.path, window), False)
        for n in range(first_own, end_own):
            if best.path == REFERENCE:
                self.claim(self.claims[n].site, 0, 0, 0, False)
                self.claims[self.n_claims - 1] = self.claims[n]
            for other in range(first, self.n_claims):
                if self.claims[other].site.key == self.claims[n].site.key:
                    self.claims[other].quality = self.claims[n].quality
        kept = self.n_claims
        for n in range(count):
            rival = self.rivals[n]
            if rival.path == best.path or rival.cost >= best.cost + self.rules.tie:
                continue
            if self.go_together(rival.path, best.path):
                continue
            for other in range(first, kept):
                if self.claims[other].number >= 0:
                    if not self.holds(rival.path, self.claims[other].site.key, first_own, end_own):
                        self.claims[other].unsure = True
            if rival.path != REFERENCE:
                self.claim_path(rival.path, 0, RIVAL)
        return 0

    cdef bint go_together(self, int one, int other) except -1 nogil:
        """Whether two paths could both be on one molecule, as they do not overlap."""
        cdef Path a, b
        if one == REFERENCE or other == REFERENCE:
            return False
        a, b = self.paths[one], self.paths[other]
        return (
            max(a.leave, a.rejoin) < min(b.leave, b.rejoin) - b.slide
            or max(b.leave, b.rejoin) < min(a.leave, a.rejoin) - a.slide
        )

    cdef int explain_step(self, int number) except -1 nogil:
        """Read a detour and those beside it as a haplotype with errors, if that is likelier."""
        cdef Step* steps = &self.steps[0]
        cdef Step own = steps[number]
        cdef int margin = self.rules.margin, pad = self.rules.overlap
        cdef int count = self.find_rivals(
            min(own.leave, own.rejoin) - own.slide - margin, max(own.leave, own.rejoin) + margin
        )
        cdef int first = number, last = number, n, before, after, prior, aligned = -1
        cdef int first_own, end_own, limit
        cdef bint has_gap = False
        cdef Window window
        cdef Rival best
        if not count:
            return 0
        while first > self.first_step and steps[first - 1].state == OWN:
            if own.at - own.slide - steps[first - 1].at - steps[first - 1].size >= pad // 2:
                break
            first -= 1
        while last + 1 < self.end_step and steps[last + 1].state == OWN:
            if steps[last + 1].at - steps[last + 1].slide - own.at - own.size >= pad // 2:
                break
            last += 1
        before = steps[first - 1].at + steps[first - 1].size if first > self.first_step else self.at
        before = min(steps[first].at - before, pad + min(steps[first].slide, self.index.k))
        after = steps[last + 1].at if last + 1 < self.end_step else self.until
        after = min(after - steps[last].at - steps[last].size, pad)
        window = Window(
            steps[first].at - before, steps[last].at + steps[last].size + after,
            steps[first].leave - before, steps[last].rejoin + after, BOTH_ENDS,
        )
        best = Rival(REFERENCE, -self.errors.reward * (window.until - window.at))
        first_own = self.n_claims
        for n in range(first, last + 1):
            best.cost += steps[n].cost
            has_gap |= self.copy_claims(steps[n])
        end_own, self.rivals[count] = self.n_claims, best
        for n in range(count):
            # An N says nothing, however common the allele is.
            aligned = self.rivals[n].path
            prior = self.paths[aligned].prior * (not has_gap)
            limit = best.cost + self.rules.tie - prior
            self.rivals[n].cost = prior + self.fit(aligned, &window, limit)
            if self.rivals[n].cost < best.cost:
                best = self.rivals[n]
        self.claim_best(&window, count + 1, best, first_own, end_own)
        if best.path != REFERENCE:
            if best.path != aligned:
                self.fit(best.path, &window, NEVER)
            self.claim_errors(self.errors, best.path, &window)
        for n in range(first, last + 1):
            steps[n].claims = 0
            if best.path != REFERENCE:
                steps[n].state = HOSTED
        steps[number].first_claim, steps[number].claims = end_own, self.n_claims - end_own
        return 0
