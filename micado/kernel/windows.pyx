"""Compares a window of a read with each proposed path that it touches: the window's rivals.

    reference   GGTCATTAGCCTAGGA
    path        GGTCAT---CCTAGGA     a proposed deletion
    read        GGTCAC---CCTAGGA     a detour that spells no path

As errors on the reference, this read costs a mismatch and a deletion. On the path it costs the
mismatch and the path's prior. The cheaper explanation wins.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

from micado.kernel.align cimport (
    BOTH_ENDS, LEFTWARDS, LONGEST, NEVER, RIGHTWARDS, Aligner, Difference
)
from micado.kernel.edits cimport describe_edit, is_void
from micado.kernel.index cimport checked_text
from micado.kernel.layouts cimport (
    BUCKET_BITS, Detour, Edit, Path, Segment, any_row, dtype_of, new_table
)
from micado.kernel.steps cimport (
    ERRORS, OF_RIVAL, PATH_WITH_ERRORS, REFERENCE, SURE, UNPROPOSED, UNSURE, Explanation,
    ReadAllele, Step
)

import numpy as np

cdef enum:
    BASES_PER_GAP = 8  # errors change a window's length by at most one base in so many

cdef object RIVAL = dtype_of(<Rival[:1]>any_row())


@cython.final
cdef class WindowAligner:
    """Aligns windows of whichever segment an explanation holds, and adds the alleles they show."""

    def __cinit__(self, Explanation explanation not None, threads, proposals, rules, tip_costs):
        self.explanation, self.index, self.rules = explanation, explanation.index, rules._asdict()
        self.error_aligner, self.tip_aligner = explanation.error_aligner, Aligner(tip_costs, rules)
        self.paths, self.path_letters = proposals.paths, proposals.letters
        self.bucket_firsts, self.bucket_paths = proposals.paths_near
        self.detour_letters, self.detour_scores = threads.letters, threads.scores
        longest = threads.segments["length"].max(initial=0)
        self.read, self.scores = np.zeros((2, longest + 1), np.uint8)
        self.rivals = new_table(RIVAL, len(proposals.paths) + 1)
        self.last_search = np.zeros(len(proposals.paths), np.int32)
        self.template = np.empty(LONGEST, np.uint8)

    cdef int explain_errors(self) except -1 nogil:
        """Read each step of errors as a haplotype with errors, if that is likelier."""
        cdef int number
        for number in range(self.explanation.first_step, self.explanation.end_step):
            if self.explanation.steps[number].state == ERRORS:
                explain_step(self, number)
        return 0

    cdef int find_rivals(self, int low, int high) except -1 nogil:
        """List in `rivals` the haplotypes near an interval, and return their number.

        They leave or rejoin the reference within it, or replace it all with as many letters.
        """
        cdef int row, number, count = 0, first = max(low, 0) >> BUCKET_BITS
        cdef int end = min((high >> BUCKET_BITS) + 1, self.bucket_firsts.shape[0] - 1)
        cdef Path path
        self.searches += 1
        for row in range(self.bucket_firsts[first], self.bucket_firsts[end]):
            number = self.bucket_paths[row]
            path = self.paths[number]
            if self.last_search[number] != self.searches and (
                (path.leave - path.slide <= high and low <= path.leave)
                or (path.rejoin - path.slide <= high and low <= path.rejoin)
                or (path.leave < low and high < path.rejoin and path.size > high - low)
            ):
                self.last_search[number], self.rivals[count].path = self.searches, number
                count += 1
        return count

    cdef int align(self, int path, Window* window, int limit) except? -1 nogil:
        """Align a window to a path, or to the reference. Return the cost, or NEVER.

        A tip is aligned without its scores, and whatever the `limit`.
        """
        cdef int span = spell_template(self, path, window), size = window.until - window.at
        if span < 0:
            return NEVER
        if not self.is_rebuilt:
            rebuild_read(self)
        if window.mode == BOTH_ENDS:
            return self.error_aligner.align(
                &self.template[0], span, &self.read[window.at], &self.scores[window.at], size,
                self.rules.narrowest_band + size // self.index.k, BOTH_ENDS, limit,
            )
        return self.tip_aligner.align(
            &self.template[0], span, &self.read[window.at], NULL, size,
            self.rules.small_shift, window.mode, NEVER,
        )

    cdef int add_best_alleles(
        self, Window* window, int rival_count, Rival best, AlleleRows errors
    ) except -1 nogil:
        """Add the alleles of the rival that fits best. The reference's are the read's `errors`.

        An allele is sure if every rival that fits about as well has it too. The alleles of those
        rivals are added as well, so that the read does not count against them.
        """
        cdef int first = self.explanation.allele_count, end, row, error, number
        cdef ReadAllele* allele
        cdef Rival rival
        if best.path != REFERENCE:
            self.explanation.add_path(best.path, place_in_read(self.paths[best.path], window), SURE)
        for error in range(errors.first, errors.end):
            if best.path == REFERENCE:
                self.explanation.repeat_allele(error)
            for row in range(first, self.explanation.allele_count):
                allele = &self.explanation.alleles[row]
                if allele.site.key == self.explanation.alleles[error].site.key:
                    allele.quality = self.explanation.alleles[error].quality
        end = self.explanation.allele_count
        for number in range(rival_count):
            rival = self.rivals[number]
            if rival.path == best.path or rival.cost >= best.cost + self.rules.tie:
                continue
            if are_compatible(self, rival.path, best.path):
                continue
            for row in range(first, end):
                allele = &self.explanation.alleles[row]
                if allele.site_number != UNPROPOSED:
                    if not rival_has(self.explanation, rival.path, errors, allele.site.key):
                        allele.certainty = UNSURE
            if rival.path != REFERENCE:
                self.explanation.add_path(rival.path, 0, OF_RIVAL)
        return 0

    cdef int add_remaining_errors(self, int path, Window* window) except -1 nogil:
        """Add the differences of the last alignment, which was of this window to this path.

        One within the path's letters, or a gap that touches the path, is no edit of the reference
        and is left out.
        """
        if window.mode == BOTH_ENDS:
            return add_differences(self, self.error_aligner, path, window.at)
        return add_differences(self, self.tip_aligner, path, window.at)


cdef int add_differences(
    WindowAligner windows, Aligner aligner, int number, int at
) except -1 nogil:
    """Do the work of `add_remaining_errors`, for path `number` and a window that begins `at`."""
    cdef Difference difference
    cdef Edit edit
    cdef const Path* path = NULL
    cdef int row, path_end = windows.left_size
    cdef bint is_left
    if number != REFERENCE:
        path = &windows.paths[number]
        path_end += path.size
    for row in range(aligner.difference_count):
        aligner.get_difference(row, &difference)
        is_left = difference.start + difference.span <= windows.left_size
        if not is_left and difference.start < path_end:
            continue
        difference.at += at
        difference.start += windows.left_start if is_left else windows.right_start - path_end
        if not describe_edit(
            windows.index, &windows.read[0], &windows.scores[0], difference, &edit
        ):
            continue
        if path and difference.size != difference.span:
            if is_left and edit.start + edit.deleted + edit.slide >= path.leave - path.slide:
                continue
            if not is_left and edit.start <= path.rejoin:
                continue
        windows.explanation.add_edit(edit)
    return 0


cdef int rebuild_read(WindowAligner windows) except -1 nogil:
    """Write the segment's bases, from the reference and its detours. Only those have scores."""
    cdef Segment* segment = &windows.explanation.segment
    cdef int row, at = 0, position = windows.explanation.threaded_first
    cdef Detour detour
    windows.is_rebuilt = True
    memset(&windows.scores[0], 0, segment.length)
    for row in range(segment.first_detour, segment.first_detour + segment.detours):
        detour = windows.explanation.detours[row]
        copy_reference(windows, &windows.read[at], position, detour.at - at)
        at, position = detour.at + detour.size, detour.rejoin
        if detour.size and at <= segment.length:
            memcpy(&windows.read[detour.at], &windows.detour_letters[detour.letters], detour.size)
            memcpy(&windows.scores[detour.at], &windows.detour_scores[detour.letters], detour.size)
    return copy_reference(windows, &windows.read[at], position, segment.length - at)


cdef inline int copy_reference(
    WindowAligner windows, uint8_t* target, int start, int size
) except -1 nogil:
    if size:
        memcpy(target, checked_text(windows.index, start, start + size), size)
    return 0


cdef int spell_template(WindowAligner windows, int path, Window* window) except -2 nogil:
    """Write the bases that a window would have along a path, or along the reference.

    It returns their number, or -1 if the path lies outside the window or is too unlike it in
    length. The template of a tip goes on past the path for as far as the tip could reach.
    """
    cdef int size = window.until - window.at, start = window.start, end = window.end
    cdef int reach = size + windows.rules.small_shift, record = windows.explanation.segment.record
    cdef int leave, rejoin, letters = 0, slide = 0, moved = 0, span
    if path == REFERENCE:
        leave = rejoin = end if window.mode == LEFTWARDS else start
    else:
        leave, rejoin = windows.paths[path].leave, windows.paths[path].rejoin
        letters, slide = windows.paths[path].size, windows.paths[path].slide
    if window.mode != RIGHTWARDS:  # a path that rejoins past the window's end may slide into it
        moved = max(rejoin - end, 0)
    leave, rejoin = leave - moved, rejoin - moved
    if window.mode == RIGHTWARDS:
        end = min(rejoin + reach, windows.index.ends[record])
    elif window.mode == LEFTWARDS:
        start = max(leave - reach, windows.index.starts[record])
    if moved > slide or leave < start or end < rejoin:
        return -1
    windows.left_start, windows.left_size, windows.right_start = start, leave - start, rejoin
    span = leave - start + letters + end - rejoin
    if span >= LONGEST:
        return -1
    if window.mode == BOTH_ENDS:
        if abs(span - size) > windows.rules.small_shift + size // BASES_PER_GAP:
            return -1
    copy_reference(windows, &windows.template[0], start, leave - start)
    if letters:
        memcpy(
            &windows.template[leave - start],
            &windows.path_letters[windows.paths[path].letters],
            letters,
        )
    copy_reference(windows, &windows.template[leave - start + letters], rejoin, end - rejoin)
    return span


cdef inline int place_in_read(Path path, Window* window) noexcept nogil:
    """Return where in the read a path leaves the reference, going by the window's joined end."""
    if window.mode == LEFTWARDS:
        return window.until - (window.end - path.rejoin) - path.size
    return window.at + path.leave - window.start


cdef bint rival_has(
    Explanation explanation, int path, AlleleRows errors, int64_t key
) except -1 nogil:
    """Return whether a path has an allele. The reference has those of the read's `errors`."""
    cdef int row
    if path != REFERENCE:
        return explanation.path_has(path, key)
    for row in range(errors.first, errors.end):
        if explanation.alleles[row].site.key == key:
            return True
    return False


cdef bint are_compatible(WindowAligner windows, int one, int other) except -1 nogil:
    """Return whether two paths could both be on one molecule, as they do not overlap."""
    cdef Path a, b
    if one == REFERENCE or other == REFERENCE:
        return False
    a, b = windows.paths[one], windows.paths[other]
    return (
        max(a.leave, a.rejoin) < min(b.leave, b.rejoin) - b.slide
        or max(b.leave, b.rejoin) < min(a.leave, a.rejoin) - a.slide
    )


cdef int explain_step(WindowAligner windows, int number) except -1 nogil:
    """Compare a step of errors, and those close beside it, with the haplotypes that are near it.

    The step takes over the alleles of all those steps.
    """
    cdef Step* steps = &windows.explanation.steps[0]
    cdef Step step = steps[number]
    cdef int margin = windows.rules.margin, first = number, last = number, other, row
    cdef int rival_count = windows.find_rivals(
        min(step.leave, step.rejoin) - step.slide - margin, max(step.leave, step.rejoin) + margin
    )
    cdef AlleleRows errors
    cdef Window window
    cdef Rival best
    cdef bint has_unknown_base = False
    if not rival_count:
        return 0
    window_around(windows, &first, &last, &window)

    # The reference is a rival too, with all the steps as errors.
    best = Rival(path=REFERENCE, cost=-windows.error_aligner.reward * (window.until - window.at))
    errors.first = windows.explanation.allele_count
    for other in range(first, last + 1):
        step = steps[other]
        best.cost += step.cost
        for row in range(step.first_allele, step.first_allele + step.alleles):
            windows.explanation.repeat_allele(row)
            has_unknown_base |= is_void(windows.explanation.alleles[row].site.key)
    errors.end = windows.explanation.allele_count
    windows.rivals[rival_count] = best

    # An N says nothing, however common an allele is.
    find_best_rival(windows, &window, rival_count, not has_unknown_base, &best)
    windows.add_best_alleles(&window, rival_count + 1, best, errors)
    if best.path != REFERENCE:
        if best.path != windows.rivals[rival_count - 1].path:  # that one is still in the aligner
            windows.align(best.path, &window, NEVER)
        windows.add_remaining_errors(best.path, &window)
    for other in range(first, last + 1):
        steps[other].alleles = 0
        if best.path != REFERENCE:
            steps[other].state = PATH_WITH_ERRORS
    steps[number].first_allele = errors.end
    steps[number].alleles = windows.explanation.allele_count - errors.end
    return 0


cdef int window_around(
    WindowAligner windows, int* first, int* last, Window* window
) except -1 nogil:
    """Widen one step to the steps of errors close beside it, and set the window around them all.

    The window has `overlap` matching bases on each side, or as many as there are.
    """
    cdef Step* steps = &windows.explanation.steps[0]
    cdef int low = first[0], high = last[0], overlap = windows.rules.overlap, before, after
    cdef int first_step = windows.explanation.first_step, end_step = windows.explanation.end_step
    cdef Step middle = steps[low]
    while low > first_step and steps[low - 1].state == ERRORS:
        if middle.at - middle.slide - end_in_read(steps[low - 1]) >= overlap // 2:
            break
        low -= 1
    while high + 1 < end_step and steps[high + 1].state == ERRORS:
        if steps[high + 1].at - steps[high + 1].slide - end_in_read(middle) >= overlap // 2:
            break
        high += 1
    before = end_in_read(steps[low - 1]) if low > first_step else windows.explanation.at
    before = min(steps[low].at - before, overlap + min(steps[low].slide, windows.index.k))
    after = steps[high + 1].at if high + 1 < end_step else windows.explanation.until
    after = min(after - end_in_read(steps[high]), overlap)
    first[0], last[0] = low, high
    window[0] = Window(
        at=steps[low].at - before,
        until=end_in_read(steps[high]) + after,
        start=steps[low].leave - before,
        end=steps[high].rejoin + after,
        mode=BOTH_ENDS,
    )
    return 0


cdef inline int end_in_read(Step step) noexcept nogil:
    return step.at + step.size


cdef int find_best_rival(
    WindowAligner windows, Window* window, int rival_count, bint with_priors, Rival* best
) except -1 nogil:
    """Set each rival's cost, and put the first of the cheapest in `best` if it is cheaper.

    An alignment is given up once it cannot even tie with the best so far.
    """
    cdef int number, prior, limit
    cdef Rival* rival
    for number in range(rival_count):
        rival = &windows.rivals[number]
        prior = windows.paths[rival.path].prior if with_priors else 0
        limit = best.cost + windows.rules.tie - prior
        rival.cost = prior + windows.align(rival.path, window, limit)
        if rival.cost < best.cost:
            best[0] = rival[0]
    return 0
