"""Makes cohorts with `micado simulate`, and reads back their reads and mutations."""

import dnaio

from micado.assay.reference import read_targets
from micado.model.settings import Design
from micado.tools.simulate.run import simulate
from micado.tools.simulate.scoring import read_genotypes
from tests.support.builders import dna, fasta

GENE = dna(2000, 1)


def simulated(folder, layout, amplicon, gene=GENE, **design):
    """Simulate a cohort on one amplicon, by default of one sample, and return its reference."""
    reference = fasta(folder / "gene.fa", gene=gene)
    simulate(reference, folder, Design(amplicons=[amplicon], **{"samples": 1} | design), layout)
    return reference


def reads(folder, mate):
    with dnaio.open(folder / "reads" / f"S001_R{mate}.fastq.gz") as file:
        return list(file)


def pairs(folder):
    """Return the bases of the first sample's pairs."""
    both = list(zip(reads(folder, 1), reads(folder, 2), strict=True))
    assert all(first.name == second.name for first, second in both)
    return [(first.sequence, second.sequence) for first, second in both]


def planted(folder):
    """Return the edits in the truth of all samples."""
    truth = read_genotypes(folder / "truth.vcf", read_targets(folder / "gene.fa"))
    return [edit for alleles in truth.values() for _, edit in alleles]
