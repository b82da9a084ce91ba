"""Molecules, copied by PCR and read as pairs."""

from micado.model.edit import apply_edits
from micado.model.sequence import reverse_complement
from micado.tools.simulate.cohort import random_bases
from tests.support.builders import fastq, mates

READ = 100


def sheared(lab, count, *clones, sizes=(130, 190)):
    """Gives sheared molecules. Each clone is a share of them, followed by their edits."""
    pieces = []
    for share, *edits in [*clones, (1 - sum(clone[0] for clone in clones),)]:
        template = apply_edits(lab.reference, edits)
        for size in lab.rng.integers(*sizes, round(share * count)):
            start = lab.rng.integers(len(template) - size + 1)
            pieces.append(template[start : start + size])
    return lab.turned(pieces)


def amplicon(lab, count, *clones):
    """Gives an amplicon's molecules. Each clone is a number of them, followed by their edits."""
    clones = [*clones, (count - sum(clone[0] for clone in clones),)]
    return [apply_edits(lab.reference, edits)[:170] for n, *edits in clones for _ in range(n)]


def copied(lab, molecules, mean):
    """Copies each molecule, so that the families' sizes are geometric with this mean."""
    sizes = lab.rng.geometric(1 / mean, len(molecules))
    return [molecule for molecule, size in zip(molecules, sizes, strict=True) for _ in range(size)]


def tagged(lab, molecules, size=10):
    """Gives each molecule as its bases, its first mate's tag, and no tag for its second mate."""
    return [(bases, random_bases(size, lab.rng), "") for bases in molecules]


def duplexes(lab, molecules):
    """Gives each molecule as its bases, and a tag for each mate."""
    return [(bases, random_bases(6, lab.rng), random_bases(6, lab.rng)) for bases in molecules]


def other_strand(copy):
    """Gives a tagged molecule as it is read from its other strand."""
    bases, first, second = copy
    return reverse_complement(bases), second, first


def misread(lab, bases, rate):
    """Substitutes bases at random, at a rate for each base."""
    letters = list(bases)
    for at in lab.rng.integers(len(bases), size=lab.rng.binomial(len(bases), rate)):
        letters[at] = "ACGT"[("ACGT".index(letters[at]) + lab.rng.integers(1, 4)) % 4]
    return "".join(letters)


def pairs_of(lab, copies, errors=0.0):
    """Gives the first reads and the second reads of some copies, each behind its tag."""
    ends = mates([bases for bases, *_ in copies], READ)
    return [
        [misread(lab, copy[mate] + read, errors) for copy, read in zip(copies, reads, strict=True)]
        for mate, reads in enumerate(ends, 1)
    ]


def write_tagged(lab, name, copies, errors=0.0):
    """Writes some tagged copies, shuffled, as a sample's two FASTQ files."""
    copies = [copies[n] for n in lab.rng.permutation(len(copies))]
    return [
        fastq(lab.reads / f"{name}_R{mate}.fastq", reads)
        for mate, reads in enumerate(pairs_of(lab, copies, errors), 1)
    ]
