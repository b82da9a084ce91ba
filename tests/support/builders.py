"""Valid test input from a few arguments."""

import contextlib
import gzip
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pysam

import micado
from micado.evidence.census import Census
from micado.evidence.scan import Scanner
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES, SPELLING
from micado.kernel.fastq import split_fastq
from micado.kernel.rows import Reads
from micado.kernel.threads import thread_reads
from micado.model.edit import Edit, apply_edits, normalised
from micado.model.sequence import reverse_complement
from micado.model.target import Target
from micado.pipeline.explaining import Question, explain
from micado.tools.simulate.cohort import random_bases
from micado.tools.simulate.noise import Sequencer

ROOT = Path(__file__).parents[2]
TP53 = ROOT / "data" / "tp53"
ADAPTERS = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC", "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT"
K = micado.Settings().kmer_size


def dna(length, seed=0):
    """Random bases, which are the same for the same length and seed."""
    return random_bases(length, np.random.default_rng([seed, length]))


def snv(reference, at, step=1):
    """A substitution of the base at `at`, by the one `step` further on in ACGT."""
    return Edit(at, reference[at], "ACGT"[("ACGT".index(reference[at]) + step) % 4])


def substituted(bases, positions):
    """Some bases with a substitution at each of some positions."""
    return apply_edits(bases, [snv(bases, at) for at in positions])


def deletion(reference, at, size):
    """The deletion of `size` bases from `at` on."""
    return Edit(at, reference[at : at + size], "")


def duplication(reference, at, size, spacer=""):
    """A tandem duplication of `size` bases from `at` on, with `spacer` between the copies."""
    return Edit(at, "", reference[at : at + size] + spacer)


def allele(reference, edit):
    """An edit as a VCF gives it: its POS, REF and ALT."""
    return Target("gene", reference).vcf_allele(normalised(reference, edit))


def fasta(path, **records):
    """Writes a FASTA file, with a record for each keyword, and returns its path."""
    path.write_text("".join(f">{name}\n{bases}\n" for name, bases in records.items()))
    return path


def fastq_text(reads, suffix=""):
    """The text of a FASTQ file. A read is given as its bases, or as its bases and qualities."""
    pairs = (read if isinstance(read, tuple) else (read, "I" * len(read)) for read in reads)
    return "".join(
        f"@read{number}x{suffix}\n{bases}\n+\n{qualities}\n"
        for number, (bases, qualities) in enumerate(pairs)
    )


def fastq(path, reads, suffix=""):
    """Writes a FASTQ file, compressed if its name ends in .gz, and returns its path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    data = fastq_text(reads, suffix).encode()
    path.write_bytes(gzip.compress(data, 1) if path.suffix == ".gz" else data)
    return path


def mates(fragments, length=150):
    """The first and the second reads of fragments. Past a short one they read adapter, then G."""
    strands = fragments, map(reverse_complement, fragments)
    return [
        [(bases + adapter + "G" * length)[:length] for bases in strand]
        for strand, adapter in zip(strands, ADAPTERS, strict=True)
    ]


def graph_of(sequence, k=K, known=(), primers=()):
    """The reference graph of one sequence, named `gene`."""
    return ReferenceGraph([Target("gene", sequence)], k, known, primers)


def packed(*reads):
    """A list of single reads, or lists of first and second mates, as the kernel takes them."""
    blocks = tuple(fastq_text(mate_reads).encode() for mate_reads in reads)
    return Reads(blocks, tuple(split_fastq(block, 1 << 27)[0] for block in blocks))


@contextlib.contextmanager
def census_of(graph, *reads):
    """The first pass over some reads, which are given as for `packed`."""
    with Census(graph) as census:
        census.add(thread_reads(graph.index, packed(*reads), RULES, SPELLING))
        yield census


def evidence_of(graph, *reads, name="sample"):
    """The evidence that some reads give, with no file between. They are given as for `packed`."""
    with census_of(graph, *reads) as census:
        return Scanner(graph).counting(census).evidence(name, Counter(), linkage=True)


def vcf(path, *rows):
    """Writes a VCF, and returns its path. A row is contig, POS, ID, REF, ALT and perhaps INFO."""
    lines = ["##fileformat=VCFv4.2", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"]
    lines += ["\t".join(map(str, [*row[:5], ".", ".", *(row[5:] or ["."])])) for row in rows]
    path.write_text("\n".join(lines) + "\n")
    return path


def records(path):
    """The records of a VCF, by their POS, REF and ALT."""
    with pysam.VariantFile(str(path)) as file:
        return {(record.pos, record.ref, record.alts[0]): record for record in file}


def body(path):
    """The lines of a VCF from its column names on."""
    return [line for line in Path(path).read_text().splitlines() if not line.startswith("##")]


def table(text):
    """The rows of a tab-separated text, as dictionaries by column."""
    header, *rows = (line.split("\t") for line in text.splitlines() if not line.startswith("#"))
    return [dict(zip(header, row, strict=True)) for row in rows]


def run(*arguments, status=0, **options):
    """Runs micado in a process of its own, and checks that it ends cleanly with `status`."""
    command = [sys.executable, "-m", "micado", *map(str, arguments)]
    options.setdefault("stdout", subprocess.PIPE)
    result = subprocess.run(command, stderr=subprocess.PIPE, text=True, check=False, **options)
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return result


class Lab:
    """A folder with a reference, in which samples are sequenced with noise and then called."""

    def __init__(self, folder, reference=None, noise=1.0, seed=0):
        self.folder, self.reads = folder, folder / "reads"
        self.reference = reference or dna(500, seed)
        self.reads.mkdir(parents=True)
        self.fasta = fasta(folder / "reference.fa", gene=self.reference)
        self.vcf = folder / "calls.vcf"
        self.rng = np.random.default_rng(seed)
        self._sequencer = Sequencer(noise, self.rng)

    def sequence(self, *clones, depth=600, template=None):
        """Noisy reads of whole molecules. A clone is a fraction and its edits; the rest is wild."""
        template, library = template or self.reference, self._sequencer.sample(self.rng)
        reads = []
        for fraction, *edits in clones:
            reads += library.reads(apply_edits(template, edits), round(fraction * depth))
        reads += library.reads(template, depth - len(reads))
        return [reads[n] for n in self.rng.permutation(depth)]

    def add(self, name, *clones, **options):
        """Sequences some clones, and writes their reads as a sample."""
        return self.write(name, self.sequence(*clones, **options))

    def write(self, name, reads):
        """Writes a sample of single reads."""
        return fastq(self.reads / f"{name}.fastq", reads)

    def write_pairs(self, name, fragments, length=150):
        """Writes a sample of read pairs, from its fragments."""
        for number, reads in enumerate(mates(fragments, length), 1):
            fastq(self.reads / f"{name}_R{number}.fastq", reads)

    def fragments(self, molecules, depth, size=250):
        """Random pieces of equally common molecules, `depth` over each base, from either strand."""
        pieces = []
        for molecule in molecules:
            count = round(depth / len(molecules) * (len(molecule) + size) / size)
            starts = self.rng.integers(-size, len(molecule), count)
            ends = starts + self.rng.normal(size, size / 6, count).astype(int)
            for start, end in zip(starts, ends, strict=True):
                pieces.append(molecule[max(start, 0) : max(end, 0)])
        return self.turned([piece for piece in pieces if len(piece) >= 40])

    def primers(self, *amplicons, size=22):
        """Writes a BED file of primers, for amplicons given by start and end."""
        path = self.folder / "primers.bed"
        rows = []
        for number, (start, end) in enumerate(amplicons):
            rows.append(f"gene\t{start}\t{start + size}\tA{number}_LEFT\n")
            rows.append(f"gene\t{end - size}\t{end}\tA{number}_RIGHT\n")
        path.write_text("".join(rows))
        return path

    def add_wild_types(self, count=5, **options):
        """Adds samples without any edit, named wt0, wt1 and so on."""
        for number in range(count):
            self.add(f"wt{number}", **options)

    def turned(self, reads):
        """Some reads, with about half of them turned to the other strand."""
        return [reverse_complement(read) if self.rng.random() < 0.5 else read for read in reads]

    def sheared(self, molecules, length):
        """One read of each molecule, from a random place on a random strand."""
        starts = (self.rng.integers(len(molecule) - length + 1) for molecule in molecules)
        return self.turned(
            [
                molecule[start : start + length]
                for molecule, start in zip(molecules, starts, strict=True)
            ]
        )

    def call(self, outputs=None, reads=None, **settings):
        """Calls the samples, and gives each one's passing alleles with their fractions."""
        self.result = micado.call(
            self.fasta,
            [self.reads] if reads is None else reads,
            micado.Settings(**{"threads": 1, **settings}),
            micado.Outputs(vcf=self.vcf, **(outputs or {})),
        )
        found = {}
        for call in self.result.calls:
            found.setdefault(call.sample, {})[call.position, call.ref, call.alt] = call.fraction
        return found

    def allele(self, edit):
        """An edit of this reference as a VCF gives it: its POS, REF and ALT."""
        return allele(self.reference, edit)

    def record(self, edit):
        """The VCF record of an edit, from the last call."""
        return records(self.vcf)[self.allele(edit)]

    def cell(self, edit, sample):
        """One sample's fields in the VCF record of an edit."""
        return self.record(edit).samples[sample]

    def explain(self, edit, sample, reads=None, **settings):
        """What `micado explain` says of an edit in a sample, with single spaces in each line."""
        site = "gene:{}{}>{}".format(*self.allele(edit))
        reads, settings = [self.reads] if reads is None else reads, {"threads": 1, **settings}
        text = explain(Question(self.fasta, reads, micado.Settings(**settings), sample, site))
        return "\n".join(" ".join(line.split()) for line in text.splitlines())

    def warning(self, words):
        """The one warning of the last call that has these words, or an empty string."""
        found = [text for text in self.result.warnings if words in text]
        assert len(found) <= 1
        return "".join(found)
