"""The report's names and phrases, for a reader who does not know the VCF."""

from __future__ import annotations

from collections.abc import Iterable

from micado.formats.features import merged_spans
from micado.model.call import VERDICT_DESCRIPTIONS, Call, Verdict
from micado.model.junction import JunctionCall

ROLES = {
    "control": "wild-type control",
    "positive": "positive control",
    "blank": "blank",
    "normal": "matched normal",
}
_REASONS = {
    Verdict.low_depth: "Too few {unit}s cover the site to tell",
    Verdict.few_reads: "Too few {unit}s show it",
    Verdict.min_vaf: "Its fraction is below the least that this run reports",
    Verdict.background: "Sequencing errors at this site could explain it",
    Verdict.low_z: "It stands too little above the errors at this site",
    Verdict.genotype: "It is in too few {unit}s for an inherited variant, and may be mosaic",
    # A shadow is a weak allele that errors make of the reads of a strong one nearby.
    Verdict.shadow: "It looks like a misreading of a stronger variant beside it",
    Verdict.recurrent: "The other samples have as much of it: a shared variant, or an artefact",
    Verdict.low_quality: "It rests on bases that were read with low quality",
    Verdict.strand_bias: "It is almost only on one strand, though both were read",
    Verdict.strand_error: "One strand has only its usual errors, though both were read",
    Verdict.hairpin: "It looks like DNA that folded back on itself in the library's preparation",
    Verdict.chimera: "It is only in copies of one molecule, as when two fragments were joined",
    Verdict.intron: "It looks like an unspliced intron",
    Verdict.germline: "The matched normal has it too, so it is inherited",
    Verdict.known: "It is on this run's list of known variants",
}


def reason(verdict: Verdict, unit: str) -> str:
    """Say in a sentence why an allele was not called. `unit` is "read" or "molecule"."""
    return _REASONS.get(verdict, VERDICT_DESCRIPTIONS[verdict]).format(unit=unit)


def counted(number: int, noun: str) -> str:
    """Put a number before a noun, which is plural unless the number is 1.

    >>> counted(1, "call"), counted(1200, "read")
    ('1 call', '1,200 reads')
    """
    return f"{number:,} {noun}{'s' * (number != 1)}"


def clipped(text: str, size: int = 24) -> str:
    """Shorten a text by leaving out its middle, as long names often differ only at an end."""
    tail = size // 3
    return text if len(text) <= size else f"{text[: size - tail - 1]}…{text[-tail:]}"


def numbered(noun: str, spans: Iterable[tuple[int, int]]) -> str:
    """Word some spans of exons or codons. Each span has its first number and its last.

    >>> numbered("exon", [(4, 5), (6, 6), (9, 9)]), numbered("exon", [(2, 2)])
    ('exons 4-6, 9', 'exon 2')
    """
    runs = merged_spans(spans, gap=1)
    parts = [f"{first}-{last}" if last > first else str(first) for first, last in runs]
    is_one = len(runs) == 1 and runs[0][0] == runs[0][1]
    return f"{noun}{'s' * (not is_one)} {', '.join(parts)}" if runs else ""


def change(call: Call) -> str:
    """Name a call by its position and alleles, as in "726 G>A"."""
    return f"{call.position} {clipped(call.ref, 14)}>{clipped(call.alt, 14)}"


def site(call: Call) -> str:
    """Name a call by its contig, position and alleles."""
    return f"{call.contig}:{change(call)}"


def in_gene(call: Call) -> str:
    """Name the protein's change if that is known, else the DNA's; nothing outside a gene."""
    return clipped(call.hgvs_p if call.hgvs_p not in ("", "p.?") else call.hgvs_c, 36)


def title(call: Call) -> str:
    """Name a call by its gene and change or, outside genes, by its site."""
    return f"{call.gene} {in_gene(call)}" if in_gene(call) else site(call)


def effect(call: Call) -> str:
    """Turn a call's Sequence Ontology terms into plain words."""
    words = call.consequence.replace("_variant", "").replace("_prime", "'")
    return words.replace("_", " ").replace("&", ", ")


def junction_name(call: JunctionCall) -> str:
    """Name a junction. A fusion is written as HGNC has it: BCR::ABL1."""
    first, second = call.gene1 or call.contig1 or "?", call.gene2 or call.contig2 or "?"
    if call.type in ("fusion", "unknown_partner"):
        return f"{first}::{second}"
    return f"{first} {call.type} {call.position1}-{call.position2}"
