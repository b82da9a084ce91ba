"""How far two sequences agree, allowing for a substitution here and there."""

from __future__ import annotations

import math


def agreeing_length(one: str, other: str, mismatch_cost: int, give_up: float = math.inf) -> int:
    """The length of the best-scoring ungapped match at the start of two sequences.

    A matching base scores 1. The search stops once the score is more than `give_up` below its best.

    >>> agreeing_length("ACGTTGCAGT", "ACCTTGCAAA", 4), agreeing_length("ACGTT", "ACCTT", 4)
    (8, 2)
    """
    score = best_score = best_length = 0
    for length, (base, other_base) in enumerate(zip(one, other, strict=False), 1):
        score += 1 if base == other_base else -mismatch_cost
        if score > best_score:
            best_score, best_length = score, length
        elif score < best_score - give_up:
            break
    return best_length
