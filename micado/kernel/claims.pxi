# One segment as steps, and the alleles that each step claims.

cdef enum:
    REFERENCE = -1  # in place of a path
    TIP_STEPS = 4  # paths that one tip can follow, one after another

cdef enum:
    OWN, EXACT, HOSTED, SPLIT  # a step is the read's errors, a path, a path with errors, a joint

# A detour, and the claims that follow from it.
cdef packed struct Step:
    int32_t at, size, leave, rejoin, slide, state, first_claim, claims
    int32_t cost  # as errors on the reference, or as an allele that no other read has


cdef class Explanation:
    cdef Index index
    cdef Rules rules
    cdef Aligner errors, tips  # by the sample's own costs, and by those that spell any read
    cdef Counter counter
    cdef const Path[::1] paths
    cdef const Member[::1] members
    cdef const Site[::1] sites
    cdef const Detour[::1] detours
    cdef const Edit[::1] edits
    cdef int mates
    # The segment at hand. Its bases from `at` to `until` are explained.
    cdef Segment segment
    cdef Step[::1] steps
    cdef Claim[::1] claims  # here `lead` is the edit's place in the read
    cdef int at, until, first_step, end_step, n_claims

    def __cinit__(self, Index index, threads, proposals, rules, costs, Counter counter, depth):
        self.index, self.rules, self.counter = index, rules._asdict(), counter
        self.errors, self.tips = Aligner(costs[0]), Aligner(costs[1], rules)
        self.paths, self.members, self.sites = proposals.paths, proposals.members, proposals.sites
        self.mates, self.detours, self.edits = threads.mates, threads.detours, threads.edits
        self.steps = table(9, threads.segments["detours"].max(initial=0) + 2 * TIP_STEPS)
        self.claims = table(CLAIM)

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
            state, first, self.n_claims - first, self.own_cost(detour) if state == OWN else 0,
        )
        self.end_step += 1
        return 0

    cdef int own_cost(self, Detour detour) except? -1 nogil:
        cdef int n, cost = 0, growth = 0, run
        cdef Edit edit
        for n in range(detour.first_edit, detour.first_edit + detour.edits):
            edit = self.edits[n]
            growth += edit.inserted - edit.deleted
            run = min(edit.slide + edit.deleted, RUNS - 1) * (edit.deleted + edit.inserted == 1)
            if edit.deleted == edit.inserted:
                cost += self.errors.mismatch[min(edit.quality + PHRED_ZERO, 255)]
            else:
                cost += self.errors.deletion[run] if edit.deleted else self.errors.insertion[run]
                cost += self.errors.extension * (edit.deleted + edit.inserted - 1)
                cost += self.errors.reward * edit.inserted
        if not detour.edits or growth != detour.size - detour.rejoin + detour.leave:
            cost = NEVER  # some of it has no key
        return min(cost, self.rules.novel + self.errors.reward * max(detour.size, growth))

    cdef int path_of(self, int64_t mark) except -2 nogil:
        cdef int low = 0, high = self.paths.shape[0], middle
        while low < high:
            middle = (low + high) // 2
            if self.paths[middle].fingerprint < mark:
                low = middle + 1
            else:
                high = middle
        return low if low < self.paths.shape[0] and self.paths[low].fingerprint == mark else -1

    cdef int claim(self, Site site, int number, int at, int quality, int unsure) except -1 nogil:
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
            site = self.sites[low]
            return self.claim(site, low, edit.at + site.start - edit.start, edit.quality, False)
        return self.claim(site, -1, edit.at, edit.quality, False)

    cdef int claim_path(self, int number, int at, int unsure) except -1 nogil:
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

    cdef bint copy_claims(self, Step step) except -1 nogil:
        """Gives whether the read has an N there."""
        cdef bint has_gap = False
        cdef int n
        for n in range(step.first_claim, step.first_claim + step.claims):
            self.claim(self.claims[n].site, 0, 0, 0, False)
            self.claims[self.n_claims - 1] = self.claims[n]
            has_gap |= is_void(self.claims[n].site.key)
        return has_gap
