"""Reads as an aligner would have placed them, in an indexed file."""

import bisect

import pysam

from micado.model.edit import apply_edits
from tests.support.libraries import misread, random_bases

READ = 100


class Aligned:
    """One sample's pairs. Its alignments ignore the edits, as micado needs only their places."""

    def __init__(self, lab, contigs=None):
        self._lab, self.contigs = lab, contigs or {"gene": lab.reference}
        self._lines = []

    def add(self, depth, *edits, contig="gene", span=None, quality=60, source=None):
        """Adds a haplotype's pairs over a span. With a `source`, they have that sequence there."""
        reference, rng = self.contigs[contig], self._lab.rng
        low, high = span or (0, len(reference))
        within = sorted(edit.moved(-low) for edit in edits if low <= edit.start < high)
        bases = apply_edits(source or reference[low:high], within)
        # Where each edit ends on the haplotype, and what takes a position there to the reference.
        shifts, ends = [low], []
        for edit in within:
            ends.append(edit.start + len(edit.alt) + low - shifts[-1])
            shifts.append(shifts[-1] - edit.growth)
        for size in rng.integers(220, 380, depth * len(bases) // (2 * READ)).tolist():
            start = int(rng.integers(len(bases) - size + 1))
            starts = start, start + size - READ
            places = [at + shifts[bisect.bisect_right(ends, at)] for at in starts]
            name, first = f"r{len(self._lines)}", int(rng.integers(2))
            for side, at in enumerate(starts):
                flag = 3 | (32, 16)[side] | (64 if side == first else 128)
                is_cut = bisect.bisect_right(ends, at) != bisect.bisect_right(ends, at + READ + 300)
                cigar = f"{READ - 1}M1S" if is_cut else f"{READ}M"
                read = misread(self._lab, bases[at : at + READ], 0.002)
                fields = name, flag, contig, places[side] + 1, quality, cigar, "="
                self._lines.append([*fields, places[1 - side] + 1, 0, read, "I" * READ])
        return self

    def add_long(self, bases, start, cigar, flag=0):
        """Adds one single read, with the alignment that is given."""
        fields = f"r{len(self._lines)}", flag, "gene", start + 1, 60, cigar, "*", 0, 0
        self._lines.append([*fields, bases, "I" * len(bases)])
        return self

    def add_unmapped(self, pairs, flag=0):
        """Adds pairs of which neither mate is mapped. They go to the file's end."""
        for _ in range(pairs):
            name = f"r{len(self._lines)}"
            for mate in 77, 141:
                fields = name, mate | flag, "*", 0, 0, "*", "*", 0, 0
                self._lines.append([*fields, random_bases(READ, self._lab.rng), "I" * READ])
        return self

    def tagged(self, copies):
        """Makes each pair a molecule with so many copies, and with a tag in RX."""
        lines, self._lines = self._lines, []
        tags = {line[0]: random_bases(8, self._lab.rng) for line in lines}
        for name, *fields in lines:
            self._lines += ([f"{name}c{n}", *fields, f"RX:Z:{tags[name]}"] for n in range(copies))
        return self

    def write(self, name, ending="bam", header=()):
        """Writes a sorted and indexed file among the lab's reads, and gives its path."""
        order = [*self.contigs, "*"]
        lengths = [["@SQ", f"SN:{n}", f"LN:{len(bases)}"] for n, bases in self.contigs.items()]
        header = [*lengths, *header]
        lines = sorted(self._lines, key=lambda line: (order.index(line[2]), line[3]))
        sam, path = self._lab.folder / "unpacked.sam", self._lab.reads / f"{name}.{ending}"
        sam.write_text("".join("\t".join(map(str, line)) + "\n" for line in header + lines))
        options = ["-C", "-T", str(self._lab.fasta)] if ending == "cram" else ["-b"]
        pysam.view(*options, "--no-PG", "-o", str(path), str(sam), catch_stdout=False)
        pysam.index(str(path))
        return path

    def __len__(self):
        return len(self._lines)
