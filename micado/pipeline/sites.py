"""Which alleles a `--site` asks about: a position, an allele, or a c. or p. name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from micado.assay.plan import Plan
from micado.assay.variants import Locator, TypedSite, parse_site
from micado.evidence.evidence import Evidence
from micado.graph import alleles
from micado.graph.contexts import LONG, MARGIN, Sites
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Ints
from micado.model.call import Record
from micado.model.edit import Edit, normalised
from micado.model.errors import InputError, SettingsError, listed
from micado.model.sequence import BASES
from micado.model.target import Target, Variant
from micado.model.window import Window
from micado.pipeline.judging import atoms

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator
    from micado.annotation.typed_names import NameOnTranscript

_MAX_SHOWN = 4  # alleles at a position, or with one p. name
_NEARBY = 10  # bases within which a call may be another spelling of the one that was expected
_SAME_RESIDUE = 30  # bases from a codon within which an indel may get its name from it
_SHORTENED_ALLELE = re.compile(r"(?<=\d)[:\s]?[ACGT>]+(…|\.\.\.).*")  # its position remains
_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3}(?!\d))")  # as in a position copied from IGV


@dataclass(frozen=True)
class Place:
    """One interpretation of a site. Its positions and edits are in the window's graph."""

    start: int
    end: int
    edits: Sequence[Edit] = ()  # none for a mere position
    typed: NameOnTranscript | None = None  # for a c. or p. name: how it reads on one transcript


@dataclass(frozen=True)
class Answer:
    """The records that `explain` shows for a place."""

    place: Place
    shown: list[Record]
    asked_for: list[Record]  # those of them whose reads are meant
    is_missing: bool = False  # no allele has the p. name, so those at its codon are shown


def locate(graph: ReferenceGraph, text: str) -> Place:
    """Find a typed position, or an allele that is typed as the VCF has it."""
    site = parse_site(text)
    if site is None:
        raise SettingsError(
            f"--site {text!r} is not understood. Write 867, NAME:867 or NAME:867C>T."
        )
    return _place_of_site(graph, site, text)


def _as_typed(text: str) -> TypedSite | None:
    """Parse a position or an allele, also as it is copied from the report or from IGV."""
    return parse_site(_THOUSANDS.sub("", _SHORTENED_ALLELE.sub("", text)))


def _spot(targets: Sequence[Target], site: TypedSite, text: str) -> tuple[int, int, Variant | None]:
    """Give a site's target, its position on that, and any allele that it names."""
    locator = Locator(targets)
    if not site.contig and len({target.contig for target in targets}) > 1:
        example = f"{targets[0].contig}:{text}"
        raise SettingsError(
            f"The reference has several contigs: name one, as in --site '{example}'."
        )
    contig = site.contig or targets[0].contig
    if not locator.names.resolve(contig):
        raise InputError(f"--site {text}: {locator.names.why_unmatched(contig)}")
    target = locator.target_of(contig, site.position, site.position + 1)
    variant = locator.place(contig, site.edit, f"--site {text}") if site.edit else None
    if target is None or (site.edit and not variant):
        raise InputError(f"--site {text}: this lies outside the targets, so it cannot be called.")
    return target, site.position - targets[target].offset, variant


def _place_of_site(graph: ReferenceGraph, site: TypedSite, text: str) -> Place:
    target, position, variant = _spot(graph.targets, site, text)
    start = graph.on_first_form(graph.place(target, Edit(position, "", ""))).start
    return Place(start, start + 1, atoms(graph, variant) if variant else ())


def _place_of_name(graph: ReferenceGraph, typed: NameOnTranscript) -> Place:
    """Find a c. or p. name in a graph, which may hold only a piece of the name's target."""
    whole, edits = typed.placed.target, []
    here = whole.offset + min(typed.span.start, len(whole.sequence) - 1)
    number = Locator(graph.targets).target_of(whole.contig, here, here + 1)
    assert number is not None
    target = graph.targets[number]
    shift = whole.offset - target.offset
    for edit in (named.moved(shift) for named in typed.edits):
        if edit.start >= 0 and edit.end <= len(target.sequence):  # an intron may split a codon
            edits += atoms(graph, Variant(number, normalised(target.sequence, edit)))
    start = graph.on_first_form(graph.place(number, Edit(typed.span.start + shift, "", ""))).start
    return Place(start, start + max(len(typed.span.ref), 1), edits, typed)


def _interpretations_of(annotator: Annotator | None, text: str) -> list[NameOnTranscript]:
    """Read a c. or p. name on each transcript that it fits."""
    from micado.annotation.typed_names import (
        on_transcripts,  # Biopython is slow to import
        parse_name,
    )

    if not (asked := parse_name(text)):
        raise SettingsError(
            f"--site {text!r} is not understood. Write 867, NAME:867, NAME:867C>T, "
            "c.524G>A or R175H."
        )
    if not annotator or not annotator.placed:
        raise InputError(
            f"--site {text}: a c. or p. name can only be found through a gene. "
            "Add --annotation, or give the position."
        )
    return on_transcripts(asked, annotator.placed, f"--site {text}")


def window_of(
    plan: Plan, annotator: Annotator | None, text: str
) -> tuple[Window, list[NameOnTranscript]]:
    """Find a site's window; and for a name in a cut plan, its interpretations there."""
    if not plan.is_cut:
        return plan.windows[0], []
    found: list[NameOnTranscript] = []
    if site := _as_typed(text):
        spots = [_spot(plan.targets, site, text)[:2]]
    else:
        found, numbers = (
            _interpretations_of(annotator, text),
            {id(t): n for n, t in enumerate(plan.targets)},
        )
        if len(genes := sorted({typed.placed.transcript.feature.gene for typed in found})) > 1:
            raise _several_genes(text, genes)
        found.sort(key=lambda typed: not typed.placed.transcript.feature.is_main)
        spots = [(numbers[id(typed.placed.target)], typed.span.start) for typed in found]
    windows = [plan.window_holding(*spot) for spot in spots]
    if not (window := next(filter(None, windows), None)):
        raise InputError(f"--site {text}: this lies outside the regions that are called.")
    return window, [typed for typed, where in zip(found, windows, strict=False) if where is window]


def _several_genes(text: str, genes: Sequence[str]) -> SettingsError:
    return SettingsError(
        f"--site {text} fits several genes: {listed(sorted(set(genes)))}. "
        f"Name one, as in --site '{genes[0]} {text}'."
    )


class Query:
    """A --site in its graph. It is made before any scan, so that a wrong one is refused at once."""

    def __init__(
        self,
        graph: ReferenceGraph,
        annotator: Annotator | None,
        text: str,
        interpretations: Sequence[NameOnTranscript] = (),
    ) -> None:
        """`interpretations` are a name's, if they have been narrowed down to a window's."""
        self._graph, self._annotator, self._text = graph, annotator, text
        if site := _as_typed(text):
            self._places = [_place_of_site(graph, site, text)]
        else:
            self._places = [
                _place_of_name(graph, typed)
                for typed in interpretations or _interpretations_of(annotator, text)
            ]

    def candidates(self, evidence: Evidence) -> list[Edit]:
        """Every allele that the answer may need a record of, whether or not it passes."""
        edits: list[Edit] = []
        for place in self._places:
            edits += [*place.edits, *self._commonest(place, evidence)]
            edits += self._with_protein_name(place, evidence)
        return edits

    def answer(self, records: Sequence[Record], evidence: Evidence, column: int) -> Answer:
        """Answer for the interpretation that a call is reported under, or the main transcript's."""
        answers = [self._answer(place, records, evidence, column) for place in self._places]
        if len(answers) == 1:
            return answers[0]
        ranks = [_rank(answer, column) for answer in answers]
        best = [answer for answer, rank in zip(answers, ranks, strict=True) if rank == max(ranks)]
        genes = [
            answer.place.typed.placed.transcript.feature.gene
            for answer in best
            if answer.place.typed
        ]
        if len(set(genes)) > 1:
            raise _several_genes(self._text, genes)
        return best[0]

    def nearby(self, answer: Answer, records: Sequence[Record], column: int) -> list[Record]:
        """The sample's other calls that lie over the site, or end close to it."""
        graph, place = self._graph, answer.place
        shown = {record.key for record in answer.shown}
        carried = [
            record for record in records if record.carriers[column] and record.key not in shown
        ]
        keys = np.array([record.key for record in carried], np.int64)
        sites = graph.site_reader.sites(keys, {record.key: record.edit.alt for record in carried})
        first, last = graph.bounds(place.start)
        near = _overlap(sites, max(place.start - _NEARBY, first), min(place.end + _NEARBY, last))
        return [carried[row] for row in np.flatnonzero(near)]

    def _answer(
        self, place: Place, records: Sequence[Record], evidence: Evidence, column: int
    ) -> Answer:
        by_key = {record.key: record for record in records}
        spelled = [by_key[alleles.key_of(edit)] for edit in place.edits]
        is_protein = bool(place.typed and place.typed.protein)
        if place.typed and is_protein:
            named = [record for record in records if _has_name(record, place.typed)]
            seen = sorted(
                (record for record in named if record.reads[column]),
                key=lambda record: (not record.carriers[column], -record.reads[column]),
            )
            carried = [record for record in seen if record.carriers[column]]
            spelled = carried or seen[:_MAX_SHOWN] or spelled or named[:_MAX_SHOWN]
        if spelled:
            return Answer(place, spelled, spelled)
        shown = [by_key[alleles.key_of(edit)] for edit in self._commonest(place, evidence)]
        return Answer(place, shown, [] if is_protein else shown[:1], is_protein)

    def _commonest(self, place: Place, evidence: Evidence) -> list[Edit]:
        """The sample's alleles that touch a place; with none, its first base's substitutions."""
        keys, sites = self._alleles_of(evidence)
        here = _overlap(sites, place.start, place.end)
        # A long edit that merely passes over it belongs to its two ends, unlike a repeat's indel.
        passes_over = (sites.low < place.start - _NEARBY) & (place.end + _NEARBY < sites.high)
        here &= ~(passes_over & (sites.context == LONG))
        base = self._graph.text[place.start]
        found = self._edits(keys[here][:_MAX_SHOWN], evidence)
        return found or [Edit(place.start, base, other) for other in BASES if other != base]

    def _with_protein_name(self, place: Place, evidence: Evidence) -> list[Edit]:
        """The sample's alleles near a codon that give the p. name that was typed."""
        typed = place.typed
        if not typed or not typed.protein or not self._annotator:
            return []
        keys, sites = self._alleles_of(evidence)
        near = _overlap(sites, place.start - _SAME_RESIDUE, place.end + _SAME_RESIDUE)
        return [
            edit
            for edit in self._edits(keys[near], evidence)
            if typed.is_among(
                self._annotator.annotation_of(*self._graph.on_target(edit)).consequences
            )
        ]

    def _alleles_of(self, evidence: Evidence) -> tuple[Ints, Sites]:
        """The keys and the sites of a sample's alleles, the commonest first."""
        counts = evidence.alleles
        keys = counts.keys[np.argsort(-counts.reads(), kind="stable")]
        keys = keys[~alleles.is_void(keys)]
        return keys, self._graph.site_reader.sites(keys, evidence.long_insertions)

    def _edits(self, keys: Ints, evidence: Evidence) -> list[Edit]:
        text, long = self._graph.text, evidence.long_insertions
        return [alleles.edit_of(key, text, long) for key in keys.tolist()]


def _overlap(sites: Sites, start: int, end: int) -> Flags:
    """Which sites touch an interval. An indel lies on its whole repeat, and on its VCF base."""
    beside = sites.growth != 0
    overlap: Flags = (sites.low + MARGIN - beside < end) & (start < sites.high - MARGIN + beside)
    return overlap


def _has_name(record: Record, name: NameOnTranscript) -> bool:
    """Whether an allele has a name, alone or with its neighbours on some sample's reads."""
    annotations = record.annotation, *record.annotation_in.values()
    return any(name.is_among(annotation.consequences) for annotation in annotations)


def _rank(answer: Answer, column: int) -> tuple[bool, bool, bool]:
    """Whether the sample has a call of that name; any sample has; it is the main transcript."""
    typed = answer.place.typed
    assert typed
    reported = [
        record
        for record in answer.asked_for
        if any(map(typed.is_on, record.annotation_for(column).consequences[:1]))
    ]
    return (
        any(record.carriers[column] for record in reported),
        any(record.carriers.any() for record in reported),
        typed.placed.transcript.feature.is_main,
    )
