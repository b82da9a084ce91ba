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
_HG19_MITOCHONDRION_LENGTH = 16_571
_RCRS_LENGTH = 16_569  # everyone else's: the revised Cambridge Reference Sequence


@dataclass
class StatedReference:
    """What a file's header says of the reference that it was made for."""

    assembly: str = ""
    lengths: dict[str, int] = field(default_factory=dict)


def _accession(contig: str) -> str:
    """The accession within an old NCBI header. Any other name is returned as it is."""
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
        assemblies = {
            assembly_of(_accession(name), length) for name, length in self._lengths.items()
        }
        assemblies.discard("")
        self.assembly = assemblies.pop() if len(assemblies) == 1 else ""
        self._resolved: dict[str, str | None] = {contig: contig for contig in self._lengths}

    @classmethod
    def of(cls, targets: Iterable[Target]) -> ContigNames:
        lengths = {target.contig: target.contig_length for target in targets}
        return cls(lengths, lengths)

    def resolve(self, name: str) -> str | None:
        """The reference's name for the contig that another file calls `name`, if just one fits."""
        if name not in self._resolved:
            contigs = self._namesakes(name)
            is_one = len(contigs) == 1 and not self.why_other_assembly(name)
            self._resolved[name] = contigs[0] if is_one else None
        return self._resolved[name]

    def in_header(self, lengths: Mapping[str, int]) -> dict[str, str]:
        """Maps the reference's contigs to their names in an alignment file's header.

        `lengths` are the header's. A contig that has another length there is left out.
        """
        header_names: dict[str, str] = {}
        for name, length in lengths.items():
            contig = self.resolve(name)
            may_match = name == contig or contig not in header_names
            if contig and may_match and self._lengths[contig] in (0, length):
                header_names[contig] = name
        return header_names

    def _namesakes(self, name: str) -> list[str]:
        """The reference's contigs that are the same chromosome as `name`, in any assembly."""
        return self._by_chromosome.get(chromosome_of(_accession(name)), [])

    def why_other_assembly(self, name: str, reference: object = "the reference") -> str:
        """A sentence that says so, if `name` is another assembly's form of a contig; else ""."""
        assembly = assembly_of(_accession(name))
        for contig in self._namesakes(name):
            if assembly and self.assembly and assembly != self.assembly:
                return f"{name} is of {assembly}, and {reference} is {self.assembly}."
            is_hg19 = self._lengths[contig] == _HG19_MITOCHONDRION_LENGTH
            if is_hg19 and name != contig and _names_the_rcrs(name):
                return f"{name} is numbered otherwise than hg19's {contig}, which {reference} has."
        return ""

    def why_unmatched(self, name: str, reference: object = "the reference") -> str:
        """A message that says why `name` matches no contig of the reference, and what to do."""
        if clash := self.why_other_assembly(name, reference):
            return f"{clash} Use files of one assembly."
        if namesakes := self._namesakes(name):
            return f"{name} may be any of {listed(namesakes)} in {reference}. Use one of those."
        others = listed(list(self._lengths))
        return f"{name} is not in {reference}, which has {others}. Use the same names in both."

    def assembly_conflict(self, stated: StatedReference, source: object) -> str:
        """A message, if the header of the file `source` shows it to be for another assembly.

        Otherwise this returns "". A length that merely differs gets a warning, because a
        reference may be the first part of a contig.
        """
        by_length = (assembly_of(name, length) for name, length in stated.lengths.items())
        assembly = next(filter(None, by_length), stated.assembly)
        if assembly and self.assembly and assembly != self.assembly:
            return (
                f"{source}: it is for {assembly}, and the reference is {self.assembly}. "
                "Use files of one assembly."
            )
        for name, length in stated.lengths.items():
            contig = self.resolve(name)
            if not contig or self._lengths[contig] in (0, length):
                continue
            message = (
                f"{source}: {name} has {length:,} bases here, and {self._lengths[contig]:,} in "
                "the reference. Are both for the same assembly?"
            )
            if {length, self._lengths[contig]} == {_HG19_MITOCHONDRION_LENGTH, _RCRS_LENGTH}:
                return message
            log.warning(message)
            break
        return ""


def _names_the_rcrs(name: str) -> bool:
    """Whether a name surely means the usual mitochondrion. chrM and M may be hg19's instead."""
    return chromosome_of(name) == MITOCHONDRION and name.upper() not in ("M", "CHRM")
