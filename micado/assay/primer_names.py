"""What a primer's name says of its direction and its amplicon. It is only a hint."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

_FORWARD = "left", "f", "fw", "fwd", "for", "forward"
_REVERSE = "right", "r", "rv", "rev", "reverse"
# A word for a side, set off from the name before it, and perhaps numbered: _F, -rev2, 3R, _Falt.
_SIDE = re.compile(
    rf"(?:^|[_ .-]+|(?<=\d))(?P<side>(?i:{'|'.join(_FORWARD + _REVERSE)}))"
    r"(?=(?:\d+[a-z]?|(?i:alt)\d*)?(?![A-Za-z\d]))"
)
# The ending of a spare primer for the same site, as in _LEFT_alt2.
_ALTERNATIVE = re.compile(r"[_ .-]*alt(?![a-z]).*", re.IGNORECASE)


class PrimerName(NamedTuple):
    """A primer's name, taken apart.

    The family is what stands before the word for the side, and the stem is all but that word. Of
    TP53_F1, the family is TP53 and the stem is TP53_1.
    """

    text: str = ""
    family: str = ""
    stem: str = ""
    forward: bool | None = None  # None if the name does not say
    has_alternatives: bool = False  # as in ARTIC's schemes, where the family is the amplicon
    labels: tuple[str, ...] = ()  # the cells of its row that describe it


def _side(text: str) -> re.Match[str] | None:
    """Finds the last word for a side. An earlier one is a gene or a residue, as in RSV-F_1_LEFT."""
    sides = list(_SIDE.finditer(text))
    spelt_out = [side for side in sides if side["side"].lower() in ("left", "right")]
    return (spelt_out or sides)[-1] if sides else None


def is_side(text: str, anywhere: bool = False) -> bool:
    """Whether a text is a word for a side, such as 'fwd', or with `anywhere`, contains one."""
    side = _side(text)
    return side is not None and (anywhere or side[0] == text)


def parse_primer_name(text: str) -> PrimerName:
    """Takes a primer's name apart at its word for a side.

    >>> names = "TP53_F1", "RSV-F_1_RIGHT_alt2", "TP53_R175H_LEFT"
    >>> [parse_primer_name(text)[1:4] for text in names]
    [('TP53', 'TP53_1', True), ('RSV-F_1', 'RSV-F_1', False), ('TP53_R175H', 'TP53_R175H', True)]
    """
    side = _side(text)
    if side is None:
        return PrimerName(text, text, text)
    word, family, rest = side["side"].lower(), text[: side.start()], text[side.end() :]
    stem = "_".join(filter(None, [family, _ALTERNATIVE.sub("", rest).strip("_ .-:")]))
    has_alternatives = word in ("left", "right") or bool(_ALTERNATIVE.search(rest))
    return PrimerName(text, family, stem, word in _FORWARD, has_alternatives)


def name_of(cells: Sequence[str], leading: int) -> PrimerName:
    """Names a primer by the other cells of its row, of which `leading` precede its sequence."""
    labels = tuple(cells[: max(leading, 1)])
    sided = [cell for cell in labels if is_side(cell, anywhere=True) and not is_side(cell)]
    if sided:
        return parse_primer_name(sided[-1])._replace(labels=labels)
    stem = "_".join(cell for cell in labels if not is_side(cell))
    return PrimerName(" ".join(labels), stem, stem, labels=labels)


def amplicon_titles(name: PrimerName) -> list[str]:
    """The names that a primer's amplicon could have, the plainest first."""
    first = parse_primer_name(name.labels[0]) if name.labels else name
    found = first.family, first.stem, name.family, "_".join(name.labels[:2]), name.stem
    return [title for title in dict.fromkeys(found) if title]
