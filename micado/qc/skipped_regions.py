"""Words for the regions in which a sample's aligned reads were not used."""

from __future__ import annotations

from collections.abc import Sequence

from micado.model.errors import listed, log
from micado.model.sample import Sample
from micado.model.window import AMBIGUOUS, NOT_ALIGNED_TO, PILE, SkippedRegion

_WHY_SKIPPED = {
    PILE: "reads pile up far beyond its usual depth",
    AMBIGUOUS: "most reads have a low mapping quality",
    NOT_ALIGNED_TO: "its header lacks the contig, or gives it another length",
}


def blind_spots(skipped: Sequence[SkippedRegion]) -> list[str]:
    """Say where one sample's reads were skipped, in a clause for each reason."""
    return [
        f"reads were skipped at {where}, where {_WHY_SKIPPED[reason]}"
        for reason in _WHY_SKIPPED
        if (where := _where(skipped, reason))
    ]


def warn_of_skipped(samples: Sequence[Sample], skipped: Sequence[Sequence[SkippedRegion]]) -> None:
    """Give one warning for each reason, with the called samples that it concerns."""
    for reason, why in _WHY_SKIPPED.items():
        found = [
            f"{sample.name} ({where})"
            for sample, regions in zip(samples, skipped, strict=True)
            if not sample.background and (where := _where(regions, reason))
        ]
        if found:
            log.warning(
                f"Reads were skipped where {why}, in {listed(found)}. Nothing is known there; "
                "the VCF's header lists each stretch."
            )


def _where(skipped: Sequence[SkippedRegion], reason: str) -> str:
    """The first region that has this reason, and how much more there is. Empty if none has."""
    regions = [region for region in skipped if region.reason == reason]
    if not regions:
        return ""
    first, bases = regions[0], sum(region.end - region.start for region in regions)
    more = f" and {len(regions) - 1:,} more; {bases:,} bases" if len(regions) > 1 else ""
    return f"{first.contig}:{first.start + 1}-{first.end}{more}"
