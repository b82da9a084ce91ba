"""Paired amplicons, told from where their fragments end; and the alleles that each holds.

Which mate reads a site of an amplicon is fixed by the design. So only the fragments' orientations
can be compared there, and only within the amplicons that have the allele at all.
"""

from __future__ import annotations

import numpy as np

from micado.evidence.census import Census
from micado.kernel.rows import Assigned
from micado.model.arrays import Ints, TotalsByKey, find_sorted, group_totals
from micado.molecules.amplicon_ends import is_amplicon_end

_END_READS = 10  # that begin at an amplicon's end; fewer can begin at one sheared end by chance
# An amplicon lacks an allele if it has less than this share of another's fraction. That leaves room
# for a few stray reads, and lies far below what uneven amplification makes of a true allele.
_LACKING_SHARE = 0.15
_END_BITS = 20  # for the number of an end
_AMPLICON_BITS = 2 * _END_BITS  # an amplicon is named by the numbers of its two ends


class AmpliconCounter:
    """Counts the pairs of each amplicon, and those of them that hold each proposed allele.

    `is_sheared` tells whether most of the sample's reads begin at no amplicon's end.
    """

    def __init__(self, census: Census) -> None:
        is_end = is_amplicon_end(census.beginning, census.arriving, fewest=_END_READS)
        self.is_sheared = bool(2 * census.beginning[is_end].sum() < census.beginning.sum())
        # By position: the number of the left end, or of the right one, that lies there; else 0.
        self._left_ends, self._right_ends = np.cumsum(is_end, axis=1) * is_end
        # Each counts all fragments, and those of them whose first read is on the reverse strand.
        self._fragments = TotalsByKey(2)  # by amplicon
        self._carriers = TotalsByKey(2)  # by allele and amplicon

    def add(self, assigned: Assigned) -> None:
        fragments, fragment_alleles = assigned.fragments, assigned.fragment_alleles
        left, right = self._left_ends[fragments["first"]], self._right_ends[fragments["last"]]
        is_amplicon = (left > 0) & (right > 0) & (fragments["is_pair"] > 0)
        if not is_amplicon.any():
            return
        amplicon, orientation = left << _END_BITS | right, fragments["orientation"]
        self._fragments.add(amplicon[is_amplicon], orientation[is_amplicon])
        fragment_alleles = fragment_alleles.compress(
            (fragment_alleles["site"] >= 0) & is_amplicon[fragment_alleles["fragment"]]
        )
        carrier, site = fragment_alleles["fragment"], fragment_alleles["site"].astype(np.int64)
        self._carriers.add(site << _AMPLICON_BITS | amplicon[carrier], orientation[carrier])

    def counts(self, keys: Ints, reads: Ints) -> tuple[Ints, Ints]:
        """Gives the keys of the alleles that are mostly in amplicons, and their `InAmplicons`.

        `keys` are those of all proposed alleles, and `reads` has the fragments for each.
        """
        # These have a row for each allele and each amplicon in which some fragment holds it.
        sites_and_amplicons, (carriers, reverse_carriers) = self._carriers.table()
        site, amplicon = np.divmod(sites_and_amplicons, 1 << _AMPLICON_BITS)
        amplicons, sizes = self._fragments.table()
        fragments, reverse_fragments = sizes[:, find_sorted(amplicons, amplicon)[0]]

        # The amplicon with most of an allele's fragments sets the fraction to compare with.
        order = np.lexsort((carriers, site))
        fraction = np.zeros(len(keys))
        fraction[site[order]] = (carriers / fragments)[order]
        has_it = carriers >= _LACKING_SHARE * fraction[site] * fragments

        def by_allele(column: Ints) -> Ints:
            return group_totals(site, column * has_it, len(keys))

        forward, reverse = by_allele(carriers - reverse_carriers), by_allele(reverse_carriers)
        all_forward = by_allele(fragments - reverse_fragments)
        table = np.array([forward, reverse, all_forward, by_allele(reverse_fragments)])
        is_mostly_there = 2 * (forward + reverse) > reads
        return keys[is_mostly_there], table[:, is_mostly_there]
