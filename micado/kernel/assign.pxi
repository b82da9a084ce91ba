# Assigning: each detour and tip of a read is compared with the proposed paths that it touches.

cdef enum:
    REFERENCE = -1  # in place of a path
    TIP_STEPS = 4  # paths that one tip can follow, one after another

cdef enum:
    OWN, EXACT, HOSTED, SPLIT  # a step is the read's errors, a path, a path with errors, a joint

# A detour, and the claims that follow from it.
cdef packed struct Step:
    int32_t at, size, leave, rejoin, slide, state, first_claim, claims

# Bases `at` to `until` of the read, which lie from `start` to `end`; but an open end is not known.
cdef struct Window:
    int at, until, start, end
    Mode mode

cdef packed struct Rival:
    int32_t path, cost


@cython.final
cdef class Assigner:
    cdef Index index
    cdef Rules rules
    cdef Aligner errors, tips  # by the sample's own costs, and by those that spell any read
    cdef Counter counter
    cdef const Path[::1] paths
    cdef const Member[::1] members
    cdef const Site[::1] sites
    cdef const Detour[::1] detours
    cdef const Edit[::1] edits
    cdef const uint8_t[::1] path_letters, letters, letter_scores
    cdef const int32_t[::1] firsts, near, depth
    cdef int mates
    # The segment at hand. Its bases from `at` to `until` are explained.
    cdef Segment segment
    cdef uint8_t[::1] read, scores
    cdef bint is_rebuilt
    cdef int threaded_first
    cdef Step[::1] steps
    cdef Claim[::1] claims  # here `lead` is the edit's place in the read
    cdef int at, until, first_step, end_step, n_claims
    # The window at hand.
    cdef Rival[::1] rivals
    cdef int32_t[::1] tried  # by path: the last window
    cdef uint8_t[::1] template
    cdef int windows, template_start, left_size, right_start  # see `spell`

    def __cinit__(self, Index index, threads, proposals, rules, errors, tips, depth, Counter counter):
        self.index, self.rules, self.counter, self.depth = index, rules._asdict(), counter, depth
        self.errors, self.tips = Aligner(errors), Aligner(tips, rules)
        self.paths, self.members, self.sites = proposals.paths, proposals.members, proposals.sites
        self.path_letters = proposals.letters
        self.firsts, self.near = proposals.paths_near
        self.mates, self.detours, self.edits = threads.mates, threads.detours, threads.edits
        self.letters, self.letter_scores = threads.letters, threads.scores
        self.read, self.scores = np.zeros((2, threads.segments["length"].max(initial=0) + 1), "u1")
        self.steps = table(8, threads.segments["detours"].max(initial=0) + 2 * TIP_STEPS)
        self.claims = table(np.asarray(counter.claims).dtype)
        self.rivals = table(2, len(proposals.paths) + 1)
        self.tried = np.zeros(len(proposals.paths), np.int32)
        self.template = np.empty(2 * LONGEST, np.uint8)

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

    # Claims.

    cdef int add_step(self, Detour detour) except -1 nogil:
        cdef int path = self.path_of(detour.fingerprint), first = self.n_claims, n, edit
        cdef int state = OWN if path < 0 else SPLIT if self.paths[path].role == JOINT else EXACT
        if state == EXACT:
            self.claim_path(path, detour.at, False)
        for edit in range(detour.first_edit, detour.first_edit + detour.edits):
            if state == OWN:
                self.claim_edit(self.edits[edit])
            for n in range(first, self.n_claims if state == EXACT else first):
                if self.claims[n].site.key == self.edits[edit].key:
                    self.claims[n].quality = self.edits[edit].quality
        self.steps[self.end_step] = Step(
            detour.at, detour.size, detour.leave, detour.rejoin, detour.slide,
            state, first, self.n_claims - first,
        )
        self.end_step += 1
        return 0

    cdef int path_of(self, int64_t mark) except -2 nogil:
        cdef int low = 0, high = self.paths.shape[0], middle
        while low < high:
            middle = (low + high) // 2
            if self.paths[middle].fingerprint < mark:
                low = middle + 1
            else:
                high = middle
        return low if low < self.paths.shape[0] and self.paths[low].fingerprint == mark else -1

    cdef int claim(self, Site site, int number, int at, int quality, bint unsure) except -1 nogil:
        if self.n_claims == self.claims.shape[0]:
            with gil:
                self.claims = grown(self.claims.base)
        self.claims[self.n_claims] = Claim(site, number, 0, at, 0, quality, unsure, False)
        self.n_claims += 1
        return 0

    cdef int claim_edit(self, Edit edit) except -1 nogil:
        """An edit counts for its allele, whether that was proposed or not."""
        cdef int low = 0, high = self.sites.shape[0], middle, margin = self.rules.margin
        cdef Site site = Site(
            edit.key, edit.start, edit.deleted, edit.inserted, edit.slide, margin, margin, margin, 0
        )
        while low < high:
            middle = (low + high) // 2
            if self.sites[middle].key < edit.key:
                low = middle + 1
            else:
                high = middle
        if low < self.sites.shape[0] and self.sites[low].key == edit.key:
            return self.claim(self.sites[low], low, edit.at, edit.quality, False)
        return self.claim(site, -1, edit.at, edit.quality, False)

    cdef int claim_path(self, int number, int at, bint unsure) except -1 nogil:
        cdef Path path = self.paths[number]
        cdef Member member
        cdef int n
        for n in range(path.first_member, path.first_member + path.members):
            member = self.members[n]
            self.claim(self.sites[member.site], member.site, at + member.offset, NO_QUALITY, unsure)
        return 0

    cdef bint holds(self, int path, int64_t key, int first_own, int end_own) except -1 nogil:
        """Whether a path has an allele. For the reference: whether the read's own claims do."""
        cdef int n, first
        if path == REFERENCE:
            for n in range(first_own, end_own):
                if self.claims[n].site.key == key:
                    return True
            return False
        first = self.paths[path].first_member
        for n in range(first, first + self.paths[path].members):
            if self.sites[self.members[n].site].key == key:
                return True
        return False

    # Windows.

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
        cdef int row, number, count = 0, last = min((high >> BUCKET_BITS) + 1, self.firsts.shape[0] - 1)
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
        self.copy_reference(&self.template[self.left_size + path.size], path.rejoin, end - path.rejoin)
        return reach

    cdef int fit(self, int path, Window* window) except? -1 nogil:
        """Align a window of the read to a path, or to the reference. Gives the cost."""
        cdef int span = self.spell(path, window), size = window.until - window.at
        if span < 0:
            return NEVER
        self.rebuild()
        if window.mode == BOTH_ENDS:
            return self.errors.align(
                &self.template[0], span, &self.read[window.at], &self.scores[window.at], size,
                self.rules.least_apart + size // self.index.k, BOTH_ENDS,
            )
        return self.tips.align(
            &self.template[0], span, &self.read[window.at], NULL, size, self.rules.small_shift,
            window.mode,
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
                self.claim_path(rival.path, 0, True)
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
        """Read a detour, with those close beside it, as a haplotype with errors, if that is likelier."""
        cdef Step* steps = &self.steps[0]
        cdef Step own = steps[number]
        cdef int margin = self.rules.margin, pad = self.rules.overlap
        cdef int count = self.find_rivals(
            min(own.leave, own.rejoin) - own.slide - margin, max(own.leave, own.rejoin) + margin
        )
        cdef int first = number, last = number, n, before, after, novel, first_own, end_own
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
        # The read's own detours are errors on the reference, or alleles that no other read has.
        novel = -self.errors.reward * (window.until - window.at)
        first_own = self.n_claims
        for n in range(first, last + 1):
            novel += self.rules.novel + self.errors.reward * steps[n].size
            has_gap |= self.copy_claims(steps[n])
        end_own = self.n_claims
        best = Rival(REFERENCE, NEVER)
        for n in range(count):
            self.rivals[n].cost = self.fit(self.rivals[n].path, &window)
            if self.rivals[n].cost < NEVER:
                # An N says nothing, however common the allele is.
                self.rivals[n].cost += self.paths[self.rivals[n].path].prior * (not has_gap)
                if self.rivals[n].cost < best.cost:
                    best = self.rivals[n]
        if best.cost >= novel + self.rules.tie:
            return 0
        self.rivals[count] = Rival(REFERENCE, min(self.fit(REFERENCE, &window), novel))
        if best.cost >= self.rivals[count].cost + self.rules.tie:
            return 0
        if best.cost >= self.rivals[count].cost:
            best = self.rivals[count]
        self.claim_best(&window, count + 1, best, first_own, end_own)
        if best.path != REFERENCE:
            self.fit(best.path, &window)
            self.claim_errors(self.errors, best.path, &window)
        for n in range(first, last + 1):
            steps[n].claims = 0
            if best.path != REFERENCE:
                steps[n].state = HOSTED
        steps[number].first_claim, steps[number].claims = end_own, self.n_claims - end_own
        return 0

    cdef bint copy_claims(self, Step step) except -1 nogil:
        """Gives whether the read has an N there."""
        cdef bint has_gap = False
        cdef int n
        for n in range(step.first_claim, step.first_claim + step.claims):
            self.claim(self.claims[n].site, 0, 0, 0, False)
            self.claims[self.n_claims - 1] = self.claims[n]
            has_gap |= is_void(self.claims[n].site.key)
        return has_gap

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
        if cost >= 0 or cost >= self.fit(REFERENCE, &window):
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
            return self.counter.past_primer[position] > position > self.counter.past_primer[outwards]
        return self.counter.before_primer[position] < position < self.counter.before_primer[outwards]

    cdef int follow(self, int number, Window* window) except? -1 nogil:
        """The cost of a tip along a path; NEVER unless it gets to where the path is its own."""
        cdef Path path = self.paths[number]
        cdef int shared
        if self.fit(number, window) == NEVER:
            return NEVER
        self.tips.keep_sure()
        shared = window.end - path.rejoin + path.slide if window.mode == LEFTWARDS else self.left_size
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
        if self.fit(REFERENCE, window) == NEVER or self.tips.count != 1:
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
        cdef Step step = Step(0, 0, leave, rejoin, 0, EXACT, first_claim, self.n_claims - first_claim)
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

    # Pieces.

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
            return matched >= min(needed, (self.index.ends[record] - self.index.starts[record]) // 2)
        if matched <= 2 * needed:
            return False
        if self.counter.past_primer.shape[0]:
            matched -= self.counter.past_primer[start] - start + stop - self.counter.before_primer[stop]
        return matched >= needed

    cdef bint add_piece(
        self, int first, int end, int at, int until, int start, int stop
    ) except -1 nogil:
        cdef int n, number, reverse = self.segment.reverse, k = self.index.k
        cdef int first_stretch = self.counter.n_stretches, passed = 0
        cdef Stretch stretch = Stretch(
            start - self.segment.before * (first == self.first_step), start, reverse,
            self.segment.read % self.mates, self.segment.record, start, stop, not reverse, reverse, 0, 0,
        )
        cdef Step step
        cdef Claim* claim
        if not self.is_placed(first, end, until - at, start, stop):
            return False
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
                    (n > first and self.spoils(self.steps[n - 1], step.at - step.slide - k))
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

    cdef inline bint spoils(self, Step step, int at) noexcept nogil:
        """Whether a step is an error in the k bases of the read from `at`."""
        return step.state != EXACT and at < step.at + step.size and step.at - step.slide < at + self.index.k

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
):
    cdef const Segment[::1] segments = threads.segments
    cdef int n, count = segments.shape[0], mates = threads.mates
    cdef uint8_t[::1] placed = np.zeros(count, np.uint8)
    cdef Counter counter = Counter(proposals, primers, rules.margin, weak_below, count)
    cdef Assigner assigner = Assigner(index, threads, proposals, rules, *costs, depth, counter)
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
    )
