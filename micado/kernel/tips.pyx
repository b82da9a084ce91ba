"""Follows a segment's tips, its unaligned ends, along the proposed paths that leave there.

    reference   ACGGTCATTAGCCTAGGATCCA
    path        ACGGTCAT------AGGATCCA     a deletion that other reads have shown
    read        ACGGTCAT      AGGAT        its last five bases are too few for an anchor

Such a read counts for the deletion. Were it dropped, while wild-type reads that end there were
kept, the allele would seem rarer than it is.
"""

cimport cython
from libc.stdlib cimport abs

from micado.kernel.align cimport LEFTWARDS, NEVER, RIGHTWARDS, Difference, Mode
from micado.kernel.layouts cimport DOUBTFUL, Path, Segment
from micado.kernel.letters cimport PHRED_ZERO
from micado.kernel.steps cimport (
    EXACT_PATH, PATH_WITH_ERRORS, REFERENCE, TIP_STEPS, Explanation, ReadAllele, Step
)
from micado.kernel.windows cimport AlleleRows, Rival, Window, WindowAligner


@cython.final
cdef class TipFollower:
    """Explains the tips of whichever segment a window aligner works on."""

    def __cinit__(self, WindowAligner windows not None, rules, int mates, depth, primers):
        self.windows, self.explanation = windows, windows.explanation
        self.aligner, self.index = windows.tip_aligner, windows.index
        self.rules, self.mates, self.depth = rules._asdict(), mates, depth
        self.past_primer, self.before_primer = primers

    cdef int reconsider_ends(self) except -1 nogil:
        """Make the steps beyond the outer anchors a tip again, if a long indel explains it better.

        The far side of a long indel may resemble the reference enough to have been aligned to it.
        """
        reconsider_end(self, LEFTWARDS)
        return reconsider_end(self, RIGHTWARDS)

    cdef int explain_tips(self) except -1 nogil:
        """Make steps of as much of both tips as haplotypes, or the reference, can explain."""
        cdef int _
        for _ in range(TIP_STEPS):
            if not explain_tip(self, LEFTWARDS):
                break
        for _ in range(TIP_STEPS):
            if not explain_tip(self, RIGHTWARDS):
                break
        return 0


cdef inline Window tip_window(
    Explanation explanation, int at, int position, Mode direction
) noexcept nogil:
    """Return the window from a base of the segment, which lies at `position`, out to its end."""
    if direction == LEFTWARDS:
        return Window(at=0, until=at, start=position, end=position, mode=direction)
    return Window(
        at=at, until=explanation.segment.length, start=position, end=position, mode=direction
    )


cdef int first_unanchored_step(Explanation explanation, Mode direction) except -2 nogil:
    """Return the innermost of the steps that lie beyond the anchors on one side, or -1."""
    cdef bint leftwards = direction == LEFTWARDS
    cdef int number = explanation.first_step if leftwards else explanation.end_step - 1
    cdef int innermost = -1, at
    while explanation.first_step <= number < explanation.end_step:
        at = explanation.steps[number].at
        if leftwards and at > explanation.segment.anchored_from:
            break
        if not leftwards and at < explanation.segment.anchored_to:
            break
        innermost, number = number, number - direction
    return innermost


cdef int reconsider_end(TipFollower tips, Mode direction) except -1 nogil:
    """Do the work of `reconsider_ends` on one side."""
    cdef int innermost = first_unanchored_step(tips.explanation, direction)
    if innermost < 0:
        return 0
    cdef bint leftwards = direction == LEFTWARDS
    cdef Step step = tips.explanation.steps[innermost]
    cdef int at = step.at + step.size if leftwards else step.at
    cdef int position = step.rejoin if leftwards else step.leave
    cdef Window window = tip_window(tips.explanation, at, position, direction)
    cdef int margin = tips.rules.margin, cost = NEVER, row, number
    cdef int rival_count = tips.windows.find_rivals(position - margin, position + margin)
    cdef Path path
    for row in range(rival_count):
        number = tips.windows.rivals[row].path
        path = tips.windows.paths[number]
        if abs(path.rejoin - path.leave - path.size) > tips.rules.small_shift:
            cost = min(cost, follow_path(tips, number, &window) + max(path.prior, 0))
    if cost >= 0 or cost >= tips.windows.align(REFERENCE, &window, NEVER):
        return 0
    if leftwards:
        tips.explanation.first_step = innermost + 1
        tips.explanation.at, tips.explanation.segment.first = at, position
    else:
        tips.explanation.end_step = innermost
        tips.explanation.until, tips.explanation.segment.last = at, position
    return 0


cdef bint explain_tip(TipFollower tips, Mode direction) except -1 nogil:
    """Follow a tip along a haplotype, or else along the reference.

    It returns whether the tip took a haplotype, after which it may take another.
    """
    cdef bint leftwards = direction == LEFTWARDS
    cdef Segment* segment = &tips.explanation.segment
    cdef int at = tips.explanation.at if leftwards else tips.explanation.until
    cdef int position = segment.first if leftwards else segment.last
    cdef Window window = tip_window(tips.explanation, at, position, direction)
    cdef int size = window.until - window.at, reach = min(size, tips.index.k)
    cdef int first_allele = tips.explanation.allele_count, rival_count, row, cost
    cdef Rival best = Rival(path=REFERENCE, cost=0)  # to leave the tip unexplained costs 0
    cdef Rival* rival
    if size < tips.rules.margin or is_past_primer(tips, position, direction):
        return False
    if leftwards:
        rival_count = tips.windows.find_rivals(position - reach, position)
    else:
        rival_count = tips.windows.find_rivals(position, position + reach)
    for row in range(rival_count):
        rival = &tips.windows.rivals[row]
        cost = follow_path(tips, rival.path, &window)
        rival.cost = cost + max(tips.windows.paths[rival.path].prior, 0)
        if rival.cost < best.cost:
            best = rival[0]
    # Each branch that goes on leaves the alignment of `best` in the aligner.
    cost = follow_reference(tips, &window)
    if cost < best.cost:
        best = Rival(path=REFERENCE, cost=cost)
    elif best.path == REFERENCE:
        return False
    elif tips.windows.align(REFERENCE, &window, NEVER) < best.cost:  # errors explain it better
        best.path = REFERENCE
        tips.aligner.drop_unsure_end()
    else:
        tips.windows.add_best_alleles(&window, rival_count, best, AlleleRows(first=0, end=0))
        set_qualities(tips, first_allele, &window)
        follow_path(tips, best.path, &window)
    tips.windows.add_remaining_errors(best.path, &window)
    add_tip_step(tips, best.path, &window, first_allele)
    return best.path != REFERENCE


cdef int set_qualities(TipFollower tips, int first_allele, Window* window) except -1 nogil:
    """Give each substitution of a tip's haplotype the quality of the read's base there."""
    cdef ReadAllele* allele
    cdef int row
    for row in range(first_allele, tips.explanation.allele_count):
        allele = &tips.explanation.alleles[row]
        if allele.site.deleted == allele.site.inserted and window.at <= allele.at < window.until:
            allele.quality = tips.windows.scores[allele.at] - PHRED_ZERO
    return 0


cdef bint is_past_primer(TipFollower tips, int position, Mode direction) except -1 nogil:
    """Return whether a tip begins at the outer end of its fragment's primer. Then it is adapter.

    The tip at which a mate stops reading is no end of its fragment.
    """
    cdef int outside = position + direction * tips.rules.small_shift
    cdef bint is_read_last = tips.explanation.segment.reverse != (direction == RIGHTWARDS)
    if (tips.mates == 2 and is_read_last) or not 0 <= outside < tips.past_primer.shape[0]:
        return False
    if direction == LEFTWARDS:
        return tips.past_primer[position] > position > tips.past_primer[outside]
    return tips.before_primer[position] < position < tips.before_primer[outside]


cdef int follow_path(TipFollower tips, int number, Window* window) except? -1 nogil:
    """Return a tip's cost along a path; NEVER unless it gets to where that leaves the reference."""
    cdef Path path = tips.windows.paths[number]
    cdef int shared  # bases of the template that the reference has too
    if tips.windows.align(number, window, NEVER) == NEVER:
        return NEVER
    tips.aligner.drop_unsure_end()
    if window.mode == LEFTWARDS:
        shared = window.end - path.rejoin + path.slide
    else:
        shared = tips.windows.left_size
    if tips.aligner.template_used <= shared:
        return NEVER
    if tips.aligner.reached_an_end() or path.size == path.rejoin - path.leave == 1:
        return tips.aligner.cost
    # Foreign bases follow, and may have begun like an indel by chance.
    return NEVER if path.role == DOUBTFUL else tips.aligner.cost + tips.rules.sure_gain


cdef int follow_reference(TipFollower tips, Window* window) except? -1 nogil:
    """Return a short tip's cost as the reference with one edit, or NEVER if it is not that.

    The read must match from that edit to its end, and other reads must go on as far. None do past
    an amplicon's end, so an adapter there makes no edit.
    """
    cdef int position = window.start, record = tips.explanation.segment.record, reached
    cdef bint leftwards = window.mode == LEFTWARDS
    cdef int room = (
        position - tips.index.starts[record] if leftwards else tips.index.ends[record] - position
    )
    cdef Difference edit
    if min(window.until - window.at, room) > tips.index.k + tips.rules.small_shift:
        return NEVER
    if tips.windows.align(REFERENCE, window, NEVER) == NEVER or tips.aligner.difference_count != 1:
        return NEVER
    edit = tips.aligner.differences[0]
    if tips.aligner.template_used - edit.start - edit.span < tips.rules.margin:
        return NEVER
    if not tips.aligner.reached_an_end():
        return NEVER
    # These are the last base before the tip, and the last base of it.
    position -= not leftwards
    reached = position + <int>window.mode * tips.aligner.template_used
    if tips.depth[reached] < tips.rules.followed_share * tips.depth[position]:
        return NEVER
    return tips.aligner.cost


cdef int add_tip_step(TipFollower tips, int path, Window* window, int first_allele) except -1 nogil:
    """Make the last alignment a step, and move the segment's end out to where that stopped."""
    cdef int span = tips.aligner.template_used, size = tips.aligner.read_used
    cdef int letters = 0 if path == REFERENCE else tips.windows.paths[path].size
    cdef int beyond  # bases of the reference that the read follows after the path
    # Along the reference, one difference is the step itself.
    cdef bint has_errors = tips.aligner.difference_count > (path == REFERENCE)
    cdef Step step = Step(
        at=0,
        size=0,
        leave=tips.windows.left_start + tips.windows.left_size,
        rejoin=tips.windows.right_start,
        slide=0,
        state=PATH_WITH_ERRORS if has_errors else EXACT_PATH,
        first_allele=first_allele,
        alleles=tips.explanation.allele_count - first_allele,
        cost=0,
    )
    if window.mode == LEFTWARDS:
        beyond = max(span - (window.end - step.rejoin) - letters, 0)
        if not beyond:  # the read ends among the path's letters
            step.leave = step.rejoin
        tips.explanation.at -= size
        step.at = tips.explanation.at + beyond
        tips.explanation.segment.first = step.leave - beyond
        tips.explanation.first_step -= 1
        tips.explanation.steps[tips.explanation.first_step] = step
    else:
        beyond = max(span - tips.windows.left_size - letters, 0)
        if not beyond:
            step.rejoin = step.leave
        tips.explanation.until += size
        step.at = tips.explanation.until - beyond
        tips.explanation.segment.last = step.rejoin + beyond
        tips.explanation.steps[tips.explanation.end_step] = step
        tips.explanation.end_step += 1
    return 0
