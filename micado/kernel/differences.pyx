"""Finds how a read differs from the reference, between and beside the anchors of one segment.

    read      ~~~~--x---AAAAAAAAAA-x--x-BBBBBBBBBB---x-----~~~~~~
              tip  left              bridge          right  tip

From the outer anchors the read is aligned outwards, as far as its differences are sure. What lies
beyond that is a tip, and stays unaligned until the sample's haplotypes are known.
"""

cimport cython
from libc.stdlib cimport abs

from micado.kernel.align cimport (
    BOTH_ENDS, LEFTWARDS, NEVER, RIGHTWARDS, Aligner, Difference, Mode
)
from micado.kernel.chains cimport Anchor, Chainer, strand_start
from micado.kernel.index cimport checked_text
from micado.kernel.layouts cimport grown, new_table

from micado.kernel.align import DIFFERENCE


@cython.final
cdef class DifferenceFinder:
    """Aligns the segments of whichever read a chainer holds."""

    def __cinit__(self, Chainer chainer not None, rules, costs):
        self.chainer, self.index, self.read = chainer, chainer.index, &chainer.read[0]
        self.rules = rules._asdict()
        self.aligner = Aligner(costs, rules)
        self.differences = new_table(DIFFERENCE)

    cdef int align_segment(self, const Anchor* anchors, int count) except -1 nogil:
        """Align the read along some joined anchors, which lie on the text's forward strand."""
        cdef int number, read_start = strand_start(self.chainer, anchors[0].at)
        self.record = anchors[0].record
        self.difference_count, self.listed_until = 0, anchors[0].at
        self.doubtful_edits = self.doubtful_bases = 0
        self.left = Point(at=anchors[0].at, position=anchors[0].start)
        self.before = extend_end(self, &self.left, read_start, LEFTWARDS)
        for number in range(1, count):
            bridge(self, end_of(anchors[number - 1]), anchors[number])
        self.right = end_of(anchors[count - 1])
        self.after = extend_end(self, &self.right, read_start + self.chainer.length, RIGHTWARDS)
        return 0


cdef inline Point end_of(Anchor anchor) noexcept nogil:
    return Point(at=anchor.at + anchor.length, position=anchor.start + anchor.length)


cdef inline Difference between(Point left, Point right) noexcept nogil:
    """Return all that lies between two points as one difference."""
    return Difference(
        at=left.at,
        size=right.at - left.at,
        start=left.position,
        span=right.position - left.position,
    )


cdef inline int append(DifferenceFinder finder, Difference difference) except -1 nogil:
    if finder.difference_count == finder.differences.shape[0]:
        with gil:
            finder.differences = grown(finder.differences.base)
    finder.differences[finder.difference_count] = difference
    finder.difference_count += 1
    finder.listed_until = difference.at + difference.size
    return 0


cdef int append_aligned(DifferenceFinder finder, int at, int start) except -1 nogil:
    """List the differences of the last alignment, which was of bases from `at` and from `start`."""
    cdef Difference difference
    cdef int number
    for number in range(finder.aligner.difference_count):
        finder.aligner.get_difference(number, &difference)
        difference.at += at
        difference.start += start
        append(finder, difference)
    return 0


cdef int extend(DifferenceFinder finder, Point* point, Point limit, Mode direction) except -1 nogil:
    """Move a point away from its anchor as far as the differences are sure, and list those."""
    cdef int size = min(direction * (limit.at - point.at), finder.rules.longest_tip)
    cdef int span = min(
        direction * (limit.position - point.position), size + finder.rules.small_shift
    )
    cdef int at = point.at - size * (direction == LEFTWARDS)
    cdef int start = point.position - span * (direction == LEFTWARDS)
    if min(size, span) * finder.aligner.reward <= finder.rules.sure_gain:
        return 0  # there are too few bases to make any difference sure
    finder.aligner.align(
        template=checked_text(finder.index, start, start + span),
        template_size=span,
        read=finder.read + at,
        scores=NULL,
        read_size=size,
        band=finder.rules.small_shift,
        mode=direction,
        limit=NEVER,
    )
    # What is aligned, and then dropped as unsure, is doubtful.
    finder.doubtful_edits += finder.aligner.difference_count
    finder.doubtful_bases += finder.aligner.read_used
    finder.aligner.drop_unsure_end()
    finder.doubtful_edits -= finder.aligner.difference_count
    finder.doubtful_bases -= finder.aligner.read_used
    point.at += direction * finder.aligner.read_used
    point.position += direction * finder.aligner.template_used
    return append_aligned(finder, at, start)


cdef int extend_end(
    DifferenceFinder finder, Point* point, int read_end, Mode direction
) except -1 nogil:
    """Move one end of a segment outwards. Return the bases to count beyond the record's end.

    There are such bases only if the read goes on at the record's other end, as on a circle.
    """
    cdef bint leftwards = direction == LEFTWARDS
    cdef int record_end = (
        finder.index.starts[finder.record] if leftwards else finder.index.ends[finder.record]
    )
    cdef int room = direction * (record_end - point.position), offset, at, start
    if not crosses_origin(finder, point[0], read_end, room, direction):
        return extend(finder, point, Point(at=read_end, position=record_end), direction)
    at, start = point.at - room * leftwards, point.position - room * leftwards
    for offset in range(room):
        if finder.read[at + offset] != finder.index.text[start + offset]:
            append(finder, Difference(at=at + offset, size=1, start=start + offset, span=1))
    point.at += direction * room
    point.position = record_end
    return finder.rules.margin


cdef inline bint crosses_origin(
    DifferenceFinder finder, Point point, int read_end, int room, Mode direction
) except -1 nogil:
    """Return whether a read fits the `room` bases left of its record, and then the other end."""
    cdef int record_size = finder.index.ends[finder.record] - finder.index.starts[finder.record]
    cdef int overlap = finder.rules.origin_overlap, passed, offset, wrong = 0
    if room > 2 * finder.index.k:  # so many bases would hold an anchor
        return False
    if overlap > min(direction * (read_end - point.at) - room, record_size):
        return False
    for passed in range(room + overlap):
        offset = direction * passed - (direction == LEFTWARDS)
        wrong += finder.read[point.at + offset] != finder.index.text[
            point.position + offset - direction * record_size * (passed >= room)
        ]
    return wrong <= finder.rules.alias_differences


cdef int bridge(DifferenceFinder finder, Point left, Anchor anchor) except -1 nogil:
    """List the differences between the end of one anchor, `left`, and the next anchor."""
    cdef int shared = max(left.at - anchor.at, 0)  # in a repeat; the first anchor keeps them
    cdef Point right = Point(at=anchor.at + shared, position=anchor.start + shared)
    cdef Difference gap = between(left, right)
    # A little of each anchor is aligned too, so that a run is seen as one.
    cdef int before = min(left.at - finder.listed_until, finder.rules.margin)
    cdef int after = min(anchor.length - shared, finder.rules.margin)
    cdef int band, cost
    if gap.size == 0 or (gap.size == 1 and gap.span == 1):
        return append(finder, gap)
    if gap.span <= 0 and gap.size - gap.span <= finder.rules.small_shift:
        return append(finder, gap)
    if gap.span > 0 and abs(gap.span - gap.size) <= finder.rules.aligned_shift:
        # Each k bases without an anchor hold an error, which may be a gap.
        band = finder.rules.narrowest_band + gap.size // finder.index.k
        cost = finder.aligner.align(
            template=checked_text(finder.index, left.position - before, right.position + after),
            template_size=before + gap.span + after,
            read=finder.read + left.at - before,
            scores=NULL,
            read_size=before + gap.size + after,
            band=min(band, finder.rules.small_shift),
            mode=BOTH_ENDS,
            limit=NEVER,
        )
        if cost < NEVER:
            return append_aligned(finder, left.at - before, left.position - before)
    return bridge_long_indel(finder, left, right)


cdef int bridge_long_indel(DifferenceFinder finder, Point left, Point right) except -1 nogil:
    """Follow each side of a long indel as far as it goes. What is left between is one difference.

    The two sides of a deletion stop at each other. Those of a duplication may pass each other.
    """
    cdef bint is_deletion = right.position - left.position > right.at - left.at
    cdef int bound = right.position if is_deletion else finder.index.ends[finder.record]
    cdef int middle
    extend(finder, &left, Point(at=right.at, position=bound), RIGHTWARDS)
    middle = finder.difference_count
    append(finder, Difference(at=0, size=0, start=0, span=0))  # it keeps the indel's place
    bound = left.position if is_deletion else finder.index.starts[finder.record]
    extend(finder, &right, Point(at=left.at, position=bound), LEFTWARDS)
    finder.differences[middle] = between(left, right)
    finder.listed_until = max(finder.listed_until, right.at)
    return 0
