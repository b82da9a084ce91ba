"""Assigns threaded reads to the proposed paths, and counts their fragments.

Each segment is explained (steps.pyx, windows.pyx, tips.pyx), cut into pieces where it joins two
molecules, and given to the counter (counts.pyx).
"""

cimport cython
from libc.stdint cimport uint8_t
from libc.stdlib cimport abs

from micado.kernel.counts cimport FragmentCounter, Observation, ReadInterval
from micado.kernel.index cimport Index
from micado.kernel.layouts cimport Piece, PieceAllele, Segment, grown, new_table
from micado.kernel.steps cimport (
    AT_JUNCTION, ERRORS, EXACT_PATH, OF_RIVAL, PATH_WITH_ERRORS, SURE, Explanation, ReadAllele, Step
)
from micado.kernel.tips cimport TipFollower
from micado.kernel.windows cimport WindowAligner

import numpy as np

from micado.kernel.layouts import PIECE, PIECE_ALLELE
from micado.kernel.rows import Assigned

# The fields of `Rules` that this module reads.
cdef struct AssignRules:
    int small_shift, min_matched, chimera_shift

# Where a piece of the segment at hand lies.
cdef struct PieceBounds:
    int first_step, end_step
    int at, until  # in the read, with the bases that count across a circular record's origin
    int first, last  # on the reference
    int before, after  # the number of those bases, on each side


def assign_reads(
    Index index not None,
    threads,
    const uint8_t[::1] usable,
    proposals,
    rules,
    costs,
    depth,
    primers,
    int weak_below,
    bint with_pieces,
):
    """Assign the usable segments to the proposed paths, and count fragments.

    `costs` are those of the sample's errors, and those for tips. `depth` is the reads that follow
    the reference at each base. `primers` give, for a fragment that begins at a base, where its
    primer ends; and likewise for one that ends there. Both are empty if there are no primers. A
    base whose quality is under `weak_below` is weak evidence.
    """
    cdef const Segment[::1] segments = threads.segments
    cdef int row, fragment, count = segments.shape[0], mates = threads.mates
    cdef uint8_t[::1] placed = np.zeros(count, np.uint8)
    error_costs, tip_costs = costs
    explanation = Explanation(index, threads, proposals, rules, error_costs)
    windows = WindowAligner(explanation, threads, proposals, rules, tip_costs)
    tips = TipFollower(windows, rules, mates, depth, primers)
    cdef FragmentCounter counter = FragmentCounter(
        proposals, primers, rules.margin, weak_below, count
    )
    cdef Assigner assigner = Assigner(tips, counter, rules, mates, with_pieces)
    with nogil:
        for row in range(count):
            if usable[row]:
                placed[row] = assigner.add_segment(&segments[row])
            fragment = segments[row].read // mates
            if row + 1 == count or segments[row + 1].read // mates != fragment:
                counter.count_fragment(fragment * mates)
    return Assigned(
        votes=counter.votes.base,
        fragments=counter.fragments.base[:counter.fragment],
        fragment_alleles=counter.alleles.base[:counter.allele_count],
        covers=counter.covers.base[:counter.cover_count],
        placed=placed.base,
        pieces=assigner.pieces.base[:assigner.piece_count],
        piece_alleles=assigner.piece_alleles.base[:assigner.piece_allele_count],
    )


@cython.final
cdef class Assigner:
    """Takes each segment of a batch from its detours to the counter."""

    cdef Index index
    cdef AssignRules rules
    cdef Explanation explanation
    cdef WindowAligner windows
    cdef TipFollower tips
    cdef FragmentCounter counter
    cdef int mates
    # The pieces are recorded only if they were asked for.
    cdef bint with_pieces
    cdef Piece[::1] pieces
    cdef PieceAllele[::1] piece_alleles
    cdef int piece_count, piece_allele_count

    def __cinit__(
        self, TipFollower tips, FragmentCounter counter, rules, int mates, bint with_pieces
    ):
        self.tips, self.windows, self.explanation = tips, tips.windows, tips.explanation
        self.index, self.counter, self.rules = tips.index, counter, rules._asdict()
        self.mates, self.with_pieces = mates, with_pieces
        self.pieces, self.piece_alleles = new_table(PIECE), new_table(PIECE_ALLELE)

    cdef bint add_segment(self, const Segment* segment) except -1 nogil:
        """Explain a segment and give it to the counter. Return whether any of it was placed."""
        self.explanation.begin(segment)
        if segment.detours:  # most segments match the reference throughout
            self.windows.is_rebuilt = False
            self.tips.reconsider_ends()
            self.windows.explain_errors()
            self.tips.explain_tips()
        return self.add_pieces()

    cdef bint add_pieces(self) except -1 nogil:
        """Cut the segment wherever it joins two molecules. Return whether any piece was placed."""
        cdef Segment* segment = &self.explanation.segment
        cdef int number
        cdef bint placed = False
        cdef Step step
        cdef PieceBounds piece
        piece.first_step, piece.before = self.explanation.first_step, segment.before
        piece.at, piece.first = self.explanation.at - segment.before, segment.first
        for number in range(self.explanation.first_step, self.explanation.end_step):
            step = self.explanation.steps[number]
            if step.state == AT_JUNCTION or (
                step.state == ERRORS and shift_of(step) > self.rules.chimera_shift
            ):
                piece.end_step, piece.after = number, 0
                piece.until, piece.last = step.at, step.leave
                placed |= self.add_piece(&piece)
                piece.first_step, piece.before = number + 1, 0
                piece.at, piece.first = step.at + step.size, step.rejoin
        piece.end_step, piece.after = self.explanation.end_step, segment.after
        piece.until, piece.last = self.explanation.until + segment.after, segment.last
        return placed | self.add_piece(&piece)

    cdef bint add_piece(self, const PieceBounds* piece) except -1 nogil:
        """Give a piece's alleles and intervals to the counter, if it is placed. Return if it is.

        A piece is one interval, unless it steps back to before its start and never returns.
        """
        cdef Segment* segment = &self.explanation.segment
        cdef int number, first_interval = self.counter.interval_count
        cdef int passed = 0  # how far the read had got when it last went back for a duplication
        cdef Step step
        cdef ReadInterval interval = ReadInterval(
            start=piece.first - piece.before,
            end=piece.first,
            reverse=segment.reverse,
            mate=segment.read % self.mates,
            record=segment.record,
            first=piece.first,
            last=piece.last,
            has_first=not segment.reverse,
            has_last=segment.reverse,
            low=0,
            high=0,
        )
        if not self.is_placed(piece):
            return False
        if self.with_pieces:
            self.record_piece(piece)
        for number in range(piece.first_step, piece.end_step):
            step = self.explanation.steps[number]
            self.add_observations(piece, number, first_interval, passed)
            interval.end = max(interval.end, step.leave)
            if step.leave - step.rejoin > self.rules.small_shift:
                passed = interval.end
            if step.rejoin < interval.start:
                if self.furthest_after(piece, number) < interval.start:
                    self.counter.add_interval(&interval)
                    interval.end = step.rejoin
                interval.start = step.rejoin
        interval.end = max(interval.end, piece.last + piece.after)
        self.counter.add_interval(&interval)
        if self.mates == 1:  # each piece of a lone read is a molecule
            self.counter.count_fragment(segment.read)
        return True

    cdef bint is_placed(self, const PieceBounds* piece) except -1 nogil:
        """Return whether enough of a piece matches the reference for it to count.

        Two primers with little of the target between them are a dimer, and no deletion.
        """
        cdef int number, record = self.explanation.segment.record
        cdef int matched = piece.until - piece.at, needed = self.rules.min_matched
        cdef int record_size = self.index.ends[record] - self.index.starts[record]
        cdef bint has_long_deletion = False
        cdef Step step
        for number in range(piece.first_step, piece.end_step):
            step = self.explanation.steps[number]
            if step.rejoin - step.leave > 2 * needed and shift_of(step) > self.rules.small_shift:
                has_long_deletion = True
                matched -= step.size
            elif step.state == ERRORS:
                matched -= max(step.size - max(step.rejoin - step.leave, 0), 0)
        if not has_long_deletion:
            return matched >= min(needed, record_size // 2)
        if matched <= 2 * needed:
            return False
        if self.counter.past_primer.shape[0]:
            matched -= self.counter.past_primer[piece.first] - piece.first
            matched -= piece.last - self.counter.before_primer[piece.last]
        return matched >= needed

    cdef inline int add_observations(
        self, const PieceBounds* piece, int number, int interval, int passed
    ) except -1 nogil:
        """Give the alleles of one step to the counter. The read has been up to `passed` before."""
        cdef Step step = self.explanation.steps[number]
        cdef bint is_intact = self.is_intact(piece, number)
        cdef ReadAllele* allele
        cdef Observation observation
        cdef int row
        for row in range(step.first_allele, step.first_allele + step.alleles):
            allele = &self.explanation.alleles[row]
            # A duplication gives a read two chances of each slippage. Only its first pass counts.
            if allele.site.deleted + allele.site.inserted == 1:
                if piece.first <= allele.site.start < passed:
                    continue
            observation = Observation(
                site=allele.site,
                site_number=allele.site_number,
                interval=interval,
                lead=allele.at - piece.at,
                trail=piece.until - allele.at - allele.site.inserted,
                quality=allele.quality,
                is_sure=allele.certainty == SURE,
                is_intact=is_intact,
            )
            self.counter.add_observation(&observation)
        return 0

    cdef inline bint is_intact(self, const PieceBounds* piece, int number) except -1 nogil:
        """Return whether a step has no error in it, nor in the k - 1 bases on either side."""
        cdef Step* steps = &self.explanation.steps[0]
        cdef Step step = steps[number]
        cdef int flank = self.index.k - 1, start = step.at - step.slide, end = step.at + step.size
        if step.state == PATH_WITH_ERRORS:
            return False
        if number > piece.first_step and is_error_in(steps[number - 1], start - flank, start):
            return False
        return number + 1 == piece.end_step or not is_error_in(steps[number + 1], end, end + flank)

    cdef int furthest_after(self, const PieceBounds* piece, int number) except? -1 nogil:
        """Return the furthest position of the reference that a piece reaches after a step."""
        cdef int later, furthest = piece.last
        for later in range(number + 1, piece.end_step):
            furthest = max(furthest, self.explanation.steps[later].leave)
        return furthest

    cdef int record_piece(self, const PieceBounds* piece) except -1 nogil:
        """Add a row to the table of pieces, and its alleles to theirs."""
        cdef Segment* segment = &self.explanation.segment
        cdef int at = piece.at + piece.before, until = piece.until - piece.after
        cdef int number, row, first_allele = self.piece_allele_count
        cdef int most_alleles = first_allele + self.explanation.allele_count
        cdef ReadAllele* allele
        cdef Step step
        if self.piece_count == self.pieces.shape[0]:
            with gil:
                self.pieces = grown(self.pieces.base)
        if most_alleles > self.piece_alleles.shape[0]:
            with gil:
                self.piece_alleles = grown(self.piece_alleles.base, most_alleles)
        for number in range(piece.first_step, piece.end_step):
            step = self.explanation.steps[number]
            for row in range(step.first_allele, step.first_allele + step.alleles):
                allele = &self.explanation.alleles[row]
                if allele.certainty != OF_RIVAL:
                    self.piece_alleles[self.piece_allele_count] = PieceAllele(
                        key=allele.site.key, site=allele.site_number
                    )
                    self.piece_allele_count += 1
        self.pieces[self.piece_count] = Piece(
            read=segment.read,
            fragment=self.counter.fragment,
            reverse=segment.reverse,
            skipped=segment.skipped + (segment.length - until if segment.reverse else at),
            length=until - at,
            first=piece.first,
            last=piece.last,
            first_allele=first_allele,
            allele_count=self.piece_allele_count - first_allele,
        )
        self.piece_count += 1
        return 0


cdef inline int shift_of(Step step) noexcept nogil:
    """Return the number of bases that a step gains or loses."""
    return abs(step.rejoin - step.leave - step.size)


cdef inline bint is_error_in(Step step, int at, int until) noexcept nogil:
    """Return whether a step is an error in some bases of the read, wherever it may slide to."""
    return step.state != EXACT_PATH and at < step.at - step.slide + step.size and step.at < until
