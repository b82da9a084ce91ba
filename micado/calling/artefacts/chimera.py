"""Chimeras: two sheared fragments are ligated, and then amplified. They look like a long indel."""

from __future__ import annotations

from micado.calling.artefacts.interface import Filter, FilterInput
from micado.model.arrays import Flags
from micado.model.call import Verdict

_MIN_OTHER_MOLECULES = 2  # fragments with other ends than the commonest; one may be a misread copy


def is_chimera(alleles: FilterInput) -> Flags:
    """Flag the long indels whose fragments have the same ends, as copies of one ligation do."""
    counts = alleles.counts
    has_copies = counts.other_molecules < counts.alt
    return has_copies & (counts.other_molecules < _MIN_OTHER_MOLECULES)


FILTER = Filter(Verdict.chimera, is_chimera, cleared_reads=lambda counts: counts.other_molecules)
