# Counting: what one fragment says of each allele, once its reads have been assigned.
#
# An edit has two forks. Going right, a read parts from the other allele at the left one; going
# left, at the right one. A read of either allele needs as many bases to cross a fork:
#
#     wild type   ====[==|--]---------[--|==]====         | a fork
#     deletion    ====[==|=====================]====      [ ] what a read must hold

cdef enum:
    LEFT_FORK = 1
    RIGHT_FORK = 2

# Bases that one read covers. The other fields tell of the whole fragment: where it ends, whether
# those are its own ends and not just a read's, and what lies between its primers.
cdef packed struct Stretch:
    int32_t start, end, reverse, mate, record
    int32_t first, last, has_first, has_last, low, high

cdef enum:
    RIVAL = 2  # as `unsure`: the allele is not of the haplotype that fits best

# An allele that a read holds or, if `unsure`, may hold. It has `lead` bases before the edit and
# `trail` after it.
cdef packed struct Claim:
    Site site
    int32_t number, stretch, lead, trail, quality, unsure, intact

cdef object CLAIM = np.dtype([("site", rows.SITE), *table(7).dtype.descr])

# What the reads of a fragment that agree on an allele have shown.
cdef struct Sighting:
    int forks, inside, reverse, rank


cdef int in_key_order(const void* one, const void* other) noexcept nogil:
    cdef const Claim* a = <const Claim*>one
    cdef const Claim* b = <const Claim*>other
    if a.site.key != b.site.key:
        return 1 if a.site.key > b.site.key else -1
    return a.stretch - b.stretch


cdef inline int crossed_without(Site* site, Stretch* read, int inner) noexcept nogil:
    """The forks that a read crosses along the reference."""
    cdef int start = site.start, end = start + site.slide + (site.deleted == site.inserted)
    cdef int gap = 0 if site.inserted else site.deleted
    return (
        LEFT_FORK * (read.start <= start - site.near + inner and end + site.wild_far <= read.end)
        | RIGHT_FORK
        * (read.start <= start + gap - site.wild_far and end + gap + site.near - inner <= read.end)
    )


cdef inline int crossed_with(Claim* claim) noexcept nogil:
    """The forks that a read crosses along the allele."""
    cdef Site* site = &claim.site
    cdef int gap = 0 if site.deleted else site.inserted, near = site.near - site.inner
    cdef int trail = claim.trail - site.slide
    return (
        LEFT_FORK * (claim.lead >= near and trail + gap >= site.far)
        | RIGHT_FORK * (claim.lead + gap >= site.far and trail >= near)
    )


cdef inline int crossed_by_twin(Claim* claim, bint reverse) noexcept nogil:
    """The forks that a read would have crossed, from the same start, without a deletion."""
    cdef Claim twin = claim[0]
    cdef int gap = 0 if claim.site.inserted else claim.site.deleted
    twin.lead, twin.trail = twin.lead - gap * reverse, twin.trail - gap * (not reverse)
    return crossed_with(&twin) | crossed_with(claim) & (RIGHT_FORK if reverse else LEFT_FORK)


cdef inline void sight(Sighting* seen, Site* site, Stretch* read, int forks) noexcept nogil:
    cdef int inside = 0, rank
    if site.start + site.slide < read.low or site.start + site.deleted > read.high:
        return  # a primer made those bases
    if site.inner:
        # A fragment that ends inside a duplicated stretch may be of either copy.
        inside = LEFT_FORK * (read.first > site.start - site.near)
        inside |= RIGHT_FORK * (read.last < site.start + site.slide + site.near)
        forks &= ~(inside & (LEFT_FORK * (not read.has_first) | RIGHT_FORK * (not read.has_last)))
    if forks:
        seen.forks |= forks
        seen.inside |= inside
        # The strand is that of the first mate to cross the fork that it runs towards.
        rank = 2 * (forks >> read.reverse & 1) + 2 - read.mate
        if rank > seen.rank:
            seen.rank, seen.reverse = rank, read.reverse


@cython.final
cdef class Counter:
    cdef const Site[::1] sites
    cdef const int32_t[::1] firsts, near, past_primer, before_primer
    cdef int margin, weak_below
    # The fragment at hand.
    cdef Stretch[::1] stretches
    cdef Claim[::1] claims
    cdef int n_stretches, n_claims, fragment, orientation
    cdef int32_t[::1] settled  # by site: the last fragment that has had its say
    # The batch.
    cdef int64_t[:, :, :, :, ::1] votes
    cdef Fragment[::1] fragments
    cdef Holding[::1] holdings
    cdef Cover[::1] covers
    cdef int n_holdings, n_covers

    def __cinit__(self, proposals, primers, int margin, int weak_below, int reads):
        self.sites, self.margin, self.weak_below = proposals.sites, margin, weak_below
        self.firsts, self.near = proposals.sites_near
        self.past_primer, self.before_primer = primers
        self.stretches = table(11)
        self.claims = table(CLAIM)
        self.settled = np.full(len(proposals.sites), -1, np.int32)
        self.votes = np.zeros((len(proposals.sites), *rows.VOTES), np.int64)
        self.fragments, self.holdings = table(rows.FRAGMENT, reads), table(rows.HOLDING, reads)
        self.covers = table(rows.COVER, 2 * reads)

    cdef inline int add_stretch(self, Stretch stretch) except -1 nogil:
        if self.n_stretches == self.stretches.shape[0]:
            with gil:
                self.stretches = grown(self.stretches.base)
        self.stretches[self.n_stretches] = stretch
        self.n_stretches += 1
        return 0

    cdef inline int add_claim(self, Claim* claim) except -1 nogil:
        if self.n_claims == self.claims.shape[0]:
            with gil:
                self.claims = grown(self.claims.base)
        self.claims[self.n_claims] = claim[0]
        self.n_claims += 1
        return 0

    cdef int count(self, int read) except -1 nogil:
        """Count the fragment at hand, and begin the next."""
        cdef int n, first = 0
        if not self.n_stretches:
            return 0
        self.orientation = self.stretches[0].reverse ^ self.stretches[0].mate
        if self.fragment == self.fragments.shape[0]:
            with gil:
                self.fragments = grown(self.fragments.base)
        self.fragments[self.fragment] = Fragment(read, self.orientation, 0, 0, False)
        self.find_ends()
        self.fragments[self.fragment].first = self.stretches[0].first
        self.fragments[self.fragment].last = self.stretches[0].last
        self.cover()
        for n in range(1, self.n_claims):
            if self.claims[n].site.key < self.claims[n - 1].site.key:
                qsort(&self.claims[0], self.n_claims, sizeof(Claim), in_key_order)
                break
        for n in range(1, self.n_claims + 1):
            if n == self.n_claims or self.claims[n].site.key != self.claims[first].site.key:
                self.count_for(&self.claims[first], n - first)
                first = n
        for n in range(self.n_stretches):
            self.count_against(self.stretches[n].start, self.stretches[n].end)
        self.n_stretches = self.n_claims = 0
        self.fragment += 1
        return 0

    cdef int find_ends(self) except -1 nogil:
        """A read's first base is an end of its fragment. Its mate's is the other."""
        cdef Stretch* all = &self.stretches[0]
        cdef Stretch* left
        cdef Stretch* right
        cdef int n, other
        for n in range(self.n_stretches):
            self.find_primers(all + n, all[n].first, all[n].last)
        for n in range(self.n_stretches):
            left = all + n
            for other in range(self.n_stretches if not left.reverse else 0):
                right = all + other
                if right.reverse and right.mate != left.mate and right.record == left.record:
                    left.last, right.first = right.last, left.first
                    left.has_last = right.has_first = True
                    # Across a duplication's joint, mates seem to face away from each other.
                    if left.first < right.last:
                        self.find_primers(left, left.first, right.last)
                        right.low, right.high = left.low, left.high
                        self.fragments[self.fragment].is_pair = True
        return 0

    cdef inline int find_primers(self, Stretch* read, int first, int last) except -1 nogil:
        read.low, read.high = -NEVER, NEVER
        if self.past_primer.shape[0]:
            if self.past_primer[first] > first:
                read.low = self.past_primer[first]
            if self.before_primer[last] < last:
                read.high = self.before_primer[last]
        return 0

    cdef int cover(self) except -1 nogil:
        cdef Stretch* all = &self.stretches[0]
        cdef int n, other, start, end
        for n in range(self.n_stretches):
            # A primer's last bases stay, as the margin that an edit just beyond it needs.
            start = max(all[n].start, all[n].low - self.margin)
            end = min(all[n].end, all[n].high + self.margin)
            self.add_cover(start, end, all[n].reverse, 1)
            for other in range(n):
                if all[other].mate != all[n].mate:
                    self.add_cover(
                        max(start, all[other].start, all[other].low - self.margin),
                        min(end, all[other].end, all[other].high + self.margin),
                        all[n].reverse,
                        -1,
                    )
        return 0

    cdef inline int add_cover(self, int start, int end, int reverse, int weight) except -1 nogil:
        if end - start <= 2 * self.margin:
            return 0
        if self.n_covers == self.covers.shape[0]:
            with gil:
                self.covers = grown(self.covers.base)
        self.covers[self.n_covers] = Cover(self.fragment, start, end, reverse, weight)
        self.n_covers += 1
        return 0

    cdef int count_for(self, Claim* claims, int count) except -1 nogil:
        """The claims are all on one allele. A fragment whose mates disagree says nothing."""
        cdef Site* site = &claims[0].site
        cdef Sighting seen = Sighting(0, 0, 0, 0), other = seen
        cdef int n, fork, mates = 0, twins = 0, number = claims[0].number
        cdef bint weak = True, intact = False
        cdef Stretch* read
        for n in range(count):
            read = &self.stretches[claims[n].stretch]
            mates |= 1 << read.mate
            if not claims[n].unsure:
                sight(&seen, site, read, crossed_with(claims + n))
                twins |= crossed_by_twin(claims + n, read.reverse)
                weak &= 0 <= claims[n].quality < self.weak_below
                intact |= claims[n].intact
        for n in range(self.n_stretches):
            read = &self.stretches[n]
            if not mates >> read.mate & 1:
                sight(&other, site, read, crossed_without(site, read, 0))
        if number >= 0:
            self.settled[number] = self.fragment
        if seen.forks and other.forks:
            self.hold(key_of(site.start, SUBSTITUTION, VOID), -1, seen, False, False)
        elif seen.forks:
            self.hold(site.key, number, seen, weak, intact)
            for fork in range(2 if number >= 0 else 0):
                if seen.forks >> fork & 1:
                    self.vote(number, fork, seen, FOR_INSIDE if seen.inside >> fork & 1 else FOR, 1)
                    self.vote(number, fork, seen, ALONE, not twins >> 1 - fork & 1)
                    self.vote(number, fork, seen, WEAK, weak)
                    self.vote(number, fork, seen, INTACT, intact)
        elif other.forks and number >= 0:
            self.vote_against(number, other)
        return 0

    cdef int hold(
        self, int64_t key, int site, Sighting seen, bint weak, bint intact
    ) except -1 nogil:
        cdef int n = self.n_holdings - 1
        # Two different alleles at one position make one dispute, not two.
        while is_void(key) and n >= 0 and self.holdings[n].fragment == self.fragment:
            if self.holdings[n].key == key:
                return 0
            if self.holdings[n].key >> START_SHIFT < key >> START_SHIFT:
                break
            n -= 1
        if self.n_holdings == self.holdings.shape[0]:
            with gil:
                self.holdings = grown(self.holdings.base)
        self.holdings[self.n_holdings] = Holding(
            key, self.fragment, site, seen.forks, seen.reverse, weak, intact
        )
        self.n_holdings += 1
        return 0

    cdef int count_against(self, int start, int end) except -1 nogil:
        """The proposed alleles that have a fork in a stretch, and that no read has claimed."""
        cdef Stretch* all = &self.stretches[0]
        cdef int row, number, n, last = min((end >> BUCKET_BITS) + 1, self.firsts.shape[0] - 1)
        cdef Sighting seen
        cdef Site site
        for row in range(self.firsts[max(start, 0) >> BUCKET_BITS], self.firsts[last]):
            number = self.near[row]
            if self.settled[number] != self.fragment:
                self.settled[number] = self.fragment
                site, seen = self.sites[number], Sighting(0, 0, 0, 0)
                for n in range(self.n_stretches):
                    sight(&seen, &site, all + n, crossed_without(&site, all + n, site.inner))
                self.vote_against(number, seen)
        return 0

    cdef inline int vote_against(self, int number, Sighting seen) except -1 nogil:
        cdef int fork
        for fork in range(2):
            if seen.forks >> fork & 1:
                self.vote(number, fork, seen, EITHER if seen.inside >> fork & 1 else AGAINST, 1)
        return 0

    cdef inline int vote(
        self, int number, int fork, Sighting seen, int kind, int count
    ) except -1 nogil:
        self.votes[number, self.orientation, fork, seen.reverse, kind] += count
        return 0
