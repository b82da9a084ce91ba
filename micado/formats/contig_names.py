"""The names that one contig goes by in different files, and the assembly that it is from."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from micado.formats.assemblies import MITOCHONDRION, assembly_of, chromosome_of
from micado.model.errors import listed, log
from micado.model.target import Target

# Old NCBI headers read gi|371502114|ref|NM_000546.5|, where other files give the accession.
_ACCESSION = re.compile(r"(?:^|\|)(?:ref|gb|emb|dbj)\|([^|]+)")
_VERSIONED = re.compile(r"([A-Z]{1,2}_?\d{5,})\.\d+")
# hg19's chrM is another person's mitochondrion than everyone else's MT, and is numbered otherwise.
_HG19_MITOCHONDRION, _USUAL_MITOCHONDRION = 16_571, 16_569


@dataclass
class StatedReference:
    """What a file's header says of the reference that it was made for."""

    assembly: str = ""
    lengths: dict[str, int] = field(default_factory=dict)


def _accession(contig: str) -> str:
    match = _ACCESSION.search(contig)
    return match[1] if match else contig


class ContigNames:
    """Matches the names in other files with the reference's: 17, chr17 and NC_000017.11 are one.

    A name that belongs to another assembly than the contig does is not matched. The contigs'
    `lengths` tell their assembly where their names do not.
    """

    def __init__(self, contigs: Iterable[str], lengths: Mapping[str, int] | None = None) -> None:
        self._lengths = {contig: (lengths or {}).get(contig, 0) for contig in contigs}
        self._by_chromosome: dict[str, list[str]] = defaultdict(list)
        for contig in self._lengths:
            chromosome = chromosome_of(_accession(contig))
            self._by_chromosome[chromosome].append(contig)
            if unversioned := _VERSIONED.fullmatch(chromosome):
                self._by_chromosome[unversioned[1]].append(contig)
        told = {assembly_of(_accession(name), length) for name, length in self._lengths.items()}
        told.discard("")
        self.assembly = told.pop() if len(told) == 1 else ""
        self._resolved: dict[str, str | None] = {contig: contig for contig in self._lengths}

    @classmethod
    def of(cls, targets: Iterable[Target]) -> ContigNames:
        lengths = {target.contig: target.contig_length for target in targets}
        return cls(lengths, lengths)

    def resolve(self, name: str) -> str | None:
        if name not in self._resolved:
            contigs = self._namesakes(name)
            is_one = len(contigs) == 1 and not self.other_assembly(name)
            self._resolved[name] = contigs[0] if is_one else None
        return self._resolved[name]

    def in_header(self, lengths: Mapping[str, int]) -> dict[str, str]:
        """The name in an aligned file's header of each contig that is there, and as long."""
        theirs: dict[str, str] = {}
        for name, length in lengths.items():
            contig = self.resolve(name)
            is_free = name == contig or contig not in theirs
            if contig and is_free and self._lengths[contig] in (0, length):
                theirs[contig] = name
        return theirs

    def _namesakes(self, name: str) -> list[str]:
        return self._by_chromosome.get(chromosome_of(_accession(name)), [])

    def other_assembly(self, name: str, reference: object = "the reference") -> str:
        """If `name` is a contig of the reference as another assembly has it, says so."""
        theirs = assembly_of(_accession(name))
        for contig in self._namesakes(name):
            if theirs and self.assembly and theirs != self.assembly:
                return f"{name} is of {theirs}, and {reference} is {self.assembly}."
            is_hg19 = self._lengths[contig] == _HG19_MITOCHONDRION
            if is_hg19 and name != contig and _is_usual_mitochondrion(name):
                return f"{name} is numbered otherwise than hg19's {contig}, which {reference} has."
        return ""

    def complaint(self, name: str, reference: object = "the reference") -> str:
        """Why `name` is no contig, and what to do."""
        if clash := self.other_assembly(name, reference):
            return f"{clash} Use files of one assembly."
        if namesakes := self._namesakes(name):
            return f"{name} may be any of {listed(namesakes)} in {reference}. Use one of those."
        others = listed(list(self._lengths))
        return f"{name} is not in {reference}, which has {others}. Use the same names in both."

    def clash(self, stated: StatedReference, source: object) -> str:
        """Why a header shows its file to be for another assembly; "" if it does not.

        A length that merely differs is warned of, as a reference may be a contig's first part.
        """
        shared = [(n, c, size) for n, size in stated.lengths.items() if (c := self.resolve(n))]
        told = (assembly_of(name, size) for name, size in stated.lengths.items())
        theirs = next(filter(None, told), stated.assembly)
        if theirs and self.assembly and theirs != self.assembly:
            return (
                f"{source}: it is for {theirs}, and the reference is {self.assembly}. "
                "Use files of one assembly."
            )
        for name, contig, size in shared:
            if self._lengths[contig] not in (0, size):
                doubt = (
                    f"{source}: {name} has {size:,} bases here, and {self._lengths[contig]:,} in "
                    "the reference. Are both for the same assembly?"
                )
                both = {size, self._lengths[contig]}
                if both == {_HG19_MITOCHONDRION, _USUAL_MITOCHONDRION}:
                    return doubt
                log.warning(doubt)
                break
        return ""


def _is_usual_mitochondrion(name: str) -> bool:
    """chrM and M may be either mitochondrion; the other names are never hg19's."""
    return chromosome_of(name) == MITOCHONDRION and name.upper() not in ("M", "CHRM")
