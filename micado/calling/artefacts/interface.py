"""What a filter for an artefact is, and what it may look at."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from micado.calling.artefacts.strands import StrandTests
from micado.calling.candidates import Candidates
from micado.model.arrays import Flags, Ints
from micado.model.call import Verdict
from micado.stats.counts import Counts


class FilterInput(NamedTuple):
    """Some alleles in the samples of one batch. Tables are by sample and allele."""

    candidates: Candidates  # their edits(), their sites' contexts, and the reference
    counts: Counts
    passes: Flags  # the few cells that would be calls; a costly filter should look only at these
    strand_tests: StrandTests | None = None  # None when genotypes are called


class Filter(NamedTuple):
    """A rule that rejects alleles which look like one kind of artefact."""

    verdict: Verdict
    # Flags the artefacts by sample and allele, or by allele alone. Only passing cells are heeded.
    rejects: Callable[[FilterInput], Flags]
    # Counts an allele's reads that the artefact could not have made. A rejected cell keeps that as
    # `cleared`, for any line of evidence that outputs/explanation.py has for the verdict.
    cleared_reads: Callable[[Counts], Ints] | None = None
