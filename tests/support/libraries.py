"""Molecules, copied by PCR and read as pairs."""

from micado.model.edit import apply_edits
from micado.model.sequence import reverse_complement
from micado.tools.simulate.cohort import random_bases
from tests.support.builders import fastq, mates

READ = 100


def sheared(lab, count, *clones, sizes=(130, 190)):
    """Each clone is the share of the molecules that have some edits, followed by those."""
    pieces = []
    for share, *edits in [*clones, (1 - sum(clone[0] for clone in clones),)]:
        template = apply_edits(lab.reference, edits)
        for size in lab.rng.integers(*sizes, round(share * count)):
            start = lab.rng.integers(len(template) - size + 1)
            pieces.append(template[start : start + size])
    return lab.turned(pieces)


def amplicon(lab, count, *clones):
    """Each clone is a number of molecules, followed by their edits."""
    clones = [*clones, (count - sum(clone[0] for clone in clones),)]
    return [apply_edits(lab.reference, edits)[:170] for n, *edits in clones for _ in range(n)]


def copied(lab, molecules, mean):
    """Families of geometric sizes."""
    sizes = lab.rng.geometric(1 / mean, len(molecules))
    return [own for own, size in zip(molecules, sizes, strict=True) for _ in range(size)]


def tagged(lab, molecules, size=10):
    """Each as its bases, its first mate's tag and its second mate's."""
    return [(bases, random_bases(size, lab.rng), "") for bases in molecules]


def duplexes(lab, molecules):
    return [(bases, random_bases(6, lab.rng), random_bases(6, lab.rng)) for bases in molecules]


def other_strand(copy):
    bases, first, second = copy
    return reverse_complement(bases), second, first


def misread(lab, bases, rate):
    letters = list(bases)
    for at in lab.rng.integers(len(bases), size=lab.rng.binomial(len(bases), rate)):
        letters[at] = "ACGT"[("ACGT".index(letters[at]) + lab.rng.integers(1, 4)) % 4]
    return "".join(letters)


def pairs_of(lab, copies, errors=0.0):
    """First reads and second reads, each behind its tag."""
    ends = mates([bases for bases, *_ in copies], READ)
    return [
        [misread(lab, copy[mate] + read, errors) for copy, read in zip(copies, reads, strict=True)]
        for mate, reads in enumerate(ends, 1)
    ]


def write_tagged(lab, name, copies, errors=0.0):
    copies = [copies[n] for n in lab.rng.permutation(len(copies))]
    return [
        fastq(lab.reads / f"{name}_R{mate}.fastq", reads)
        for mate, reads in enumerate(pairs_of(lab, copies, errors), 1)
    ]
