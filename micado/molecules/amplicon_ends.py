"""The test for an amplicon's end: many reads begin at a primer, and few at a sheared end."""

from __future__ import annotations

import numpy as np

from micado.model.arrays import Flags, Floats, Ints

# Of the reads at a place, this share begins there if it is a primer's end, even where another
# amplicon overlaps it. Shearing gives a fortieth in five bases.
_END_SHARE = 0.1


def is_amplicon_end(
    beginning: Ints | float, all_reads: Ints | float, fewest: Floats | float
) -> Flags:
    """Tells where enough of all the reads at a place begin there, and at least `fewest`.

    >>> is_amplicon_end(np.array([300, 25, 4]), np.array([1000, 1000, 8]), fewest=10).tolist()
    [True, False, False]
    """
    is_end: Flags = beginning >= np.maximum(_END_SHARE * all_reads, fewest)
    return is_end
