"""What a c. or p. name that a person has typed could mean on the targets."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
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
_PLAINER = (
    (r",\s*(exon|intron)\s.*", ""),
    (r"^\((.*)\)$|^\[(.*)\]$", r"\1\2"),  # brackets around it all
    (r"\b([cnp]\.)\[([^];]*)\]", r"\1\2"),  # and around one allele
    (r"(\b[cn]\.\S+?)[\s,;]*\(?p\..*", r"\1"),  # of two names, the c. name says more
    (r"\(?\bp\.\S+\s+\(?([cn]\.[^\s)]+)\)?$", r"\1"),
    (r"(?<=\s)\(([cnp]\..*)\)$", r"\1"),
    (r"\b([cn]\.)\(([^()]*)\)$", r"\1\2"),
    (r"^([\w.-]+)\s+\(?([\w.-]+)\)?[\s:]+(?=[cnp]\.)", r"\1(\2):"),  # a gene and its transcript
)
_ANY = "?"  # in place of a new residue


class TypedName(NamedTuple):
    change: Change
    is_place: bool  # only where the change lies is meant


class NameOnTranscript(NamedTuple):
    """A name as it reads on one transcript. Edits are of the target."""

    placed: PlacedTranscript
    span: Edit  # what a c. name changes, or the first codon of a p. name
    edits: list[Edit]  # that the name spells out; for a residue, each simplest way to it
    protein: str = ""  # a p. name, in short

    def is_on(self, consequence: Consequence) -> bool:
        feature = self.placed.transcript.feature
        return (consequence.gene, consequence.transcript) == (feature.gene, feature.name)

    def is_among(self, consequences: Sequence[Consequence]) -> bool:
        """Whether an allele has this p. name."""
        names = (short_name(own.hgvs_p) for own in consequences if self.is_on(own))
        return self.protein in names


def parse_name(text: str) -> TypedName | None:
    """
    >>> parse_name("TP53 c.[524G>A] p.(Arg175His)").change
    Change(name='c.524G>A', owners=('TP53',), genes=())
    """
    text = text.strip()
    for pattern, plain in _PLAINER:
        text = re.sub(pattern, plain, text)
    if place := _PLACE.fullmatch(text):
        changes = (parse_change(place["place"] + ending) for ending in (_ANY, "del"))
        return next((TypedName(change, True) for change in changes if change), None)
    change = parse_change(text)
    return TypedName(change, False) if change else None


def senses(
    asked: TypedName, placed: Sequence[PlacedTranscript], where: str
) -> list[NameOnTranscript]:
    """On every transcript that the name fits."""
    change, chosen = asked.change, _transcripts(asked.change, placed, where)
    found = [sense for one in chosen if (sense := _sense(one, change))]
    inside = [s for s in found if 0 <= s.span.start <= s.span.end <= len(s.placed.target.sequence)]
    if inside:
        return [s._replace(edits=[], protein="") if asked.is_place else s for s in inside]
    if found:
        raise InputError(f"{where}: this lies outside the targets, so it cannot be called.")
    if is_intronic(change.name) and not any(one.transcript.introns for one in chosen):
        raise InputError(f"{where}: this lies in an intron, and the reference has none.")
    raise InputError(
        f"{where}: this does not fit the sequence of {_names(chosen)}. "
        "Is it numbered on another transcript?"
    )


def _names(placed: Sequence[PlacedTranscript]) -> str:
    features = (one.transcript.feature for one in placed)
    names = (own.name + f" ({own.gene})" * (own.gene != own.name) for own in features)
    return listed(list(dict.fromkeys(names)))


def _transcripts(
    change: Change, placed: Sequence[PlacedTranscript], where: str
) -> Sequence[PlacedTranscript]:
    """A gene stands for all its transcripts: a call is named on the one that it harms most."""
    known = TranscriptsByName(placed)
    # The annotation keeps no accession of a protein. Its residue must fit all the same.
    owners = [owner for owner in change.owners if not PROTEIN.fullmatch(owner)]
    if not owners:
        return placed
    owner = min(owners, key=lambda owner: (known.is_genomic(owner), known.is_gene(owner)))
    if known.is_gene(owner):
        return [one for one in placed if one.transcript.feature.gene.lower() == owner.lower()]
    if chosen := known.transcripts(owner) or [p for gene in owners for p in known.stand_in(gene)]:
        return chosen
    raise InputError(
        f"{where}: the annotation has no {owner} on the targets. It has {_names(placed)}."
    )


def _sense(placed: PlacedTranscript, change: Change) -> NameOnTranscript | None:
    transcript = placed.transcript
    if change.is_dna:
        edit = listed_edit(transcript, change.name)
        return (
            NameOnTranscript(placed, placed.to_target(edit), [placed.to_target(edit)])
            if edit
            else None
        )
    name, _ = listed_residues(transcript, change.name)
    parts = re.fullmatch(r"\D(\d+)(.*)", name)
    if not parts or not transcript.reading:
        return None
    codon = [transcript.reading.position(3 * (int(parts[1]) - 1) + n) for n in range(3)]
    span = Edit(codon[0], transcript.text[codon[0] : codon[0] + 3], "")
    edits = _simplest_ways(transcript, codon, name[0] if parts[2] == "=" else parts[2])
    return NameOnTranscript(placed, placed.to_target(span), [*map(placed.to_target, edits)], name)


def _simplest_ways(transcript: Transcript, codon: list[int], residue: str) -> Iterator[Edit]:
    """The fewest substitutions that make a codon give a residue. Only one way, if it takes two."""
    assert transcript.reading
    old = [transcript.text[position : position + 1] for position in codon]
    ways = [
        [
            Edit(at, base, other)
            for at, base, other in zip(codon, old, new, strict=True)
            if base != other
        ]
        for new in itertools.product(BASES, repeat=3)
        if transcript.reading.code.translate("".join(new)) == residue and list(new) != old
    ]
    single = [way[0] for way in ways if len(way) == 1]
    yield from single or min(ways, key=len, default=[])
