"""The genetic code of a mitochondrion whose annotation states none, as Ensembl's does not."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from micado.annotation.genetic_codes import STANDARD, GeneticCode, genetic_code
from micado.annotation.transcripts import GeneLocus, Transcript
from micado.formats.features import Feature
from micado.model.errors import log

# The accessions are those of the human (rCRS, and hg19's) and the mouse.
_NAME = re.compile(
    r"(chr_?)?(M|MT|mtDNA|mito)|.*_MITO?(_v\d+)?|.*mitochondri.*|rCRS|RSRS"
    r"|(.*\|)?(NC_012920|J01415|NC_001807|NC_005089)(\.\d+)?\|?",
    re.IGNORECASE,
)
# NCBI's numbers for the mitochondrial codes. Plants' mitochondria use the standard one.
_VERTEBRATE = 2
_YEAST = 3
_MOULD = 4
_INVERTEBRATE = 5
_CODES = _VERTEBRATE, STANDARD, _INVERTEBRATE, _MOULD, _YEAST  # the likeliest first
_ANIMAL_CODES = _VERTEBRATE, _INVERTEBRATE
_MAX_ANIMAL_BASES = 30_000  # nearly all animals have 14 to 20 kb; fungi and plants have more


class _CodeFit(NamedTuple):
    """How well some genes translate under one code. The greater of two is the better."""

    clean: int  # genes with no stop codon inside
    ending_in_stop: int  # of those


def is_mitochondrion(contig: str) -> bool:
    """Whether a contig has a name that mitochondria usually get."""
    return bool(_NAME.fullmatch(contig))


def mitochondrial_code(
    path: Path, contig: str, length: int, genes: Sequence[tuple[Feature, GeneLocus]]
) -> GeneticCode | None:
    """The code under which the genes that state none translate best; None if none suits them."""
    genes = [
        (feature, locus)
        for feature, locus in genes
        if feature.coding and not (feature.genetic_code or feature.is_peptide)
    ]
    could_be_animal = length <= _MAX_ANIMAL_BASES
    numbers = [number for number in _CODES if could_be_animal or number not in _ANIMAL_CODES]
    fits = {number: _fit(genes, genetic_code(number)) for number in numbers}
    best, *rivals = (number for number in numbers if fits[number] == max(fits.values()))
    if 2 * fits[best].clean <= len(genes):
        return None
    if best == STANDARD and contig == "M":  # more likely a virus's segment
        return None
    # Genes that suit the standard or the vertebrate code do so for a reason. The other codes
    # have the same stops, so the genes cannot tell them apart.
    rivals = [] if best in (_VERTEBRATE, STANDARD) else rivals
    code = genetic_code(best, *(() if best in _ANIMAL_CODES else rivals))
    note = (
        f"{path}: {contig} is taken for a mitochondrion, and no genetic code is stated. It is read "
        f"with the {code.name.lower()} code ({best}), under which its genes translate cleanly."
    )
    if rivals:
        note += (
            f" So they do under code {' and '.join(map(str, rivals))}: "
            "add transl_table to the CDS rows to settle it."
        )
    log.warning(note)
    return code


def _fit(genes: Sequence[tuple[Feature, GeneLocus]], code: GeneticCode) -> _CodeFit:
    readings = (Transcript(feature, locus, code).coding_frame for feature, locus in genes)
    clean = [reading for reading in readings if reading and not reading.inner_stops]
    return _CodeFit(len(clean), ending_in_stop=sum(reading.has_stop for reading in clean))
