"""Finds what tells one molecule from another: where its reads begin, and its tag."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp

from micado.kernel.fastq cimport check_reads
from micado.kernel.index cimport Index, find_slot, next_kmer
from micado.kernel.layouts cimport NOWHERE, Read
from micado.kernel.letters cimport HASH_MULTIPLIER, WORD, is_base, two_bits, word_at

import numpy as np

cdef enum:
    UNPLACED_BASES = 12  # so many first bases stand for the origin of a read that lies nowhere
    HALF_TAG = 16  # bases of each half of a tag, which fill 32 bits


def read_origins(Index index not None, const uint8_t[::1] block, const Read[::1] reads, int stride):
    """Return where each read's first base would lie, and a hash of its bases and scores.

    The read's hint decides, or else its first unique k-mer. One k-mer in `stride` is tried. A
    read with none gets NOWHERE, plus a code of its first bases.
    """
    cdef int32_t[::1] origins = np.empty(reads.shape[0], np.int32)
    cdef uint32_t[::1] hashes = np.empty(reads.shape[0], np.uint32)
    cdef Py_ssize_t row
    cdef Read read
    cdef uint64_t hashed
    check_reads(block, reads)
    with nogil:
        for row in range(reads.shape[0]):
            read = reads[row]
            origins[row] = read.hint or origin_of(index, &block[read.bases], read.length, stride)
            hashed = mixed_in(1, &block[read.bases], read.length)
            hashes[row] = mixed_in(hashed, &block[read.scores], read.length) >> 32
    return origins.base, hashes.base


cdef int origin_of(Index index, const uint8_t* bases, int size, int stride) except? -1 nogil:
    """Return the origin of one read that has no hint. The index's layers are tried in turn."""
    cdef uint64_t kmer
    cdef int layer, at, kmer_start, position, until_next_try, code = 0
    cdef int32_t* slots
    for layer in range(index.slots.shape[0]):
        slots, kmer, until_next_try = &index.slots[layer, 0], 0, index.k
        for at in range(size):
            kmer = next_kmer(index, kmer, bases[at])
            until_next_try -= 1
            if not until_next_try:
                kmer_start = at + 1 - index.k
                position = find_slot(index, slots, kmer, bases + kmer_start)[0]
                if position > 0:
                    return position - kmer_start
                until_next_try = stride
    for at in range(min(size, <int>UNPLACED_BASES)):
        code = code << 2 | two_bits(bases[at])
    return NOWHERE + code


cdef inline uint64_t mixed_in(uint64_t hashed, const uint8_t* letters, int size) noexcept nogil:
    """Return a hash with some letters mixed into it, a word at a time."""
    cdef int at = 0
    while at + WORD <= size:
        hashed = (hashed ^ hashed >> 32 ^ word_at(letters + at)) * HASH_MULTIPLIER
        at += WORD
    while at < size:
        hashed = (hashed ^ hashed >> 32 ^ letters[at]) * HASH_MULTIPLIER
        at += 1
    return hashed


def find_tags(const uint8_t[::1] block, const Read[::1] reads, bytes label not None):
    """Return the start and end of each read's tag in the block, or two zeros.

    A tag follows a `:` or a `_`, and ends a word of the name: the one that begins with `label`,
    or the first if that is empty.

        @M01:7:1101:ACGT+TTGA 1:N:0:GGCT       @read7 RX:Z:ACGT-TTGA
                    ^^^^^^^^^                              ^^^^^^^^^
    """
    cdef int64_t[:, ::1] spans = np.zeros((reads.shape[0], 2), np.int64)
    cdef const uint8_t* wanted = label
    cdef Py_ssize_t row, name, start, earlier, end, line_end, label_size = len(label)
    check_reads(block, reads)
    with nogil:
        for row in range(reads.shape[0]):
            name, line_end = reads[row].name, reads[row].bases - 1
            start = name
            if label_size:
                while start + label_size < line_end and (
                    block[start] > c" " or memcmp(&block[start + 1], wanted, label_size)
                ):
                    start += 1
                start = min(start + 1 + label_size, line_end)
            end = start
            while end < line_end and block[end] > c" ":
                end += 1
            if not label_size and end - start > 2 and block[end - 2] == c"/":
                end -= 2  # the mate's number
            start = tag_before(block, name, end)
            if start < end and block[start - 1] == c"_":  # fastp parts two like halves with it
                earlier = tag_before(block, name, start - 1)
                start = earlier if start - 1 - earlier == end - start else start
            if start < end:
                spans[row, 0], spans[row, 1] = start, end
    return spans.base


cdef Py_ssize_t tag_before(
    const uint8_t[::1] block, Py_ssize_t name, Py_ssize_t end
) except -1 nogil:
    """Return where a tag begins that follows a : or a _ and ends at `end`; or else `end`."""
    cdef Py_ssize_t start = end
    while start > name and is_in_tag(block[start - 1]):
        start -= 1
    return start if start > name and block[start - 1] in b":_" else end


cdef inline bint is_in_tag(uint8_t letter) noexcept nogil:
    """Return whether a tag may hold a letter. bcl-convert marks a turned half with an r."""
    return is_base(letter) or letter == c"N" or letter in b"r+-"


def pack_tags(const uint8_t[::1] text, const int64_t[:, ::1] spans):
    """Return each tag's two halves, at two bits a base, and their lengths, which are up to 16.

    A `+`, `-` or `_` parts the halves, or else the middle does.
    """
    cdef uint32_t[:, ::1] halves = np.zeros((spans.shape[0], 2), np.uint32)
    cdef uint8_t[:, ::1] sizes = np.zeros((spans.shape[0], 2), np.uint8)
    cdef Py_ssize_t row, at, start, middle, end
    cdef int half
    with nogil:
        for row in range(spans.shape[0]):
            start, end = spans[row, 0], spans[row, 1]
            middle = start
            while middle < end and text[middle] not in b"+-_":
                middle += 1
            if middle == end:
                middle = (start + end + 1) // 2
            for at in range(start, end):
                half = at >= middle
                if (is_base(text[at]) or text[at] == c"N") and sizes[row, half] < HALF_TAG:
                    halves[row, half] = halves[row, half] << 2 | two_bits(text[at])
                    sizes[row, half] += 1
    return halves.base, sizes.base


def first_alike(const uint64_t[::1] keys):
    """Return for each key the number of the first that equals it. A hash table spares a sort."""
    cdef int bits = (2 * keys.shape[0] + 1).bit_length()
    cdef int32_t[::1] slots = np.full(1 << bits, -1, np.int32)
    cdef int32_t[::1] firsts = np.empty(keys.shape[0], np.int32)
    cdef Py_ssize_t row, slot
    with nogil:
        for row in range(keys.shape[0]):
            slot = (keys[row] ^ keys[row] >> 32) * HASH_MULTIPLIER >> (64 - bits)
            while slots[slot] >= 0 and keys[slots[slot]] != keys[row]:
                slot = (slot + 1) & (slots.shape[0] - 1)
            if slots[slot] < 0:
                slots[slot] = row
            firsts[row] = slots[slot]
    return firsts.base
