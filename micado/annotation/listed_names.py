"""What a catalogue's c. and p. names mean on the annotated transcripts."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from micado.annotation.hgvs import dna_edit, is_dna_name
from micado.annotation.listings import TRANSCRIPT, Listing
from micado.annotation.protein import short_name
from micado.annotation.transcripts import PlacedTranscript, Transcript
from micado.formats.features import Feature
from micado.model.edit import Edit

_QUALIFIED = re.compile(r"(?P<owner>[^\s:(]+)(?:\((?P<within>[^)]*)\))?[\s:]+(?P<change>.+)")
PROTEIN = re.compile(r"([NXY]P_\d+|ENS[A-Z]*P\d+)(\.\d+)?|LRG_\d+p\d+")
_GENOMIC = re.compile(r"(N[CGTWZ]_\w+|LRG_\d+)(\.\d+)?")
_POSITION = re.compile(r"(?<=[._])(?P<anchor>[-*]?\d+)(?P<offset>[-+]\d+)?")
_INTRONIC = re.compile(r"c\.\S*\d[-+][\d?]|IVS\d", re.IGNORECASE)
_REPEAT = re.compile(
    r"(?P<start>[cn]\.[-*]?\d+(?:[-+]\d+)?)(?P<unit>[ACGT]+)\[(?P<copies>\d{1,3})\]"
)


class Change(NamedTuple):
    """A c. or p. name, and what it is numbered on, the most specific first."""

    name: str
    owners: tuple[str, ...]
    genes: tuple[str, ...] = ()  # all that the row gives, whatever the owners

    @property
    def is_dna(self) -> bool:
        return is_dna_name(self.name) or bool(_REPEAT.fullmatch(self.name))


def is_intronic(name: str) -> bool:
    return bool(_INTRONIC.search(name))


def parse_change(text: str) -> Change | None:
    """With the owners that the name itself gives, as NM_000546.6(TP53):c.524G>A does."""
    splits: list[tuple[str, tuple[str, ...]]] = [(text, ())]
    if match := _QUALIFIED.fullmatch(text):
        splits.append((match["change"], tuple(filter(None, (match["owner"], match["within"])))))
    for prefix in ("", "c."):
        for name, owners in splits:
            change = Change(prefix + re.sub(r"\s+\(p\..*|\s", "", name), owners)
            if change.is_dna or short_name(change.name):
                return change
    return None


def _unversioned(name: str) -> str:
    return re.sub(r"\.\d+$", "", name).lower()


class TranscriptsByName:
    """Finds transcripts by their own names, whatever the version, or by their genes'."""

    def __init__(self, placed: Sequence[PlacedTranscript]) -> None:
        self.main = [one for one in placed if one.transcript.feature.is_main]
        by_contig: dict[str, list[PlacedTranscript]] = defaultdict(list)
        by_gene: dict[str, list[PlacedTranscript]] = {
            p.transcript.feature.gene.lower(): [] for p in placed
        }
        by_name: dict[str, list[PlacedTranscript]] = defaultdict(list)
        for one in self.main:
            by_gene[one.transcript.feature.gene.lower()].append(one)
            by_contig[_unversioned(one.target.contig)].append(one)
        for one in placed:
            by_name[_unversioned(one.transcript.feature.name)].append(one)
        self._known = by_contig | by_name | by_gene
        self._genes, self._contigs = set(by_gene), set(by_contig) - set(by_gene)
        isoforms = {(f.gene, f.name) for one in placed if (f := one.transcript.feature).coding}
        self._with_isoforms = {
            gene for gene, count in Counter(gene for gene, _ in isoforms).items() if count > 1
        }

    def transcripts(self, owner: str) -> list[PlacedTranscript] | None:
        """A gene stands for its main transcript, which may lie off the targets."""
        return self._known.get(owner.lower(), self._known.get(_unversioned(owner)))

    def stand_in(self, gene: str) -> list[PlacedTranscript]:
        """A gene's only transcript, if it has no accession that could differ from a name's."""
        chosen = self._known[gene.lower()] if self.is_gene(gene) else []
        for feature in (one.transcript.feature for one in chosen):
            if feature.gene in self._with_isoforms or TRANSCRIPT.fullmatch(feature.name):
                return []
        return chosen

    def is_gene(self, owner: str) -> bool:
        return owner.lower() in self._genes

    def is_genomic(self, owner: str) -> bool:
        """A record that may hold many genes, and so does not say which is meant."""
        is_contig = _unversioned(owner) in self._contigs and not TRANSCRIPT.fullmatch(owner)
        return is_contig or bool(_GENOMIC.fullmatch(owner))

    def is_assumed(self, feature: Feature, owners: Sequence[str]) -> bool:
        """Whether a name was read on one of several isoforms that nothing singles out."""
        is_named = _unversioned(feature.name) in map(_unversioned, owners)
        is_marked = re.search("select|canonical|principal", feature.tags, re.IGNORECASE)
        return feature.gene in self._with_isoforms and not is_named and not is_marked

    def knows(self, owner: str) -> bool:
        """Quickly, as it is asked of each row of a database."""
        owner = owner.lower()
        return owner in self._known or owner.rpartition(".")[0] in self._known


def changes_of(listing: Listing, known: TranscriptsByName) -> Iterator[Change]:
    """A row's names. One that states no transcript is on the row's, and failing that its gene's."""
    words = (word for name in listing.names for word in re.split(r"[\s:()]", name))
    transcripts = (*filter(TRANSCRIPT.fullmatch, words), *listing.transcripts)
    genes = tuple(
        gene for gene in listing.genes if not parse_change(gene) or gene not in listing.names
    )
    for change in filter(None, map(parse_change, listing.names)):
        own = tuple(owner for owner in change.owners if not known.is_genomic(owner))
        # Of the two in T2(TP53) or TP53(T2), the one that is no gene is a transcript.
        own_transcripts = tuple(
            owner
            for owner in own
            if TRANSCRIPT.fullmatch(owner) or (len(own) == 2 and not known.is_gene(owner))
        )
        if proteins := tuple(filter(PROTEIN.fullmatch, own)):
            owners = (*proteins, *transcripts)
        else:
            owners = own_transcripts or transcripts or own or genes or change.owners
        yield Change(change.name, owners, (*own, *genes))


def listed_edit(transcript: Transcript, name: str) -> Edit | None:
    """The edit that a c. name describes, if all that the name states is so on this transcript."""
    if name[0].lower() == "n" and transcript.is_coding:
        return None
    positions = list(_POSITION.finditer(name))
    if not all(_exists(transcript, match["anchor"], match["offset"]) for match in positions):
        return None
    if repeat := _REPEAT.fullmatch(name):
        return _repeat_edit(transcript, repeat["start"], repeat["unit"], int(repeat["copies"]))
    edit = dna_edit(transcript, name)
    if edit and (size := re.search(r"(?:del|dup)(\d+)", name, re.IGNORECASE)):
        return edit if int(size[1]) == len(edit.ref or edit.alt) else None
    if edit and len(positions) == 2 and re.search(r"\dins", name, re.IGNORECASE):
        around = dna_edit(transcript, re.sub("ins.*", "del", name, flags=re.IGNORECASE))
        return edit if around and len(around.ref) == 2 else None
    return edit


def _exists(transcript: Transcript, anchor: str, offset: str | None) -> bool:
    """An offset counts from an exon's edge into an intron, and an mRNA has no introns."""
    coding_length = transcript.coding_end - transcript.coding_start
    if int(anchor.strip("*")) == 0 or (anchor.isdecimal() and int(anchor) > coding_length):
        return False
    if not offset:
        return True
    base, steps = dna_edit(transcript, f"c.{anchor}del"), int(offset)
    return base is not None and any(
        base.start == (start - 1 if steps > 0 else end) and start <= base.start + steps < end
        for start, end in transcript.introns
    )


def _repeat_edit(transcript: Transcript, start: str, unit: str, copies: int) -> Edit | None:
    """Such as c.1518CTT[1], which gives the number of copies that the allele has."""
    first = dna_edit(transcript, f"{start}del{unit}")
    if not first:
        return None
    present = 1
    while transcript.text.startswith(unit, first.start + present * len(unit)):
        present += 1
    return Edit(first.start, unit * present, unit * copies) if copies != present else None


def listed_residues(transcript: Transcript, name: str) -> tuple[str, str]:
    """A p. name's short form, if the protein has the residue that it starts from; and that residue.

    The second is the reference's own residue where the name asks for it as the mutant one.
    """
    match = re.fullmatch(r"([A-Z*]?)(\d+)(.*)", short_name(name) or "")
    assert match
    actual = transcript.protein[int(match[2]) - 1 :][:1] if int(match[2]) else ""
    fits = actual and match[1] in ("", actual)
    built_in = match[2] + actual if actual and actual == match[3] else ""
    return (actual + match[2] + match[3] if fits else ""), built_in
