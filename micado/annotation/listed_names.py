"""What a catalogue's c. and p. names mean on the annotated transcripts."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from micado.annotation.hgvs import dna_edit, is_dna_name
from micado.annotation.listings import TRANSCRIPT, Listing
from micado.annotation.protein import short_name
from micado.annotation.transcripts import PlacedTranscript, Transcript
from micado.formats.features import Feature
from micado.model.edit import Edit

# A change with what it is numbered on: TP53 R175H, or NM_000546.6(TP53):c.524G>A.
_QUALIFIED = re.compile(r"(?P<owner>[^\s:(]+)(?:\((?P<within>[^)]*)\))?[\s:]+(?P<change>.+)")
# The accessions of proteins, and of genomic records, at NCBI, Ensembl and LRG.
PROTEIN = re.compile(r"([NXY]P_\d+|ENS[A-Z]*P\d+)(\.\d+)?|LRG_\d+p\d+")
_GENOMIC = re.compile(r"(N[CGTWZ]_\w+|LRG_\d+)(\.\d+)?")
_POSITION = re.compile(r"(?<=[._])(?P<anchor>[-*]?\d+)(?P<offset>[-+]\d+)?")
_INTRONIC = re.compile(r"c\.\S*\d[-+][\d?]|IVS\d", re.IGNORECASE)
_REPEAT = re.compile(
    r"(?P<start>[cn]\.[-*]?\d+(?:[-+]\d+)?)(?P<unit>[ACGT]+)\[(?P<copies>\d{1,3})\]"
)


class Change(NamedTuple):
    """A c. or p. name, and what it may be numbered on.

    Its *owners* are those transcripts, proteins or genes, the most specific first.
    """

    name: str
    owners: tuple[str, ...]
    genes: tuple[str, ...] = ()  # all that the row gives, whatever the owners

    @property
    def is_dna(self) -> bool:
        return is_dna_name(self.name) or bool(_REPEAT.fullmatch(self.name))


def is_intronic(name: str) -> bool:
    """Whether a name places its change in an intron, as c.12+1G>A and IVS2 do."""
    return bool(_INTRONIC.search(name))


def parse_change(text: str) -> Change | None:
    """Parses a c. or p. name, whose c. may be left out. Gives None for any other text.

    The owners are those that the text itself gives, as NM_000546.6(TP53):c.524G>A does.
    """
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

    def __init__(self, all_placed: Sequence[PlacedTranscript]) -> None:
        self.main = [placed for placed in all_placed if placed.transcript.feature.is_main]
        by_name: dict[str, list[PlacedTranscript]] = defaultdict(list)
        by_contig: dict[str, list[PlacedTranscript]] = defaultdict(list)
        by_gene: dict[str, list[PlacedTranscript]] = {}
        coding_names: dict[str, set[str]] = defaultdict(set)
        for placed in all_placed:
            feature = placed.transcript.feature
            by_name[_unversioned(feature.name)].append(placed)
            by_gene.setdefault(feature.gene.lower(), [])
            if feature.is_main:
                by_gene[feature.gene.lower()].append(placed)
                by_contig[_unversioned(placed.target.contig)].append(placed)
            if feature.coding:
                coding_names[feature.gene].add(feature.name)
        self._known = by_contig | by_name | by_gene
        self._genes, self._contigs = set(by_gene), set(by_contig) - set(by_gene)
        self._with_isoforms = {gene for gene, names in coding_names.items() if len(names) > 1}

    def transcripts(self, owner: str) -> list[PlacedTranscript] | None:
        """The transcripts that a name stands for, or None if the name is unknown.

        A gene stands for its main transcript. If that lies off the targets, the list is empty.
        """
        return self._known.get(owner.lower(), self._known.get(_unversioned(owner)))

    def stand_in(self, gene: str) -> list[PlacedTranscript]:
        """A gene's only transcript, if it has no accession that could differ from a name's."""
        chosen = self._known[gene.lower()] if self.is_gene(gene) else []
        for feature in (placed.transcript.feature for placed in chosen):
            if feature.gene in self._with_isoforms or TRANSCRIPT.fullmatch(feature.name):
                return []
        return chosen

    def is_gene(self, owner: str) -> bool:
        return owner.lower() in self._genes

    def is_genomic(self, owner: str) -> bool:
        """Whether a name is of a record that may hold many genes, and so singles out none."""
        is_contig = _unversioned(owner) in self._contigs and not TRANSCRIPT.fullmatch(owner)
        return is_contig or bool(_GENOMIC.fullmatch(owner))

    def is_assumed(self, feature: Feature, owners: Sequence[str]) -> bool:
        """Whether a name was read on one of several isoforms that nothing singles out."""
        is_named = _unversioned(feature.name) in map(_unversioned, owners)
        is_marked = re.search("select|canonical|principal", feature.tags, re.IGNORECASE)
        return feature.gene in self._with_isoforms and not is_named and not is_marked

    def knows(self, owner: str) -> bool:
        """Whether a name is known. This is kept quick, as it is asked of each row of a database."""
        owner = owner.lower()
        return owner in self._known or owner.rpartition(".")[0] in self._known


def changes_of(listing: Listing, known: TranscriptsByName) -> Iterator[Change]:
    """Yields a row's names, each with its owners.

    A name that states no transcript is on the row's, and failing that on its gene's.
    """
    words = (word for name in listing.names for word in re.split(r"[\s:()]", name))
    transcripts = (*filter(TRANSCRIPT.fullmatch, words), *listing.transcripts)
    genes = tuple(
        gene for gene in listing.genes if not parse_change(gene) or gene not in listing.names
    )
    for change in filter(None, map(parse_change, listing.names)):
        stated = tuple(owner for owner in change.owners if not known.is_genomic(owner))
        # Of the two in T2(TP53) or TP53(T2), the one that is no gene is a transcript.
        stated_transcripts = tuple(
            owner
            for owner in stated
            if TRANSCRIPT.fullmatch(owner) or (len(stated) == 2 and not known.is_gene(owner))
        )
        if proteins := tuple(filter(PROTEIN.fullmatch, stated)):
            owners = (*proteins, *transcripts)
        else:
            owners = stated_transcripts or transcripts or stated or genes or change.owners
        yield Change(change.name, owners, (*stated, *genes))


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
    # A stated length, as in del3, must be the edit's.
    if edit and (size := re.search(r"(?:del|dup)(\d+)", name, re.IGNORECASE)):
        return edit if int(size[1]) == len(edit.ref or edit.alt) else None
    # An insertion must be between two neighbouring bases.
    if edit and len(positions) == 2 and re.search(r"\dins", name, re.IGNORECASE):
        around = dna_edit(transcript, re.sub("ins.*", "del", name, flags=re.IGNORECASE))
        return edit if around and len(around.ref) == 2 else None
    return edit


def _exists(transcript: Transcript, anchor: str, offset: str | None) -> bool:
    """Whether a transcript has a position such as 12 or 12+5.

    An offset must count from an exon's edge into an intron, and an mRNA has no introns.
    """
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
    """The edit of a name such as c.1518CTT[1], which gives the copies that the allele has."""
    first = dna_edit(transcript, f"{start}del{unit}")
    if not first:
        return None
    present = 1
    while transcript.text.startswith(unit, first.start + present * len(unit)):
        present += 1
    return Edit(first.start, unit * present, unit * copies) if copies != present else None


def listed_residues(transcript: Transcript, name: str) -> tuple[str, str]:
    """Checks a p. name against a transcript's protein, and returns two strings that may be empty.

    The first is the name's short form, if the protein has the residue that the name starts from.
    The second is a number and a residue, such as 168E, if the protein has the mutant one already.
    """
    match = re.fullmatch(r"([A-Z*]?)(\d+)(.*)", short_name(name) or "")
    assert match
    old, number, new = match.groups()
    actual = transcript.protein[int(number) - 1 : int(number)] if int(number) else ""
    if not actual:
        return "", ""
    fitting_name = actual + number + new if old in ("", actual) else ""
    return fitting_name, number + actual if actual == new else ""
