"""Explains one segment as a row of steps, each with the alleles that the read holds there.

This is the first guess: a detour is a proposed path if it spells one letter for letter, and is
otherwise the read's errors. windows.pyx and tips.pyx then improve on that.
"""

cimport cython
from libc.stdint cimport int64_t

from micado.kernel.align cimport NEVER, RUN_LENGTHS, Aligner
from micado.kernel.index cimport Index
from micado.kernel.layouts cimport (
    JUNCTION, LEFT_TIP, NO_QUALITY, RIGHT_TIP, Detour, Edit, Member, Segment, Site, any_row,
    dtype_of, grown, new_table
)
from micado.kernel.letters cimport PHRED_ZERO

cdef object STEP = dtype_of(<Step[:1]>any_row())
cdef object READ_ALLELE = dtype_of(<ReadAllele[:1]>any_row())


@cython.final
cdef class Explanation:
    """The steps and alleles of one segment at a time. `error_costs` are the sample's."""

    def __cinit__(self, Index index not None, threads, proposals, rules, error_costs):
        self.index, self.error_aligner = index, Aligner(error_costs)
        self.margin, self.novel = rules.margin, rules.novel
        self.paths, self.members, self.sites = proposals.paths, proposals.members, proposals.sites
        self.detours, self.edits = threads.detours, threads.edits
        self.steps = new_table(STEP, threads.segments["detours"].max(initial=0) + 2 * TIP_STEPS)
        self.alleles = new_table(READ_ALLELE)

    cdef int begin(self, const Segment* segment) except -1 nogil:
        """Take up a segment, and make a step of each of its closed detours."""
        cdef int row
        cdef Detour detour
        self.segment, self.threaded_first = segment[0], segment.first
        self.at, self.until = 0, segment.length
        self.first_step = self.end_step = TIP_STEPS
        self.allele_count = 0
        for row in range(segment.first_detour, segment.first_detour + segment.detours):
            detour = self.detours[row]
            if detour.kind == LEFT_TIP:
                self.at = detour.size
            elif detour.kind == RIGHT_TIP:
                self.until = detour.at
            else:
                add_step(self, detour)
        return 0

    cdef int add_edit(self, Edit edit) except -1 nogil:
        """Add the allele of an edit, whether that was proposed or not."""
        cdef int number = site_with(self, edit.key)
        cdef Site site
        if number != UNPROPOSED:
            site = self.sites[number]
        else:
            site = Site(
                key=edit.key,
                start=edit.start,
                deleted=edit.deleted,
                inserted=edit.inserted,
                slide=edit.slide,
                near=self.margin,
                far=self.margin,
                wild_far=self.margin,
                inner=0,
            )
        # Beside a repeat, a proposed site begins before its edit does.
        cdef int at = edit.at + site.start - edit.start
        return add_allele(
            self,
            ReadAllele(site=site, site_number=number, at=at, quality=edit.quality, certainty=SURE),
        )

    cdef int add_path(self, int path, int at, int certainty) except -1 nogil:
        """Add the alleles of a proposed path, which the read takes at its base `at`."""
        cdef int row, first = self.paths[path].first_member
        cdef Member member
        cdef ReadAllele allele
        for row in range(first, first + self.paths[path].members):
            member = self.members[row]
            allele = ReadAllele(
                site=self.sites[member.site],
                site_number=member.site,
                at=at + member.offset,
                quality=NO_QUALITY,
                certainty=certainty,
            )
            add_allele(self, allele)
        return 0

    cdef int repeat_allele(self, int row) except -1 nogil:
        """Add a copy of an earlier allele, so that a step's alleles can lie in one run of rows."""
        return add_allele(self, self.alleles[row])

    cdef bint path_has(self, int path, int64_t key) except -1 nogil:
        """Return whether an allele is a member of a proposed path."""
        cdef int row, first = self.paths[path].first_member
        for row in range(first, first + self.paths[path].members):
            if self.sites[self.members[row].site].key == key:
                return True
        return False


cdef inline int add_allele(Explanation explanation, ReadAllele allele) except -1 nogil:
    if explanation.allele_count == explanation.alleles.shape[0]:
        with gil:
            explanation.alleles = grown(explanation.alleles.base)
    explanation.alleles[explanation.allele_count] = allele
    explanation.allele_count += 1
    return 0


cdef int add_step(Explanation explanation, Detour detour) except -1 nogil:
    """Add a detour as the path that it spells, or else as errors."""
    cdef int path = path_with(explanation, detour.fingerprint), first = explanation.allele_count
    cdef int state, row, cost = 0
    if path == REFERENCE:
        state, cost = ERRORS, cost_as_errors(explanation, detour)
        for row in range(detour.first_edit, detour.first_edit + detour.edits):
            explanation.add_edit(explanation.edits[row])
    elif explanation.paths[path].role == JUNCTION:
        state = AT_JUNCTION
    else:
        state = EXACT_PATH
        explanation.add_path(path, detour.at, SURE)
        for row in range(detour.first_edit, detour.first_edit + detour.edits):
            take_quality(explanation, first, explanation.edits[row])
    explanation.steps[explanation.end_step] = Step(
        at=detour.at,
        size=detour.size,
        leave=detour.leave,
        rejoin=detour.rejoin,
        slide=detour.slide,
        state=state,
        first_allele=first,
        alleles=explanation.allele_count - first,
        cost=cost,
    )
    explanation.end_step += 1
    return 0


cdef inline int take_quality(Explanation explanation, int first, Edit edit) except -1 nogil:
    """Give an edit's quality to its allele, if that is among those from row `first` on."""
    cdef int row
    for row in range(first, explanation.allele_count):
        if explanation.alleles[row].site.key == edit.key:
            explanation.alleles[row].quality = edit.quality
    return 0


cdef int cost_as_errors(Explanation explanation, Detour detour) except? -1 nogil:
    """Return what a detour costs as errors, or as an allele that no other read has if that is less.

    So that it can be compared with an alignment, inserted bases forgo their reward.
    """
    cdef int row, cost = 0, growth = 0, reward = explanation.error_aligner.reward
    cdef Edit edit
    for row in range(detour.first_edit, detour.first_edit + detour.edits):
        edit = explanation.edits[row]
        growth += edit.inserted - edit.deleted
        cost += cost_of_edit(explanation.error_aligner, edit)
    if not detour.edits or growth != detour.size - detour.rejoin + detour.leave:
        cost = NEVER  # some of it is no atomic edit
    return min(cost, explanation.novel + reward * max(detour.size, growth))


cdef inline int cost_of_edit(Aligner aligner, Edit edit) noexcept nogil:
    """Return what an aligner would charge for one edit."""
    cdef int size = edit.deleted + edit.inserted, opening
    cdef int run = min(edit.slide + edit.deleted, RUN_LENGTHS - 1) if size == 1 else 0
    if edit.deleted == edit.inserted:
        return aligner.mismatch[min(edit.quality + PHRED_ZERO, 255)]
    opening = aligner.deletion[run] if edit.deleted else aligner.insertion[run]
    return opening + aligner.extension * (size - 1) + aligner.reward * edit.inserted


cdef int path_with(Explanation explanation, int64_t fingerprint) except -2 nogil:
    """Return the number of the proposed path with a fingerprint, or REFERENCE if there is none."""
    cdef int count = explanation.paths.shape[0], low = 0, high = count, middle
    while low < high:
        middle = (low + high) // 2
        if explanation.paths[middle].fingerprint < fingerprint:
            low = middle + 1
        else:
            high = middle
    if low < count and explanation.paths[low].fingerprint == fingerprint:
        return low
    return REFERENCE


cdef int site_with(Explanation explanation, int64_t key) except -2 nogil:
    """Return the number of the proposed site with a key, or UNPROPOSED."""
    cdef int count = explanation.sites.shape[0], low = 0, high = count, middle
    while low < high:
        middle = (low + high) // 2
        if explanation.sites[middle].key < key:
            low = middle + 1
        else:
            high = middle
    if low < count and explanation.sites[low].key == key:
        return low
    return UNPROPOSED
