"""Verdicts on alleles, and the records and calls that carry them."""

from __future__ import annotations

import enum
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from micado.model.arrays import Flags, Floats, Ints
from micado.model.edit import Edit
from micado.model.target import Target


class Verdict(enum.IntEnum):
    """Why a sample has an allele or has not. The names are the VCF's filters.

    The order matters, and the numbers do not: no file stores them. A record has the highest of its
    samples' verdicts, and is reported if that is `recurrent` or higher.
    """

    # The allele is absent, or no more than noise.
    low_depth = 0
    no_reads = enum.auto()
    few_reads = enum.auto()
    min_vaf = enum.auto()
    background = enum.auto()
    low_z = enum.auto()
    genotype = enum.auto()
    shadow = enum.auto()  # an error on the haplotype of a stronger allele
    # It is more than noise, but may be an artefact. A new filter belongs in this group.
    recurrent = enum.auto()
    low_quality = enum.auto()
    strand_bias = enum.auto()
    strand_error = enum.auto()
    hairpin = enum.auto()
    chimera = enum.auto()
    intron = enum.auto()
    joined = enum.auto()
    paralogue = enum.auto()
    # It is real.
    germline = enum.auto()
    known = enum.auto()
    PASS = enum.auto()


JUNCTIONS_ONLY = Verdict.joined, Verdict.paralogue  # no small variant gets these

# Each verdict's description, in the VCF's header and in `micado explain`.
VERDICT_DESCRIPTIONS = {
    Verdict.low_depth: "Too few reads span the site to tell",
    Verdict.no_reads: "No read holds the allele",
    Verdict.few_reads: "Too few reads hold the allele",
    Verdict.min_vaf: "The allele's fraction is below the minimum",
    Verdict.background: "No more reads than noise explains",
    Verdict.low_z: "The z-score is below the minimum",
    Verdict.genotype: "The likeliest genotype lacks the allele",
    Verdict.shadow: "A common error on the haplotype of a stronger allele beside it explains it",
    Verdict.recurrent: "Above what its context explains, but as frequent in the other samples",
    Verdict.low_quality: "Significant only when bases of low quality are counted",
    Verdict.strand_bias: "On one strand alone, though both cover the site",
    Verdict.strand_error: "Above the background on one strand alone, though both have the depth",
    Verdict.hairpin: "Made by fragments that fold back on an inverted repeat",
    Verdict.chimera: "A long edit in copies of one molecule: two fragments were ligated",
    Verdict.germline: "The matched normal carries it",
    Verdict.intron: "An insertion with splice signals: an intron in reads of a cDNA",
    Verdict.joined: "A molecule ends here, and another amplicon or an adapter follows",
    Verdict.paralogue: "The reads are of a sequence that resembles the target, or both sides do",
    Verdict.known: "A known variant",
    Verdict.PASS: "All filters passed",
}
NO_GENOTYPE = -1  # in place of a dosage, where the reads do not tell it


def cell_type(max_depth: int) -> np.dtype[np.void]:
    """Return the layout of a cell, which holds what is known of one allele in one sample.

    A large cohort has millions of cells, so their counts are as narrow as `max_depth` allows.
    """
    count = "i2" if max_depth < 1 << 15 else "i4"
    return np.dtype(
        [
            ("depth", count),  # the fragments that are for the allele or against it
            ("ref", count, 2),  # those with no allele at all at the site: forward, then reverse
            ("alt", count, 2),  # those with this allele, likewise
            ("p", "f4"),  # NaN where no test was made
            ("z", "f4"),
            ("tested_reads", count),  # with tags, the test may be of the confirmed molecules alone
            ("tested_depth", count),
            ("null_mean", "f4"),  # the rate of the error in this sample is Beta-distributed
            ("null_shape", "f4"),
            ("verdict", "u1"),  # a Verdict
            ("dosage", "i1"),  # copies of the allele, or NO_GENOTYPE
            ("contaminated", "?"),  # another sample could have shed these reads
            ("amplicons_disagree", "?"),  # another amplicon covers the site and lacks the allele
            ("shallow_normal", "?"),  # the matched normal has too few reads to rule it out
            ("cleared", count),  # of its reads, those that the verdict's artefact does not explain
            ("strand_noise", "f2", 2),  # the background of each strand, where that was needed
        ]
    )


WIDE_CELL = cell_type(1 << 30)  # holds any depth

# What --ploidy adds to each cell.
GENOTYPE = np.dtype(
    [
        ("quality", "u1"),  # the VCF's GQ
        ("likelihoods", "u2", 3),  # Phred-scaled, by dosage
        ("dropout", "f2"),  # how often a read of the allele shows something else
        ("phase_set", "i4"),  # 0 when unphased
        ("on_first", "?"),  # a heterozygous allele is written 1|0
    ]
)
Cells = NDArray[np.void]  # an array of `cell_type`, or of GENOTYPE


class Consequence(NamedTuple):
    """What an allele does to one transcript."""

    terms: tuple[str, ...]
    impact: str
    gene: str = ""
    gene_id: str = ""
    transcript: str = ""
    biotype: str = ""
    rank: str = ""
    hgvs_c: str = ""
    hgvs_p: str = ""
    cdna_position: str = ""
    cds_position: str = ""
    protein_position: str = ""
    note: str = ""
    distance: str = ""  # from a flank to the transcript, or from a UTR to the coding sequence
    exon: str = ""  # `rank` for a reader: "5", or "intron 4"


Entry = tuple[tuple[str, str], ...]  # of a catalogue: each column with its value


def by_column(entries: Iterable[Entry]) -> dict[str, list[str]]:
    """List each column's values entry by entry, so that the columns of one catalogue line up."""
    columns: dict[str, list[str]] = {}
    for entry in dict.fromkeys(entries):
        for column, value in entry:
            columns.setdefault(column, []).append(value)
    columns["catalog"] = list(dict.fromkeys(columns.get("catalog", ())))
    return {column: values for column, values in columns.items() if any(values)}


class Annotation(NamedTuple):
    """An allele's annotation, alone or together with its neighbours on the same reads."""

    consequences: tuple[Consequence, ...] = ()  # the most severe first
    itd_length: int = 0  # of an internal tandem duplication
    catalog: tuple[Entry, ...] = ()


@dataclass
class Record:
    """One allele in every sample."""

    key: int  # the edit as one integer: see graph/alleles.py
    target: Target
    edit: Edit  # of the target's sequence
    type: str
    context: int  # see graph/contexts.py
    background: float  # its rate in the samples that are no carriers
    cells: Cells  # by called sample
    name: str = ""  # the VCF's ID
    verdict: Verdict = Verdict.PASS
    genotypes: Cells | None = None  # by called sample, with --ploidy
    annotation: Annotation = field(default_factory=Annotation)
    annotation_in: dict[int, Annotation] = field(default_factory=dict)  # samples where it differs

    def annotation_for(self, sample: int) -> Annotation:
        """Return the annotation in one sample, whose neighbouring alleles may change it."""
        return self.annotation_in.get(sample, self.annotation)

    @property
    def reads(self) -> Ints:
        """Each sample's fragments with the allele, on both strands."""
        reads: Ints = self.cells["alt"][:, 0].astype(np.int64) + self.cells["alt"][:, 1]
        return reads

    @property
    def fractions(self) -> Floats:
        """The share of each sample's depth that has the allele."""
        fractions: Floats = self.reads / np.maximum(self.cells["depth"], 1)
        return fractions

    @property
    def carriers(self) -> Flags:
        """Whether each sample's genotype has the allele."""
        carriers: Flags = self.cells["dosage"] > 0
        return carriers

    def passing_samples(self) -> list[int]:
        """List the columns of the samples in which the allele is a call."""
        passing: list[int] = np.flatnonzero(self.cells["verdict"] == Verdict.PASS).tolist()
        return passing


@dataclass(frozen=True)
class Call:
    """One sample's passing allele. `position`, `ref` and `alt` are as in the VCF."""

    sample: str
    contig: str
    position: int
    ref: str
    alt: str
    type: str
    genotype: str
    depth: int
    reads: int
    fraction: float
    p_value: float
    z_score: float
    background: float
    possible_contamination: bool
    gene: str
    transcript: str
    hgvs_c: str
    hgvs_p: str
    consequence: str
    itd_length: int
    catalog: dict[str, str]
    exon: str = ""
