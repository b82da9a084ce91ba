"""What a c. or p. name that a person has typed could mean on the targets."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from micado.annotation.listed_names import (
    PROTEIN,
    Change,
    TranscriptsByName,
    is_intronic,
    listed_edit,
    listed_residues,
    parse_change,
)
from micado.annotation.protein import short_name
from micado.annotation.transcripts import PlacedTranscript, Transcript
from micado.model.call import Consequence
from micado.model.edit import Edit
from micado.model.errors import InputError, listed
from micado.model.sequence import BASES

# A base or a residue alone, or a long name that the report has shortened.
_PLACE = re.compile(
    r"(?P<place>(.*[\s:])?([cn]\.[-*]?\d+([-+]\d+)?|(p\.)?\(?[A-Za-z]{1,3}\d+|p\.\d+))"
    r"(\)|\D.*(…|\.\.\.).*)?"
)
# Patterns and their replacements, which reduce a name as reports print it to a plain one.
_SIMPLIFICATIONS = (
    (r",\s*(exon|intron)\s.*", ""),
    (r"^\((.*)\)$|^\[(.*)\]$", r"\1\2"),  # brackets around it all
    (r"\b([cnp]\.)\[([^];]*)\]", r"\1\2"),  # and around one allele
    (r"(\b[cn]\.\S+?)[\s,;]*\(?p\..*", r"\1"),  # of two names, the c. name says more
    (r"\(?\bp\.\S+\s+\(?([cn]\.[^\s)]+)\)?$", r"\1"),
    (r"(?<=\s)\(([cnp]\..*)\)$", r"\1"),
    (r"\b([cn]\.)\(([^()]*)\)$", r"\1\2"),
    (r"^([\w.-]+)\s+\(?([\w.-]+)\)?[\s:]+(?=[cnp]\.)", r"\1(\2):"),  # a gene and its transcript
)
_ANY_RESIDUE = "?"  # in place of a new residue


class TypedName(NamedTuple):
    """A c. or p. name that a person has asked about."""

    change: Change
    is_place: bool  # only where the change lies is meant


class NameOnTranscript(NamedTuple):
    """A name as it reads on one transcript. Edits are of the target."""

    placed: PlacedTranscript
    span: Edit  # what a c. name changes, or the first codon of a p. name
    edits: list[Edit]  # that the name spells out; for a residue, each simplest way to it
    protein: str = ""  # a p. name, in short

    def is_on(self, consequence: Consequence) -> bool:
        """Whether a consequence is on this name's transcript."""
        feature = self.placed.transcript.feature
        return (consequence.gene, consequence.transcript) == (feature.gene, feature.name)

    def is_among(self, consequences: Sequence[Consequence]) -> bool:
        """Whether an allele has this p. name."""
        names = (
            short_name(consequence.hgvs_p)
            for consequence in consequences
            if self.is_on(consequence)
        )
        return self.protein in names


def parse_name(text: str) -> TypedName | None:
    """Parses a typed name, which may give only a base or a residue. Gives None for other text.

    >>> parse_name("TP53 c.[524G>A] p.(Arg175His)").change
    Change(name='c.524G>A', owners=('TP53',), genes=())
    """
    text = text.strip()
    for pattern, plain in _SIMPLIFICATIONS:
        text = re.sub(pattern, plain, text)
    if place := _PLACE.fullmatch(text):
        changes = (parse_change(place["place"] + ending) for ending in (_ANY_RESIDUE, "del"))
        return next((TypedName(change, is_place=True) for change in changes if change), None)
    change = parse_change(text)
    return TypedName(change, is_place=False) if change else None


def on_transcripts(
    asked: TypedName, all_placed: Sequence[PlacedTranscript], where: str
) -> list[NameOnTranscript]:
    """Reads a typed name on every transcript that it fits. `where` begins any error's message."""
    change = asked.change
    meant = _transcripts_meant(change, all_placed, where)
    fitting = [name for placed in meant if (name := _on_transcript(placed, change))]
    on_target = [
        name
        for name in fitting
        if 0 <= name.span.start <= name.span.end <= len(name.placed.target.sequence)
    ]
    if on_target and asked.is_place:
        return [name._replace(edits=[], protein="") for name in on_target]
    if on_target:
        return on_target
    if fitting:
        raise InputError(f"{where}: this lies outside the targets, so it cannot be called.")
    if is_intronic(change.name) and not any(placed.transcript.introns for placed in meant):
        raise InputError(f"{where}: this lies in an intron, and the reference has none.")
    raise InputError(
        f"{where}: this does not fit the sequence of {_listed_transcripts(meant)}. "
        "Is it numbered on another transcript?"
    )


def _listed_transcripts(transcripts: Sequence[PlacedTranscript]) -> str:
    """Names some transcripts and their genes, for a message."""
    names = []
    for placed in transcripts:
        name, gene = placed.transcript.feature.name, placed.transcript.feature.gene
        names.append(name if gene == name else f"{name} ({gene})")
    return listed(list(dict.fromkeys(names)))


def _transcripts_meant(
    change: Change, all_placed: Sequence[PlacedTranscript], where: str
) -> Sequence[PlacedTranscript]:
    """The transcripts that a name may be numbered on.

    A gene stands for all of its transcripts, as a call is named on the one that it harms most.
    """
    known = TranscriptsByName(all_placed)
    # The annotation keeps no accession of a protein. Its residue must fit all the same.
    owners = [owner for owner in change.owners if not PROTEIN.fullmatch(owner)]
    if not owners:
        return all_placed
    owner = min(owners, key=lambda owner: (known.is_genomic(owner), known.is_gene(owner)))
    if known.is_gene(owner):
        return [
            placed
            for placed in all_placed
            if placed.transcript.feature.gene.lower() == owner.lower()
        ]
    stand_ins = [placed for gene in owners for placed in known.stand_in(gene)]
    if chosen := known.transcripts(owner) or stand_ins:
        return chosen
    raise InputError(
        f"{where}: the annotation has no {owner} on the targets. "
        f"It has {_listed_transcripts(all_placed)}."
    )


def _on_transcript(placed: PlacedTranscript, change: Change) -> NameOnTranscript | None:
    """Reads a name on one transcript, if that has the bases or the residue that it states."""
    transcript = placed.transcript
    if change.is_dna:
        if not (locus_edit := listed_edit(transcript, change.name)):
            return None
        edit = placed.to_target(locus_edit)
        return NameOnTranscript(placed, span=edit, edits=[edit])
    name, _ = listed_residues(transcript, change.name)
    parts = re.fullmatch(r"(\D)(\d+)(.*)", name)
    if not parts or not transcript.coding_frame:
        return None
    old, number, new = parts.groups()
    offset = 3 * (int(number) - 1)
    codon = [transcript.coding_frame.position(offset + base) for base in range(3)]
    span = Edit(codon[0], transcript.text[codon[0] : codon[0] + 3], "")
    edits = _simplest_substitutions(transcript, codon, old if new == "=" else new)
    return NameOnTranscript(placed, placed.to_target(span), [*map(placed.to_target, edits)], name)


def _simplest_substitutions(transcript: Transcript, codon: list[int], residue: str) -> list[Edit]:
    """The substitutions that make the codon at these three positions give a residue.

    These are all that do so alone. If none does, they are one smallest set that does together.
    """
    assert transcript.coding_frame
    old = [transcript.text[position : position + 1] for position in codon]
    ways = []
    for new in itertools.product(BASES, repeat=3):
        if transcript.coding_frame.code.translate("".join(new)) == residue and list(new) != old:
            edits = map(Edit, codon, old, new)
            ways.append([edit for edit in edits if edit.ref != edit.alt])
    single = [way[0] for way in ways if len(way) == 1]
    return single or min(ways, key=len, default=[])
