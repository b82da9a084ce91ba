"""Describes how each sample's molecules were counted, and warns where that went wrong."""

from __future__ import annotations

from collections.abc import Sequence

from micado.calling.overview import SampleSummary
from micado.model.errors import listed, log
from micado.model.library import MoleculeCounts

_MIN_PLACED_READS = 100  # a blank's few tell nothing of its library, and add no background
_DOUBTS = {
    "unfit": "Most reads do not fit --read-structure in {}: they are too short, or lack a mate.",
    "untagged": (
        "Where --read-structure has the tag, most reads have the reference's own bases in {}. "
        "Is the tag on the other mate? If it has been cut off already, see --umi."
    ),
    "unused": (
        "The reads' names end in what looks like a UMI in {}. Add --umi name to count molecules "
        "by it."
    ),
    "one structure": (
        "--read-structure gives one structure, and the reads are pairs in {}. Second mates were "
        "taken as all template. If that is right, add +T for them, as in '12M+T +T'."
    ),
    "constant": (
        "Nearly all reads have the same tag in {}, so their molecules cannot be told apart. "
        "Check --read-structure or --umi."
    ),
    "crowded": (
        "The tags are too short or too alike for so many molecules in {}. Molecules that share one "
        "are merged, so depths and fractions are too low. Check --read-structure or --umi."
    ),
}


def tags_merge_molecules(molecules: MoleculeCounts) -> bool:
    """Tell whether the tags merged different molecules, so that a rare allele was outvoted."""
    return bool({"constant", "crowded", "untagged"} & set(molecules.doubts))


def describe_counting(molecules: MoleculeCounts) -> str:
    """Say in a few words what one count of a sample stands for.

    >>> describe_counting(MoleculeCounts(library="amplicons"))
    'every fragment (amplicons)'
    """
    unit = {
        "fragments": "every fragment",
        "ends": "molecules by their ends",
        "tags": "molecules by their tags",
        "duplex": "duplex molecules",
    }[molecules.unit]
    return f"{unit} ({molecules.library})" if molecules.library else unit


def warn_of_counting(cohort: Sequence[SampleSummary]) -> None:
    """Log any doubts about how the samples were counted, called and background ones alike."""
    _warn_of_tags(cohort)
    _warn_of_duplicates(cohort)


def _warn_of_tags(cohort: Sequence[SampleSummary]) -> None:
    for doubt, message in _DOUBTS.items():
        if names := [sample.name for sample in cohort if doubt in sample.molecules.doubts]:
            log.warning(message.format(listed(names)))


def _warn_of_duplicates(cohort: Sequence[SampleSummary]) -> None:
    collapsed, collapsed_amplicons, kept = [], [], []
    for sample in cohort:
        if sample.molecules.unit == "ends":
            collapsed.append(sample.name)
            if sample.molecules.library == "amplicons":
                collapsed_amplicons.append(sample.name)
        elif sample.molecules.unit == "fragments" and sample.reads["placed"] >= _MIN_PLACED_READS:
            kept.append(sample.name)
    if collapsed_amplicons:
        log.warning(
            "--duplicates collapse leaves few fragments of amplicons, as in "
            f"{listed(collapsed_amplicons)}: all of their molecules have the same ends. "
            "Leave that option out."
        )
    if collapsed and kept:
        log.warning(
            "Samples were counted in different ways: duplicates were collapsed in "
            f"{listed(collapsed)}, and kept in {listed(kept)}. Their noise may differ. Call each "
            "kind of library apart, or scan them all with one choice of --duplicates."
        )
