"""Verdicts on alleles."""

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
    """Why a sample has an allele or has not. The highest of its samples' speaks for a record."""

    low_depth = 0
    no_reads = 1
    few_reads = 2
    min_vaf = 3
    background = 4
    low_z = 5
    genotype = 6
    shadow = 7
    recurrent = 8
    low_quality = 9
    strand_bias = 10
    strand_error = 11
    hairpin = 12
    chimera = 13
    intron = 14
    joined = 15
    paralogue = 16
    germline = 17
    known = 18
    PASS = 19


JUNCTIONS_ONLY = Verdict.joined, Verdict.paralogue


MEANINGS = {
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
NO_GENOTYPE = -1


def cell_type(max_depth: int) -> np.dtype[np.void]:
    """One sample at one allele. A large cohort has millions, so counts are as narrow as can be."""
    count = "i2" if max_depth < 1 << 15 else "i4"
    return np.dtype(
        [
            ("depth", count),
            ("ref", count, 2),  # by strand: forward, then reverse
            ("alt", count, 2),
            ("p", "f4"),  # NaN where no test was made
            ("z", "f4"),
            ("tested_reads", count),  # with tags, the test may be of the confirmed molecules alone
            ("tested_depth", count),
            ("null_mean", "f4"),  # the rate of the error in this sample is Beta-distributed
            ("null_shape", "f4"),
            ("verdict", "u1"),
            ("dosage", "i1"),  # copies of the allele, or NO_GENOTYPE
            ("contaminated", "?"),
            ("amplicons_disagree", "?"),
            ("shallow_normal", "?"),
            ("cleared", count),  # of its reads, those that the verdict's artefact does not explain
            ("strand_noise", "f2", 2),  # each strand's own background, where that was needed
        ]
    )


GENOTYPE = np.dtype(
    [
        ("quality", "u1"),
        ("likelihoods", "u2", 3),  # Phred-scaled, by dosage
        ("dropout", "f2"),  # how often a read of the allele shows something else
        ("phase_set", "i4"),  # 0 when unphased
        ("on_first", "?"),  # a heterozygous allele is written 1|0
    ]
)
Cells = NDArray[np.void]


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
    """Each column's values, entry by entry, so that the columns of one catalogue line up."""
    columns: dict[str, list[str]] = {}
    for entry in dict.fromkeys(entries):
        for column, value in entry:
            columns.setdefault(column, []).append(value)
    columns["catalog"] = list(dict.fromkeys(columns.get("catalog", ())))
    return {column: values for column, values in columns.items() if any(values)}


class Meaning(NamedTuple):
    """An allele's annotation, alone or together with its neighbours on the same reads."""

    consequences: tuple[Consequence, ...] = ()  # the most severe first
    itd_length: int = 0
    catalog: tuple[Entry, ...] = ()


@dataclass
class Record:
    """One allele in every sample."""

    key: int
    target: Target
    edit: Edit  # of the target's sequence
    type: str
    context: int
    background: float
    cells: Cells
    name: str = ""
    verdict: Verdict = Verdict.PASS
    genotypes: Cells | None = None
    meaning: Meaning = field(default_factory=Meaning)
    meaning_in: dict[int, Meaning] = field(default_factory=dict)  # samples where it differs

    def meaning_for(self, sample: int) -> Meaning:
        return self.meaning_in.get(sample, self.meaning)

    @property
    def reads(self) -> Ints:
        reads: Ints = self.cells["alt"][:, 0].astype(np.int64) + self.cells["alt"][:, 1]
        return reads

    @property
    def fractions(self) -> Floats:
        fractions: Floats = self.reads / np.maximum(self.cells["depth"], 1)
        return fractions

    @property
    def carriers(self) -> Flags:
        carriers: Flags = self.cells["dosage"] > 0
        return carriers

    def passing_samples(self) -> list[int]:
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
