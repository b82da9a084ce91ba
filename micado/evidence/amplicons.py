"""Paired amplicons, told from where their fragments end; and the alleles that each holds.

Which mate reads a site of an amplicon is fixed by the design. So only the fragments' orientations
can be compared there, and only within the amplicons that have the allele at all.
"""

from __future__ import annotations

import numpy as np

from micado.evidence.census import Census
from micado.kernel.rows import Assigned
from micado.model.arrays import Ints, Sums, find, totals

# An amplicon ends where this share of the reads begin, and more than a few. Sheared ones do not.
_END_SHARE, _END_READS = 0.1, 10
LACKING = 0.15  # a group of fragments with less of an allele than this, beside another, lacks it
_BITS = 20  # for the number of an end


class AmpliconCounter:
    def __init__(self, census: Census) -> None:
        is_end = census.beginning >= np.maximum(_END_SHARE * census.arriving, _END_READS)
        self.is_sheared = bool(2 * census.beginning[is_end].sum() < census.beginning.sum())
        # Ends are numbered from 1.
        self._numbers = np.cumsum(is_end, axis=1) * is_end
        self._fragments, self._holders = Sums(2), Sums(2)

    def add(self, assigned: Assigned) -> None:
        fragments, holdings = assigned.fragments, assigned.holdings
        first, last = self._numbers[0][fragments["first"]], self._numbers[1][fragments["last"]]
        amplicon, known = (
            first << _BITS | last,
            (first > 0) & (last > 0) & (fragments["is_pair"] > 0),
        )
        if known.any():
            self._fragments.add(amplicon[known], fragments["orientation"][known])
            holdings = holdings.compress((holdings["site"] >= 0) & known[holdings["fragment"]])
            holder, site = holdings["fragment"], holdings["site"].astype(np.int64)
            self._holders.add(
                site << 2 * _BITS | amplicon[holder], fragments["orientation"][holder]
            )

    def counts(self, keys: Ints, reads: Ints) -> tuple[Ints, Ints]:
        """The alleles that are mostly in amplicons, and the columns of `InAmplicons`."""
        pairs, (held, held_reverse) = self._holders.table()
        amplicons, sizes = self._fragments.table()
        site, row = pairs >> 2 * _BITS, find(amplicons, pairs & (1 << 2 * _BITS) - 1)[0]
        size, size_reverse = sizes[:, row]
        # The amplicon with most of an allele's fragments sets the fraction to compare with.
        order = np.lexsort((held, site))
        fraction = np.zeros(len(keys))
        fraction[site[order]] = (held / size)[order]
        has_it = held >= LACKING * fraction[site] * size
        columns = held - held_reverse, held_reverse, size - size_reverse, size_reverse
        table = np.array([totals(site, column * has_it, len(keys)) for column in columns])
        mostly = 2 * (table[0] + table[1]) > reads
        return keys[mostly], table[:, mostly]
