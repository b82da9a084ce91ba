"""A cohort's folder with a long reference, and aligned reads at a few spots of it."""

import pysam

from tests.support.builders import dna, fasta, fastq

_READ, _REACH, _STEP = 100, 200, 4  # bases: about 25 reads cover each


class Genome:
    def __init__(self, folder, **lengths):
        self.folder, self.reads, self.vcf = folder, folder / "reads", folder / "calls.vcf"
        self.reads.mkdir(parents=True)
        self.contigs = {name: dna(size, seed) for seed, (name, size) in enumerate(lengths.items())}
        self.fasta = fasta(folder / "reference.fa", **self.contigs)

    def _reads(self, spots):
        """Every other one has an SNV at its spot, and another 30 bases on."""
        for contig, at in spots:
            wild = self.contigs[contig][at - _REACH : at + _REACH + _READ]
            changed = list(wild)
            for place in (_REACH, _REACH + 30):
                changed[place] = "C" if wild[place] == "A" else "A"
            for number, start in enumerate(range(0, 2 * _REACH, _STEP)):
                bases = ("".join(changed) if number % 2 else wild)[start : start + _READ]
                yield contig, at - _REACH + start, bases, number % 4 < 2

    def add(self, name, *spots):
        """Each spot is a contig and a position, in the reference's order."""
        path = self.reads / f"{name}.bam"
        header = {"SQ": [{"SN": name, "LN": len(bases)} for name, bases in self.contigs.items()]}
        with pysam.AlignmentFile(str(path), "wb", header=header) as file:
            for number, (contig, start, bases, is_reverse) in enumerate(self._reads(spots)):
                fields = [f"r{number}", 16 * is_reverse, contig, start + 1, 60, f"{_READ}M"]
                line = "\t".join(map(str, [*fields, "*", 0, 0, bases, "I" * _READ]))
                file.write(pysam.AlignedSegment.fromstring(line, file.header))
        pysam.index(str(path))
        return path

    def add_unaligned(self, name, *spots):
        return fastq(self.reads / f"{name}.fastq", [read[2] for read in self._reads(spots)])
