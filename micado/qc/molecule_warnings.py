"""What to tell of the way in which each sample's molecules were counted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from micado.calling.overview import Counted
from micado.model.errors import listed, log
from micado.model.library import Molecules

_MATTERS = 100  # placed reads; a blank's few tell nothing of its library, and add no background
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


def are_confused(molecules: Molecules) -> bool:
    """Whether the tags merged different molecules, so that a rare allele was outvoted."""
    return bool({"constant", "crowded", "untagged"} & set(molecules.doubts))


def described(molecules: Molecules) -> str:
    """
    >>> described(Molecules(library="amplicons"))
    'every fragment (amplicons)'
    """
    unit = {
        "fragments": "every fragment",
        "ends": "molecules by their ends",
        "tags": "molecules by their tags",
        "duplex": "duplex molecules",
    }[molecules.unit]
    return f"{unit} ({molecules.library})" if molecules.library else unit


def warn_of_counting(cohort: Sequence[Counted]) -> None:
    """Of called samples and background ones alike."""
    names: dict[str, list[str]] = defaultdict(list)
    for evidence in cohort:
        for doubt in evidence.molecules.doubts:
            names[doubt].append(evidence.name)
    for doubt, message in _DOUBTS.items():
        if names[doubt]:
            log.warning(message.format(listed(names[doubt])))

    collapsed = [own for own in cohort if own.molecules.unit == "ends"]
    if amplicons := [own.name for own in collapsed if own.molecules.library == "amplicons"]:
        log.warning(
            f"--duplicates collapse leaves few fragments of amplicons, as in {listed(amplicons)}: "
            "all of their molecules have the same ends. Leave that option out."
        )
    by_ends = [own.name for own in collapsed]
    kept = [
        own.name
        for own in cohort
        if own.molecules.unit == "fragments" and own.reads["placed"] >= _MATTERS
    ]
    if by_ends and kept:
        log.warning(
            f"Samples were counted in different ways: duplicates were collapsed in "
            f"{listed(by_ends)}, and kept in {listed(kept)}. Their noise may differ. Call each "
            "kind of library apart, or scan them all with one choice of --duplicates."
        )
