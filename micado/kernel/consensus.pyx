"""Makes the consensus of a family: some copies of one read.

The copies are packed, so that one byte holds a base and its quality. All begin at the same base,
and each keeps its own place. They vote base by base, and one that is outvoted finds its way back
by what follows:

    leader      ACG T CATTG
    copy        ACG G CATTG           a substitution: it moves on with the others
    copy        ACG AT CATTG          an insertion: it skips ahead
    copy        ACG   CATTG           a deletion: it waits
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from micado.kernel.fastq cimport check_reads
from micado.kernel.layouts cimport Read, any_row, dtype_of, new_table
from micado.kernel.letters cimport PHRED_ZERO, two_bits

import numpy as np

from micado.kernel.layouts import READ

cdef enum:
    BEST_PACKED = 63  # the highest quality that six bits hold

# The fields of `Voting`.
cdef struct VotingRules:
    int dissent, look_ahead, most_wrong, longest_gap

# How far one copy has got.
cdef packed struct Copy:
    int32_t at, size
    int32_t waits  # the votes that it must still sit out, as it lacks those bases

cdef object COPY = dtype_of(<Copy[:1]>any_row())


cdef inline uint8_t packed_letter(int base, int quality) noexcept nogil:
    return quality << 2 | base


cdef inline int base_of(uint8_t letter) noexcept nogil:
    return letter & 3


cdef inline int quality_of(uint8_t letter) noexcept nogil:
    return letter >> 2


cdef int check_pieces(
    const uint8_t[::1] packed, const int64_t[::1] starts, const int32_t[::1] sizes
) except -1:
    """Raise ValueError unless a pointer may run over each piece."""
    cdef Py_ssize_t row
    if starts.shape[0] != sizes.shape[0]:
        raise ValueError("each piece needs a start and a size")
    for row in range(starts.shape[0]):
        if not 0 <= starts[row] <= starts[row] + sizes[row] <= packed.shape[0]:
            raise ValueError("a read lies outside its block")
    return 0


def pack_reads(const uint8_t[::1] block, const Read[::1] reads, int best_quality):
    """Return the reads end to end, a byte for each base: four times its quality, plus its code.

    An N has quality 0, and any other base from 1 to `best_quality`.
    """
    check_reads(block, reads)
    cdef Py_ssize_t row, at, size = 0
    for row in range(reads.shape[0]):
        size += reads[row].length
    cdef uint8_t[::1] packed = np.empty(size + 1, np.uint8)
    cdef uint8_t* out = &packed[0]
    cdef const uint8_t* bases
    cdef const uint8_t* scores
    cdef uint8_t best = min(best_quality, <int>BEST_PACKED), quality
    with nogil:
        for row in range(reads.shape[0]):
            bases, scores = &block[reads[row].bases], &block[reads[row].scores]
            for at in range(reads[row].length):
                quality = min(max(<uint8_t>(scores[at] - PHRED_ZERO), 1), best)
                out[at] = packed_letter(two_bits(bases[at]), 0 if bases[at] == c"N" else quality)
            out += reads[row].length
    return packed.base[:size]


def gather_pieces(const uint8_t[::1] packed, const int64_t[::1] starts, const int32_t[::1] sizes):
    """Return some pieces of an array of bytes, end to end."""
    check_pieces(packed, starts, sizes)
    cdef uint8_t[::1] pieces = np.empty(np.sum(sizes, dtype="i8"), np.uint8)
    cdef Py_ssize_t row, at = 0
    with nogil:
        for row in range(starts.shape[0]):
            if sizes[row]:
                memcpy(&pieces[at], &packed[starts[row]], sizes[row])
                at += sizes[row]
    return pieces.base


def unpack_reads(const uint8_t[::1] packed, const int64_t[::1] starts, const int32_t[::1] sizes):
    """Return some packed reads as a block of text and its table. Each name is one empty byte."""
    check_pieces(packed, starts, sizes)
    cdef uint8_t[::1] text = np.zeros(2 * np.sum(sizes, dtype="i8") + len(sizes) + 1, np.uint8)
    cdef Read[::1] reads = new_table(READ, starts.shape[0])
    cdef const char* bases = b"ACTG"  # in the order of `two_bits`
    cdef Py_ssize_t row, at, name = 0, size
    cdef uint8_t letter
    cdef uint8_t* out
    with nogil:
        for row in range(starts.shape[0]):
            size, out = sizes[row], &text[name + 1]
            for at in range(size):
                letter = (&packed[starts[row]])[at]
                out[at] = bases[base_of(letter)] if quality_of(letter) else c"N"
                out[size + at] = PHRED_ZERO + quality_of(letter)
            reads[row] = Read(
                name=name, bases=name + 1, scores=name + 1 + size, length=size, hint=0, reach=0
            )
            name += 1 + 2 * size
    return text.base.tobytes(), reads.base


def vote_consensus(
    const uint8_t[::1] packed,
    const int64_t[::1] starts,
    const int32_t[::1] sizes,
    const int32_t[::1] counts,
    rules,
    bint unanimous,
):
    """Return each family's consensus, end to end; their lengths; and which of them are doubted.

    A family is `counts` copies in a row. Its consensus is doubted if it follows one copy alone at
    an indel. If it must be `unanimous`, it ends there instead, and has an N where a copy differs.
    """
    check_pieces(packed, starts, sizes)
    if np.min(counts, initial=1) < 1 or np.sum(counts, dtype="i8") != starts.shape[0]:
        raise ValueError("the families do not add up to the copies")
    # Each base of a consensus uses up a base of its leader.
    cdef uint8_t[::1] out = np.empty(np.sum(sizes, dtype="i8") + 1, np.uint8)
    cdef int32_t[::1] lengths = np.empty(counts.shape[0], np.int32)
    cdef uint8_t[::1] doubted = np.zeros(counts.shape[0], np.uint8)
    cdef Copy[::1] copies = new_table(COPY, np.max(counts, initial=1))
    cdef Voter voter = Voter()
    cdef Py_ssize_t family, copy, first = 0, at = 0
    voter.rules, voter.unanimous, voter.copies = rules._asdict(), unanimous, &copies[0]
    voter.packed = &packed[0] if packed.shape[0] else NULL
    with nogil:
        for family in range(counts.shape[0]):
            voter.starts, voter.count, voter.is_doubted = &starts[first], counts[family], False
            for copy in range(voter.count):
                copies[copy] = Copy(at=0, size=sizes[first + copy], waits=0)
            lengths[family] = voter.write_consensus(&out[at])
            doubted[family] = voter.is_doubted
            first, at = first + voter.count, at + lengths[family]
    return out.base[:at], lengths.base, doubted.base.view(bool)


@cython.final
cdef class Voter:
    """Lets the copies of one family vote."""

    cdef VotingRules rules
    cdef bint unanimous
    cdef const uint8_t* packed
    # The family at hand.
    cdef const int64_t* starts
    cdef Copy* copies
    cdef int count
    cdef bint is_doubted

    cdef inline const uint8_t* rest(self, int copy) noexcept nogil:
        """Return the letters that a copy has yet to vote with."""
        return self.packed + self.starts[copy] + self.copies[copy].at

    cdef inline int bases_left(self, int copy) noexcept nogil:
        return self.copies[copy].size - self.copies[copy].at

    cdef inline bint has_a_vote(self, int copy) noexcept nogil:
        return self.bases_left(copy) and not self.copies[copy].waits

    cdef int write_consensus(self, uint8_t* out) noexcept nogil:
        """Write the consensus and return its length. It ends where one of several copies is left.

        A copy votes for its base with its quality. The leader is the first copy with the winning
        base. That base's quality is its votes, less `dissent` times all the others.
        """
        cdef int[4] votes
        cdef int copy, base, present, agreeing, leader, dissenting, quality, size = 0
        cdef int needed = min(self.count, 2)
        cdef bint in_step, has_unknown
        cdef uint8_t letter
        while True:
            memset(votes, 0, sizeof(votes))
            present, has_unknown = 0, False
            for copy in range(self.count):
                present += self.bases_left(copy) > 0
                if self.has_a_vote(copy):
                    letter = self.rest(copy)[0]
                    votes[base_of(letter)] += quality_of(letter)
                    has_unknown |= quality_of(letter) == 0
            leader = self.find_leader(votes)
            if present < needed or leader < 0:
                return size
            base, agreeing, in_step = base_of(self.rest(leader)[0]), 1, True
            for copy in range(self.count):
                if self.copies[copy].waits:
                    self.copies[copy].waits -= 1
                elif self.bases_left(copy) and copy != leader:
                    if base_of(self.rest(copy)[0]) == base:
                        agreeing += 1
                        self.copies[copy].at += 1
                    else:
                        in_step &= self.find_way_back(leader, copy)
            self.copies[leader].at += 1
            if not in_step and agreeing < 2:
                if self.unanimous:
                    return size
                self.is_doubted, needed = True, 1
            dissenting = votes[0] + votes[1] + votes[2] + votes[3] - votes[base]
            quality = votes[base] - self.rules.dissent * dissenting
            if self.unanimous and (has_unknown or agreeing < self.count):
                quality = 0
            out[size] = packed_letter(base, min(max(quality, 0), <int>BEST_PACKED))
            size += 1

    cdef inline int find_leader(self, const int* votes) noexcept nogil:
        """Return the first copy whose base has most votes, or -1 if no copy has a vote."""
        cdef int copy, most = max(votes[0], votes[1], votes[2], votes[3])
        for copy in range(self.count):
            if self.has_a_vote(copy) and votes[base_of(self.rest(copy)[0])] == most:
                return copy
        return -1

    cdef bint find_way_back(self, int leader, int copy) noexcept nogil:
        """Move an outvoted copy past this base. Return whether it only had another letter.

        Of a substitution and ever longer gaps, the first that fits the leader best is taken. A
        copy that nothing fits votes no further.
        """
        cdef int gap, wrong, inserted = 0, fewest = self.mismatches(leader, 1, copy, 1)
        for gap in range(1, self.rules.longest_gap + 1):
            if not fewest:
                break
            wrong = self.mismatches(leader, 0, copy, gap)
            if wrong < fewest:
                fewest, inserted = wrong, gap
            wrong = self.mismatches(leader, gap, copy, 0)
            if wrong < fewest:
                fewest, inserted = wrong, -gap
        if fewest > self.rules.most_wrong:
            self.copies[copy].at = self.copies[copy].size
            return False
        if inserted < 0:
            self.copies[copy].waits = -inserted - 1
        else:
            self.copies[copy].at += min(inserted + 1, self.bases_left(copy))
        return inserted == 0

    cdef int mismatches(
        self, int leader, int leader_skips, int copy, int copy_skips
    ) noexcept nogil:
        """Count the mismatches in the next bases of two copies, once each has skipped some."""
        cdef int at, wrong = 0
        cdef int size = min(
            self.bases_left(leader) - leader_skips, self.bases_left(copy) - copy_skips
        )
        for at in range(min(size, self.rules.look_ahead)):
            wrong += base_of(self.rest(leader)[leader_skips + at]) != base_of(
                self.rest(copy)[copy_skips + at]
            )
        if leader_skips != copy_skips:  # a gap must be borne out by bases that are there
            wrong += max(self.rules.look_ahead // 2 - size, 0)
        return wrong
