"""A sheared library as an aligner writes it, with every kind of line that is awkward to fetch."""

import re
from typing import NamedTuple

import numpy as np
import pysam

from micado.model.sequence import reverse_complement
from micado.tools.simulate.cohort import random_bases
from tests.support.builders import dna, fasta

READ = 100
TAG = 6  # bases in each half of a tag
KINDS = (
    "ordinary",
    "long insert",
    "far mate",
    "unmapped mate",
    "unplaced mate",
    "split read",
    "both split",
    "clipped",
    "lone mate",
)


class Part(NamedTuple):
    """An interval of a contig that a read holds."""

    contig: str
    start: int
    end: int
    is_reverse: bool


class Read(NamedTuple):
    """A read's aligned parts in the order of sequencing, and the bases that follow them."""

    parts: list
    tail: str = ""


class AwkwardLibrary:
    """Molecules on two contigs, with PCR copies. A third of them have an SNV every 250 bases.

    `tags` is where the molecules' tags are: None, "RX", "name" or "inline". If the aligner
    `describes_mates`, it writes the tags MC and MQ.
    """

    def __init__(self, folder, seed, tags=None, is_duplex=False, describes_mates=False):
        self.folder, self.rng = folder, np.random.default_rng(seed)
        self._tags, self._is_duplex, self._describes_mates = tags, is_duplex, describes_mates
        self.contigs = {"one": dna(12_000, seed), "two": dna(4000, seed + 1)}
        self.fasta = fasta(folder / "reference.fa", **self.contigs)
        self._lines, self._names = [], {"a": 0, "b": 0}

    def add(self, count, kinds=KINDS, at=None):
        """Adds molecules of some kinds. With `at`, their first reads all begin there."""
        for _ in range(count):
            reads = self._molecule(self.rng.choice(kinds), at)
            is_mutant = self.rng.random() < 1 / 3
            halves = [random_bases(TAG, self.rng) for _ in range(2)]
            for _ in range(self.rng.geometric(1 / 2.5)):
                is_swapped = (self._is_duplex or not self._tags) and self.rng.random() < 0.5
                order = slice(None, None, -1 if is_swapped else 1)
                self._add_copy(reads[0][order], halves[order], is_mutant, reads[1])
        return self

    def _anywhere(self, size):
        contig = "one" if self.rng.random() < 0.75 else "two"
        start = int(self.rng.integers(10, len(self.contigs[contig]) - 2500))
        return Part(contig, start, start + size, bool(self.rng.integers(2)))

    def _far_from(self, part, size):
        """A part on the other contig, or too far along this one for a long deletion."""
        while True:
            other = self._anywhere(size)
            if other.contig != part.contig or abs(other.start - part.start) > 5500:
                return other

    def _molecule(self, kind, at):
        """Gives the two reads of a molecule, and its kind."""
        left = Part("one", at, at + READ, False) if at else self._anywhere(READ)
        left = left._replace(is_reverse=False)
        gap = int(self.rng.integers(*(900, 2200) if kind == "long insert" else (120, 350)))
        gap = 200 if at else gap
        right = Part(left.contig, left.start + gap, left.end + gap, True)
        reads = [Read([left]), Read([right])]
        if kind == "far mate":
            reads[1] = Read([self._far_from(left, READ)])
        elif kind in ("unmapped mate", "unplaced mate"):
            reads[1] = Read([], random_bases(READ, self.rng))
        elif kind == "clipped":
            reads[0] = Read([left._replace(end=left.end - 20)], random_bases(20, self.rng))
        for mate in range({"split read": 1, "both split": 2}.get(kind, 0)):
            (part,) = reads[mate].parts
            reads[mate] = Read([part, self._far_from(part, int(self.rng.choice([60, 140])))])
        return reads, kind

    def _bases(self, part, is_mutant):
        letters = list(self.contigs[part.contig][part.start : part.end])
        for at in range(-part.start % 250, len(letters), 250) if is_mutant else ():
            letters[at] = "C" if letters[at] == "A" else "A"
        return reverse_complement("".join(letters)) if part.is_reverse else "".join(letters)

    def _add_copy(self, reads, halves, is_mutant, kind):
        # Each read group numbers its reads from 1, so names recur in a file that holds both.
        group = str(self.rng.choice(list(self._names)))
        self._names[group] += 1
        name = f"r{self._names[group]}" + f"_{'+'.join(halves)}" * (self._tags == "name")
        tags = [f"RG:Z:{group}"] + [f"RX:Z:{'-'.join(halves)}"] * (self._tags == "RX")
        flags = int(self.rng.choice([0, 0x200, 0x400], p=[0.94, 0.03, 0.03]))
        primaries = [max(read.parts, key=lambda p: p.end - p.start, default=None) for read in reads]
        first_line = len(self._lines)
        for mate, read in enumerate(reads[: 1 if kind == "lone mate" else 2]):
            head = halves[mate] * (self._tags == "inline")
            bases = head + "".join(self._bases(part, is_mutant) for part in read.parts) + read.tail
            qualities = "".join(self.rng.choice(list("FGHI"), len(bases)))
            other = primaries[1 - mate]
            flag = flags | 1 | 0x40 << mate | (0x20 * other.is_reverse if other else 0x8)
            beside = other or (None if kind == "unplaced mate" else primaries[mate])
            mate_fields = [beside.contig, beside.start + 1, 0] if beside else ["*", 0, 0]
            if not read.parts:
                place = ["*", 0] if kind == "unplaced mate" else mate_fields[:2]
                fields = [name, flag | 0x4, *place, 0, "*", *mate_fields, bases, qualities, *tags]
                self._lines.append(fields)
            for line in self._aligned(read, primaries[mate], len(head), bases, qualities):
                self._lines.append(
                    [name, flag | line[0], *line[1:5], *mate_fields, *line[5:], *tags]
                )
        if self._describes_mates:
            _describe_mates(self._lines[first_line:])

    def _aligned(self, read, primary, before, bases, qualities):
        """Yields a line for each part: FLAG, RNAME, POS, MAPQ, CIGAR, SEQ, QUAL and any SA tag."""
        clips = {}
        for part in read.parts:
            after = len(bases) - before - (part.end - part.start)
            clips[part] = (after, before) if part.is_reverse else (before, after)
            before += part.end - part.start

        def cigar(part, clip):
            left, right = (f"{size}{clip}" * (size > 0) for size in clips[part])
            return f"{left}{part.end - part.start}M{right}"

        for part in read.parts:
            letters = bases, qualities
            if part.is_reverse:
                letters = reverse_complement(bases), qualities[::-1]
            flag, clip = 0x10 * part.is_reverse, "S"
            if part != primary:  # as `bwa mem` writes it; with -M; and with -Y
                extra, clip = [(0x800, "H"), (0x100, "H"), (0x800, "S")][self.rng.integers(3)]
                flag |= extra
            if clip == "H":
                letters = [text[clips[part][0] : len(text) - clips[part][1]] for text in letters]
            links = [
                f"SA:Z:{p.contig},{p.start + 1},{'+-'[p.is_reverse]},{cigar(p, 'S')},60,0;"
                for p in read.parts
                if p != part
            ]
            yield [flag, part.contig, part.start + 1, 60, cigar(part, clip), *letters, *links]

    def clip_hard(self):
        """Cuts the soft-clipped bases off every line."""
        for line in self._lines:
            if clips := re.fullmatch(r"(?:(\d+)S)?\d+M(?:(\d+)S)?", line[5]):
                left, right = (int(size or 0) for size in clips.groups())
                line[5] = line[5].replace("S", "H")
                line[9:11] = (text[left : len(text) - right] for text in line[9:11])

    def write(self, name, ending="bam", groups="ab", is_indexed=True):
        """Writes the reads of some read groups to a sorted file."""
        header = [["@SQ", f"SN:{n}", f"LN:{len(bases)}"] for n, bases in self.contigs.items()]
        header += [["@RG", f"ID:{group}", "SM:S"] for group in groups]
        lines = [line for line in self._lines if any(f"RG:Z:{g}" in line for g in groups)]
        lines.sort(key=lambda line: ([*self.contigs, "*"].index(line[2]), line[3]))
        sam, path = self.folder / "unpacked.sam", self.folder / f"{name}.{ending}"
        sam.write_text("".join("\t".join(map(str, line)) + "\n" for line in header + lines))
        options = ["-C", "-T", str(self.fasta)] if ending == "cram" else ["-b"]
        pysam.view(*options, "--no-PG", "-o", str(path), str(sam), catch_stdout=False)
        if is_indexed:
            pysam.index(str(path))
        return path


def _describe_mates(lines):
    """Adds MC and MQ to the lines of one fragment."""
    cigars = {line[1] & 0xC0: line[5] for line in lines if not line[1] & 0x904}
    for line in lines:
        if cigar := cigars.get(line[1] & 0xC0 ^ 0xC0):
            line.extend([f"MC:Z:{cigar}", "MQ:i:60"])
