"""The test for an amplicon's end: many reads begin at a primer, and few at a sheared end."""

from __future__ import annotations

import numpy as np

from micado.model.arrays import Flags, Floats, Ints

# Of the reads at a place, this share begins there if it is a primer's end, even where another
# amplicon overlaps it. Shearing gives a fortieth in five bases.
_END_SHARE = 0.1
# More is asked of an end that would take a long indel for a concatemer. Its reads are summed over
# the bases on which the breakpoint could lie, and a mistake there hides an allele.
END_SHARE_AT_BREAKPOINT = 0.15


def is_amplicon_end(
    beginning: Ints | float,
    all_reads: Ints | float,
    fewest: Floats | float,
    share: float = _END_SHARE,
) -> Flags:
    """Tells where a `share` of all the reads at a place begin there, and at least `fewest`.

    >>> is_amplicon_end(np.array([300, 25, 4]), np.array([1000, 1000, 8]), fewest=10).tolist()
    [True, False, False]
    """
    is_end: Flags = beginning >= np.maximum(share * all_reads, fewest)
    return is_end
