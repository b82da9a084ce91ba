"""The genetic codes, by NCBI's numbers."""

from __future__ import annotations

import functools
from typing import NamedTuple

from Bio.Data.CodonTable import unambiguous_dna_by_id

STANDARD = 1  # NCBI's number for the standard code
UNKNOWN = "X"  # the residue of a codon that cannot be translated
# NCBI's tables list every codon that was ever seen to start a gene. Only these start one well
# enough to stand in for a gene's own.
_STRONG_STARTS = {1: ("ATG",), 4: ("ATG", "GTG", "TTG"), 11: ("ATG", "GTG", "TTG")}


class GeneticCode(NamedTuple):
    """One genetic code: the residue of each codon, and the codons that start a gene."""

    number: int
    name: str
    residues: dict[str, str]  # by codon; a stop is *
    starts: tuple[str, ...]
    strong_starts: tuple[str, ...]

    @property
    def is_mitochondrial(self) -> bool:
        return "Mitochondrial" in self.name

    def translate(self, bases: str) -> str:
        """The residues of all whole codons, in one letter each, past any stop."""
        codons = (bases[start : start + 3] for start in range(0, len(bases) - 2, 3))
        return "".join([self.residues.get(codon, UNKNOWN) for codon in codons])


@functools.cache
def genetic_code(number: int, *rivals: int) -> GeneticCode:
    """The code that has this number at NCBI. Codons that `rivals` read otherwise are unknown.

    >>> [genetic_code(*numbers).translate("TGAAGACTG") for numbers in ([1], [2], [4, 3])]
    ['*RL', 'W*L', 'WRX']
    """
    table = unambiguous_dna_by_id.get(number, unambiguous_dna_by_id[STANDARD])
    residues = {**table.forward_table, **dict.fromkeys(table.stop_codons, "*")}
    for rival in map(genetic_code, rivals):
        residues = {
            codon: residue
            for codon, residue in residues.items()
            if rival.residues[codon] == residue
        }
    starts = tuple(table.start_codons)
    return GeneticCode(
        table.id, table.names[0], residues, starts, _STRONG_STARTS.get(table.id, starts)
    )
