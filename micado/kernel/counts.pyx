"""Counts what one fragment says of each allele, once its reads have been explained.

An edit has two breakpoints. Going right, a read parts from the other allele at the left one; going
left, at the right one. A read of either allele needs as many bases to cross a breakpoint:

    wild type   ====[==|--]---------[--|==]====         | a breakpoint
    deletion    ====[==|=====================]====      [ ] what a read must hold

Each breakpoint has its own votes, so that neither allele is the easier to see.
"""

cimport cython
from libc.stdint cimport int64_t
from libc.stdlib cimport qsort

from micado.kernel.align cimport NEVER
from micado.kernel.edits cimport is_void, start_of_key, void_key
from micado.kernel.layouts cimport (
    AGAINST, ALONE, BUCKET_BITS, EITHER, FOR, FOR_INSIDE, INTACT, WEAK, Cover, Fragment,
    FragmentAllele, Site, any_row, dtype_of, grown, new_table
)

import numpy as np

from micado.kernel.layouts import COVER, FRAGMENT, FRAGMENT_ALLELE
from micado.kernel.rows import VOTES

# A set of breakpoints has these bits. In the table of votes, the two sides are 0 and 1.
cdef enum:
    LEFT_BREAKPOINT = 1
    RIGHT_BREAKPOINT = 2

# What the reads of a fragment that agree on an allele have shown.
cdef struct FragmentSupport:
    int crossed  # the breakpoints that any of them crosses
    int inside  # those at which the fragment ends inside a duplication
    int reverse, rank  # the strand of the read that speaks for them all, and its claim to do so

cdef FragmentSupport NO_SUPPORT = FragmentSupport(crossed=0, inside=0, reverse=0, rank=0)

cdef object READ_INTERVAL = dtype_of(<ReadInterval[:1]>any_row())
cdef object OBSERVATION = dtype_of(<Observation[:1]>any_row())


@cython.final
cdef class FragmentCounter:
    """Is given the intervals and alleles of one fragment's reads, and then counts the fragment."""

    def __cinit__(self, proposals, primers, int margin, int weak_below, int segments):
        self.sites, self.margin, self.weak_below = proposals.sites, margin, weak_below
        self.bucket_firsts, self.bucket_sites = proposals.sites_near
        self.past_primer, self.before_primer = primers
        self.intervals, self.observations = new_table(READ_INTERVAL), new_table(OBSERVATION)
        self.last_voter = np.full(len(proposals.sites), -1, np.int32)
        self.votes = np.zeros((len(proposals.sites), *VOTES), np.int64)
        self.fragments = new_table(FRAGMENT, segments)
        self.alleles = new_table(FRAGMENT_ALLELE, segments)
        self.covers = new_table(COVER, 2 * segments)

    cdef int add_interval(self, const ReadInterval* interval) except -1 nogil:
        if self.interval_count == self.intervals.shape[0]:
            with gil:
                self.intervals = grown(self.intervals.base)
        self.intervals[self.interval_count] = interval[0]
        self.interval_count += 1
        return 0

    cdef int add_observation(self, const Observation* observation) except -1 nogil:
        if self.observation_count == self.observations.shape[0]:
            with gil:
                self.observations = grown(self.observations.base)
        self.observations[self.observation_count] = observation[0]
        self.observation_count += 1
        return 0

    cdef int count_fragment(self, int read) except -1 nogil:
        """Count all that was added since the last fragment as one, whose first read is `read`."""
        cdef int number
        if not self.interval_count:
            return 0
        self.orientation = self.intervals[0].reverse ^ self.intervals[0].mate
        cdef bint is_pair = find_fragment_ends(self)
        if self.fragment == self.fragments.shape[0]:
            with gil:
                self.fragments = grown(self.fragments.base)
        self.fragments[self.fragment] = Fragment(
            read=read,
            orientation=self.orientation,
            first=self.intervals[0].first,
            last=self.intervals[0].last,
            is_pair=is_pair,
        )
        add_covers(self)
        count_observed_alleles(self)
        for number in range(self.interval_count):
            count_unobserved_alleles(self, self.intervals[number].start, self.intervals[number].end)
        self.interval_count = self.observation_count = 0
        self.fragment += 1
        return 0


cdef bint find_fragment_ends(FragmentCounter counter) except -1 nogil:
    """Tell each interval of its fragment's ends and primers. Return whether mates face each other.

    A read's first base is one end of its fragment, and its mate's first base is the other.
    """
    cdef ReadInterval* intervals = &counter.intervals[0]
    cdef ReadInterval* left
    cdef ReadInterval* right
    cdef int one, other
    cdef bint is_pair = False
    for one in range(counter.interval_count):
        find_primers(counter, intervals + one, intervals[one].first, intervals[one].last)
    for one in range(counter.interval_count):
        left = intervals + one
        if left.reverse:
            continue
        for other in range(counter.interval_count):
            right = intervals + other
            if right.reverse and right.mate != left.mate and right.record == left.record:
                left.last, right.first = right.last, left.first
                left.has_last = right.has_first = True
                # Across a duplication's junction, mates seem to face away from each other.
                if left.first < right.last:
                    find_primers(counter, left, left.first, right.last)
                    right.low, right.high = left.low, left.high
                    is_pair = True
    return is_pair


cdef inline int find_primers(
    FragmentCounter counter, ReadInterval* interval, int first, int last
) except -1 nogil:
    """Set an interval's `low` and `high`, for a fragment that lies from `first` to `last`."""
    interval.low, interval.high = -NEVER, NEVER
    if counter.past_primer.shape[0]:
        if counter.past_primer[first] > first:
            interval.low = counter.past_primer[first]
        if counter.before_primer[last] < last:
            interval.high = counter.before_primer[last]
    return 0


cdef int add_covers(FragmentCounter counter) except -1 nogil:
    """Record what each read covers between its primers, and take back what both mates do."""
    cdef ReadInterval* intervals = &counter.intervals[0]
    cdef int one, other, start, end, margin = counter.margin
    for one in range(counter.interval_count):
        # A primer's last bases stay, as the margin that an edit just beyond it needs.
        start = max(intervals[one].start, intervals[one].low - margin)
        end = min(intervals[one].end, intervals[one].high + margin)
        add_cover(counter, start, end, intervals[one].reverse, weight=1)
        for other in range(one):
            if intervals[other].mate != intervals[one].mate:
                add_cover(
                    counter,
                    max(start, intervals[other].start, intervals[other].low - margin),
                    min(end, intervals[other].end, intervals[other].high + margin),
                    intervals[one].reverse,
                    weight=-1,
                )
    return 0


cdef inline int add_cover(
    FragmentCounter counter, int start, int end, int reverse, int weight
) except -1 nogil:
    """Record an interval, unless it is too short to hold a base and both its margins."""
    if end - start <= 2 * counter.margin:
        return 0
    if counter.cover_count == counter.covers.shape[0]:
        with gil:
            counter.covers = grown(counter.covers.base)
    counter.covers[counter.cover_count] = Cover(
        fragment=counter.fragment, start=start, end=end, reverse=reverse, weight=weight
    )
    counter.cover_count += 1
    return 0


cdef int in_key_order(const void* one, const void* other) noexcept nogil:
    cdef const Observation* a = <const Observation*>one
    cdef const Observation* b = <const Observation*>other
    if a.site.key != b.site.key:
        return 1 if a.site.key > b.site.key else -1
    return a.interval - b.interval


cdef int count_observed_alleles(FragmentCounter counter) except -1 nogil:
    """Count each allele that any read of the fragment shows, once."""
    cdef Observation* observations = &counter.observations[0]
    cdef int count = counter.observation_count, first = 0, end
    for end in range(1, count):
        if observations[end].site.key < observations[end - 1].site.key:
            qsort(observations, count, sizeof(Observation), in_key_order)
            break
    for end in range(1, count + 1):
        if end == count or observations[end].site.key != observations[first].site.key:
            count_allele(counter, observations + first, end - first)
            first = end
    return 0


cdef int count_allele(
    FragmentCounter counter, Observation* observations, int count
) except -1 nogil:
    """Count the fragment for or against one allele, given all its observations of that allele.

    A mate that crosses a breakpoint and does not show the allele speaks against it. If the mates
    disagree, the fragment counts for neither side, and holds a void allele there.
    """
    cdef Site* site = &observations[0].site
    cdef FragmentSupport support = NO_SUPPORT, against = NO_SUPPORT
    cdef int row, number = observations[0].site_number
    cdef int showing_mates = 0  # a bit for each
    cdef int as_wild_type = 0  # the breakpoints that the reads would have crossed without it
    cdef bint weak = True, intact = False
    cdef Observation* observation
    cdef ReadInterval* read
    for row in range(count):
        observation = observations + row
        read = &counter.intervals[observation.interval]
        showing_mates |= 1 << read.mate
        if observation.is_sure:
            add_support(&support, site, read, crossed_with(observation))
            as_wild_type |= crossed_as_wild_type(observation, read.reverse)
            weak &= 0 <= observation.quality < counter.weak_below
            intact |= observation.is_intact
    for row in range(counter.interval_count):
        read = &counter.intervals[row]
        if not showing_mates >> read.mate & 1:
            add_support(&against, site, read, crossed_without(site, read, inner=0))
    if number >= 0:
        counter.last_voter[number] = counter.fragment
    if support.crossed and against.crossed:
        add_allele(counter, void_key(site.start), -1, support, weak=False, intact=False)
    elif support.crossed:
        add_allele(counter, site.key, number, support, weak, intact)
        if number >= 0:
            vote_for(counter, number, support, as_wild_type, weak, intact)
    elif against.crossed and number >= 0:
        vote_against(counter, number, against)
    return 0


cdef int count_unobserved_alleles(FragmentCounter counter, int start, int end) except -1 nogil:
    """Vote against the proposed alleles near an interval that no read of the fragment shows."""
    cdef ReadInterval* intervals = &counter.intervals[0]
    cdef ReadInterval* read
    cdef int first_bucket = max(start, 0) >> BUCKET_BITS
    cdef int end_bucket = min((end >> BUCKET_BITS) + 1, counter.bucket_firsts.shape[0] - 1)
    cdef int row, number, interval
    cdef FragmentSupport against
    cdef Site site
    for row in range(counter.bucket_firsts[first_bucket], counter.bucket_firsts[end_bucket]):
        number = counter.bucket_sites[row]
        if counter.last_voter[number] != counter.fragment:
            counter.last_voter[number] = counter.fragment
            site = counter.sites[number]
            against = NO_SUPPORT
            for interval in range(counter.interval_count):
                read = intervals + interval
                add_support(&against, &site, read, crossed_without(&site, read, site.inner))
            vote_against(counter, number, against)
    return 0


cdef inline int crossed_without(Site* site, ReadInterval* read, int inner) noexcept nogil:
    """Return the breakpoints that a read crosses along the reference.

    It may begin `inner` bases inside the allele.
    """
    cdef int start = site.start, end = start + site.slide + (site.deleted == site.inserted)
    cdef int gap = 0 if site.inserted else site.deleted, near = site.near - inner
    cdef bint left = read.start <= start - near and end + site.wild_far <= read.end
    cdef bint right = read.start <= start + gap - site.wild_far and end + gap + near <= read.end
    return LEFT_BREAKPOINT * left | RIGHT_BREAKPOINT * right


cdef inline int crossed_with(Observation* observation) noexcept nogil:
    """Return the breakpoints that a read crosses along the allele."""
    cdef Site* site = &observation.site
    cdef int gap = 0 if site.deleted else site.inserted, near = site.near - site.inner
    cdef int lead = observation.lead, trail = observation.trail - site.slide
    cdef bint left = lead >= near and trail + gap >= site.far
    cdef bint right = lead + gap >= site.far and trail >= near
    return LEFT_BREAKPOINT * left | RIGHT_BREAKPOINT * right


cdef inline int crossed_as_wild_type(Observation* observation, bint reverse) noexcept nogil:
    """Return the breakpoints that a read would have crossed from its start, with no deletion."""
    cdef Observation shorter = observation[0]
    cdef int gap = 0 if observation.site.inserted else observation.site.deleted
    if reverse:
        shorter.lead -= gap
        return crossed_with(&shorter) | crossed_with(observation) & RIGHT_BREAKPOINT
    shorter.trail -= gap
    return crossed_with(&shorter) | crossed_with(observation) & LEFT_BREAKPOINT


cdef inline void add_support(
    FragmentSupport* support, Site* site, ReadInterval* read, int crossed
) noexcept nogil:
    """Add the breakpoints that one read crosses to what its fragment has shown."""
    cdef int inside = 0, unknown_ends, rank
    if site.start + site.slide < read.low or site.start + site.deleted > read.high:
        return  # a primer made those bases
    if site.inner:
        # A fragment that ends inside duplicated bases may be of either copy.
        inside = LEFT_BREAKPOINT * (read.first > site.start - site.near)
        inside |= RIGHT_BREAKPOINT * (read.last < site.start + site.slide + site.near)
        unknown_ends = LEFT_BREAKPOINT * (not read.has_first)
        unknown_ends |= RIGHT_BREAKPOINT * (not read.has_last)
        crossed &= ~(inside & unknown_ends)
    if crossed:
        support.crossed |= crossed
        support.inside |= inside
        # The strand is that of the first mate to cross the breakpoint that it runs towards.
        rank = 2 * (crossed >> read.reverse & 1) + 2 - read.mate
        if rank > support.rank:
            support.rank, support.reverse = rank, read.reverse


cdef int add_allele(
    FragmentCounter counter, int64_t key, int site, FragmentSupport support, bint weak, bint intact
) except -1 nogil:
    """Record that the fragment holds an allele. Alleles come in the order of their keys."""
    cdef int row = counter.allele_count - 1
    # Two different alleles at one position make one dispute, not two.
    while is_void(key) and row >= 0 and counter.alleles[row].fragment == counter.fragment:
        if counter.alleles[row].key == key:
            return 0
        if start_of_key(counter.alleles[row].key) < start_of_key(key):
            break
        row -= 1
    if counter.allele_count == counter.alleles.shape[0]:
        with gil:
            counter.alleles = grown(counter.alleles.base)
    counter.alleles[counter.allele_count] = FragmentAllele(
        key=key,
        fragment=counter.fragment,
        site=site,
        breakpoints=support.crossed,
        reverse=support.reverse,
        weak=weak,
        intact=intact,
    )
    counter.allele_count += 1
    return 0


cdef inline int vote_for(
    FragmentCounter counter,
    int site,
    FragmentSupport support,
    int as_wild_type,
    bint weak,
    bint intact,
) except -1 nogil:
    """Vote for a proposed allele at each breakpoint that the fragment crosses."""
    cdef int side
    cdef int64_t* votes
    for side in range(2):
        if support.crossed >> side & 1:
            votes = &counter.votes[site, counter.orientation, side, support.reverse, 0]
            votes[<int>FOR_INSIDE if support.inside >> side & 1 else <int>FOR] += 1
            votes[<int>ALONE] += not as_wild_type >> (1 - side) & 1
            votes[<int>WEAK] += weak
            votes[<int>INTACT] += intact
    return 0


cdef inline int vote_against(
    FragmentCounter counter, int site, FragmentSupport against
) except -1 nogil:
    """Vote against a proposed allele at each breakpoint that the fragment crosses."""
    cdef int side, kind
    for side in range(2):
        if against.crossed >> side & 1:
            kind = EITHER if against.inside >> side & 1 else AGAINST
            counter.votes[site, counter.orientation, side, against.reverse, kind] += 1
    return 0
