"""The bases that a ribosome reads, from a coding sequence's first codon on."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property

from micado.annotation.genetic_codes import STANDARD, UNKNOWN, GeneticCode
from micado.formats.features import MAX_RIBOSOMAL_SLIPPAGE, Feature, RecodedCodon, Span
from micado.model.edit import Edit, trimmed

# Bases that are read past a coding sequence with no 3' UTR. A stop comes every 20 codons or so.
READ_ON = 1500
_POLY_A = "AAA"  # enough of the tail to complete a partial stop codon


class CodingFrame:
    """The bases of a coding sequence as they are translated, and their places in the locus.

    A *position* is in the locus, on the gene's strand. An *offset* is in `bases`. The two differ by
    the introns, and at a ribosomal slippage, where a base is read twice or skipped. The bases run
    on past the stop codon, for edits that read through it.

    `first` is the position of the first whole codon, and `end` is just past the last coding base.
    """

    def __init__(
        self,
        text: str,
        coding: Sequence[Span],
        exons: Sequence[Span],
        recoded: Sequence[RecodedCodon],
        feature: Feature,
        code: GeneticCode,
    ) -> None:
        self.code, self._feature, self._stated_recodings = code, feature, recoded
        end = coding[-1][1]
        utr = [(max(start, end), stop) for start, stop in exons if stop > end]
        self._has_utr = bool(utr)
        self.length = max(feature.coding_length - feature.phase, 1)  # of the coding sequence
        self._lay_out(text, [*coding, *(utr or [(end, min(end + READ_ON, len(text)))])])
        self.added_stop = 0  # bases of a stop codon that the file left out of the coding sequence
        self.is_polyadenylated = self._has_partial_stop()
        if self.is_polyadenylated:
            self._lay_out(text, coding)
            self.bases += _POLY_A
        elif self._is_followed_by_stop():
            self.added_stop = 3
            self.length += 3
        self.first, self.end = self.position(0), self.position(self.length - 1) + 1

    def _lay_out(self, text: str, spans: Sequence[Span]) -> None:
        """Joins these spans of the locus into `bases`, from the first whole codon on."""
        self._spans: list[Span] = []
        to_skip = self._feature.phase
        for start, end in spans:
            skipped_here = min(to_skip, end - start)
            start += skipped_here
            to_skip -= skipped_here
            if self._spans and self._spans[-1][1] == start:
                start = self._spans.pop()[0]
            self._spans.append((start, end))
        self._offsets = [0, *itertools.accumulate(end - start for start, end in self._spans)]
        self.bases = "".join(text[start:end] for start, end in self._spans)

    def _has_partial_stop(self) -> bool:
        """Whether the coding sequence ends in a T or TA that the poly(A) tail makes TAA."""
        rest = self.bases[self.length - self.length % 3 : self.length]
        is_stated = any(residue == "*" for _, residue in self._stated_recodings)
        return rest in ("T", "TA") and (is_stated or self.code.is_mitochondrial)

    def _is_followed_by_stop(self) -> bool:
        """Whether the stop codon comes just after the coding sequence, as some files have it."""
        if self._feature.is_peptide or self.length % 3:
            return False
        last, following = self.bases[self.length - 3 : self.length], self.bases[self.length :][:3]
        return self.code.translate(last) != "*" and self.code.translate(following) == "*"

    def position(self, offset: int) -> int:
        """The position in the locus of an offset in `bases`."""
        for (start, end), before in zip(self._spans, self._offsets, strict=False):
            if offset < before + end - start:
                return start + offset - before
        return self._spans[-1][1] + offset - self._offsets[-1]

    def offsets(self, position: int) -> list[int]:
        """The offsets at which a position of the locus is read: none, one or two."""
        spans = zip(self._spans, self._offsets, strict=False)
        return [
            before + position - start for (start, end), before in spans if start <= position < end
        ]

    @cached_property
    def _plain_translation(self) -> str:
        """The coding sequence translated by the genetic code alone."""
        return self.code.translate(self.bases[: self.length + 2 * self.is_polyadenylated])

    @cached_property
    def _stated_residues(self) -> dict[int, str]:
        """The residues that the file states, by their codon's number from 0."""
        residues = {}
        for position, residue in self._stated_recodings:
            for codon, place_in_codon in (divmod(offset, 3) for offset in self.offsets(position)):
                # One transcript may end at the codon that is another's selenocysteine.
                if not place_in_codon and codon < len(self._plain_translation) - (
                    self.has_stop and residue != "*"
                ):
                    residues[codon] = residue
        return residues

    @cached_property
    def inner_stops(self) -> list[int]:
        """The numbers of the inner stop codons that the file does not account for."""
        inner = enumerate(self._plain_translation[:-1])
        return [
            codon
            for codon, residue in inner
            if residue == "*" and codon not in self._stated_residues
        ]

    @cached_property
    def is_broken(self) -> bool:
        """Whether the inner stops say that this is the wrong frame, code or sequence.

        A right gene may have one, or several TGA: not every file marks selenocysteine.
        """
        codons = [self.bases[3 * codon : 3 * codon + 3] for codon in self.inner_stops]
        ends_well = self.has_stop or self._feature.is_peptide
        return bool(codons) and not (ends_well and (len(codons) == 1 or set(codons) == {"TGA"}))

    @cached_property
    def recoded(self) -> dict[int, str]:
        """The residues that the genetic code does not decide, by their codon's number from 0."""
        unmarked = "U" if "seleno" in self._feature.tags else UNKNOWN
        recoded = dict.fromkeys(self.inner_stops, unmarked) | self._stated_residues
        return recoded | {0: "M"} if self.has_start else recoded

    @cached_property
    def protein(self) -> str:
        """The protein in one-letter code, with its stop as * if it has one."""
        return "".join(
            self.recoded.get(codon, residue)
            for codon, residue in enumerate(self._plain_translation)
        )

    @cached_property
    def has_start(self) -> bool:
        """Whether the first codon is a start codon.

        Any codon one base from ATG can start a gene. But a fragment may begin so by chance, so such
        a codon counts only if the sequence is whole.
        """
        codon = self.bases[:3]
        if self._feature.lacks_start or self._feature.phase:
            return False
        is_near_atg = sum(ours == theirs for ours, theirs in zip(codon, "ATG", strict=False)) == 2
        is_whole = self.has_stop or self._feature.is_peptide
        is_stated = self._stated_residues.get(0) == "M"
        is_listed = codon == "ATG" or (codon in self.code.starts and self.code.number != STANDARD)
        return is_listed or is_stated or (is_near_atg and is_whole)

    @cached_property
    def has_stop(self) -> bool:
        return self._plain_translation.endswith("*")

    def is_touched_by(self, edit: Edit) -> bool:
        """Whether an edit overlaps the coding sequence.

        An insertion does if it lies inside, or if it lengthens a peptide by whole codons.
        """
        if self._feature.is_peptide and edit.start == self.end == edit.end:
            return edit.growth % 3 == 0
        return edit.start < self.end and edit.end > self.first

    def edit_of_bases(self, edit: Edit) -> Edit | None:
        """Converts an edit of the locus to one of `bases`.

        This gives None if the edit moves a splice junction, a slippage or an end of the bases.
        """
        if not edit.growth:
            changes = {
                offset: base
                for position, base in enumerate(edit.alt, edit.start)
                for offset in self.offsets(position)
            }
            if not changes:
                return None
            low, high = min(changes), max(changes) + 1
            alt = "".join(changes.get(offset, self.bases[offset]) for offset in range(low, high))
            return trimmed(Edit(low, self.bases[low:high], alt))
        spans = zip(self._spans, self._offsets, strict=False)
        near = [
            (span_start, span_end, before)
            for (span_start, span_end), before in spans
            if span_start <= edit.end and edit.start <= span_end
        ]
        if len(near) != 1:
            return None
        start, end, before = near[0]
        return edit.moved(before - start) if start <= edit.start and edit.end <= end else None

    def sure_until(self, offset: int) -> int:
        """How far a ribosome that has left the frame at `offset` is known to read these bases."""
        junctions = zip(itertools.pairwise(self._spans), self._offsets[1:], strict=False)
        for ((_, end), (start, _)), junction in junctions:
            # Slippage happens only in the gene's own frame, so what follows one is unknown.
            if junction > offset and start - end <= MAX_RIBOSOMAL_SLIPPAGE:
                return junction
        # What follows a peptide or a fragment may be an intron.
        return len(self.bases) if self.has_stop or self._has_utr else self.length
