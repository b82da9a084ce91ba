"""The reference on both strands, and where each of its k-mers lies."""

cimport cython
from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport abs

from micado.kernel.letters cimport WORD, is_base

import numpy as np

cdef enum:
    LONGEST_KMER = 32  # at two bits a base, it fills one word
    LONGEST_TEXT = 1 << 27  # an allele's key has so many positions


@cython.final
cdef class Index:
    """A text of records between `|`, and the place of each k-mer that occurs once in a layer.

    A layer is a list of records. Splice forms of one gene share most of their k-mers, so they are
    given in different layers. Positions from len(text) on are on the text's reverse complement.
    """

    def __cinit__(self, str text, starts, ends, int k, layers):
        cdef int layer, record, bits, start, end
        self.arguments = text, starts, ends, k, layers
        self.starts, self.ends = np.array(starts, np.int32), np.array(ends, np.int32)
        self.k, self.size = k, len(text)
        is_closed = text.startswith("|") and text.endswith("|")
        if not (0 < k <= LONGEST_KMER and self.size < LONGEST_TEXT and is_closed):
            raise ValueError("k or the text is out of range")
        self.text = both_strands(text) + b"|" * WORD
        self.kmer_mask = <uint64_t>-1 >> (64 - 2 * k)
        # Most look-ups miss, and are quickest in a sparse table. A large one stays half empty.
        bits = max(min((16 * self.size).bit_length(), 20), (4 * self.size).bit_length())
        self.hash_shift = 64 - bits
        self.slots = np.zeros((len(layers), 1 << bits), np.int32)
        for layer, records in enumerate(layers):
            for record in records:
                start, end = self.starts[record], self.ends[record]
                if not 0 < start <= end < self.size:
                    raise ValueError("a record lies outside the text")
                add_kmers(self, layer, start, end)
                add_kmers(self, layer, 2 * self.size - end, 2 * self.size - start)

    def __reduce__(self):
        return Index, self.arguments


cdef bytes both_strands(str text):
    """Return a text and its reverse complement. An N becomes ?, so that no read's N equals it."""
    known = bytes([letter if letter in b"ACGT|" else ord("?") for letter in range(256)])
    forward = text.encode("ascii").translate(known)
    return forward + forward.translate(bytes.maketrans(b"ACGT", b"TGCA"))[::-1]


cdef void add_kmers(Index index, int layer, int start, int end):
    """Enter in a layer each k-mer of A, C, G and T that lies between two positions."""
    cdef uint64_t kmer = 0
    cdef int position, kmer_start, known_bases = 0
    cdef int32_t* slot
    for position in range(start, end):
        kmer = next_kmer(index, kmer, index.text[position])
        known_bases = known_bases + 1 if is_base(index.text[position]) else 0
        if known_bases >= index.k:
            kmer_start = position + 1 - index.k
            slot = find_slot(index, &index.slots[layer, 0], kmer, &index.text[kmer_start])
            slot[0] = -abs(slot[0]) if slot[0] else kmer_start
