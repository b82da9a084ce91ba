"""Genotypes the alleles of one locus together: a sample has no more than it has chromosomes.

Two alleles are *rivals* if they cannot lie on one chromosome, as two lengths of a repeat cannot.
"""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx
import numpy as np

from micado.calling.genotypes import (
    HETEROZYGOUS,
    MAX_ERROR,
    MAX_PL,
    MAX_QUALITY,
    MIN_DROPOUT,
    MIN_FRACTION,
    MIN_READS,
    PHRED,
)
from micado.model.arrays import Flags
from micado.model.call import Record, Verdict
from micado.model.edit import Edit
from micado.stats.counts import Counts
from micado.stats.null import Null

_SECOND_ALLELE_CHANCE = 0.05  # a site with one variant often has two
_UNFILTERED = Verdict.PASS, Verdict.genotype, Verdict.low_depth  # no artefact explains these


def could_be_second_allele(counts: Counts) -> Flags:
    """Flag what is too weak for a genotype by itself, but may be one beside a stronger rival."""
    could_be: Flags = (counts.alt > MIN_READS) & (counts.alt >= MIN_FRACTION * counts.depth)
    return could_be


def genotype_loci(records: Sequence[Record], ploidy: int) -> None:
    """Correct the genotypes of rival alleles, in place. The records must be in order."""
    rivals = _rival_graph(records)
    for locus in nx.connected_components(rivals):
        reads = {number: records[number].reads.tolist() for number in locus}
        is_carrier = np.any([records[number].carriers for number in locus], axis=0)
        for sample in np.flatnonzero(is_carrier).tolist():
            most_reads_first = sorted((-reads[number][sample], number) for number in locus)
            waiting = [number for _, number in most_reads_first]
            while waiting:
                strongest = waiting.pop(0)
                if records[strongest].carriers[sample]:
                    weaker = [records[number] for number in waiting if number in rivals[strongest]]
                    _share_chromosomes(records[strongest], weaker, sample, ploidy)
                    waiting = [number for number in waiting if number not in rivals[strongest]]


def _rival_graph(records: Sequence[Record]) -> nx.Graph[int]:
    """Join the numbers of the records that are rivals."""
    # Slippage makes rivals that are too rare to have records, so every indel is looked at.
    indels = [number for number, record in enumerate(records) if record.edit.growth]
    rivals: nx.Graph[int] = nx.empty_graph(indels)
    for number, record in enumerate(records):
        for later_number in range(number + 1, len(records)):
            later = records[later_number]
            if later.target is not record.target or later.edit.start > record.edit.end:
                break
            if _are_rivals(record.edit, later.edit):
                rivals.add_edge(number, later_number)
    return rivals


def _are_rivals(first: Edit, second: Edit) -> bool:
    """Tell whether two edits of one sequence, in order, cannot lie on one chromosome."""
    if first.start == second.start:
        # Only an insertion and the substitution of the base after it can.
        return bool(first.ref) == bool(second.ref) or bool(first.growth and second.growth)
    return second.start < first.end


def _share_chromosomes(strongest: Record, weaker: list[Record], sample: int, ploidy: int) -> None:
    """Give one chromosome to the strongest allele, and decide what the other one has.

    That is its commonest rival, or the reference, or the same allele again. Any other rival loses
    its genotype.
    """
    assert strongest.genotypes is not None
    if ploidy == 2:
        reads = int(strongest.reads[sample])
        reference_reads = int(strongest.cells["ref"][sample].sum())
        slippage = float(strongest.genotypes["dropout"][sample]) / 2  # in one direction
        log_odds = _log_odds_of_rival(strongest, weaker[0], sample, slippage) if weaker else -np.inf
        if log_odds + np.log(_SECOND_ALLELE_CHANCE) > 0:
            _set_heterozygous_pair(strongest, weaker[0], sample, log_odds)
            weaker = weaker[1:]
        elif reads > reference_reads:
            log_odds = _log_odds_of_two_alleles(reads, reference_reads, slippage)
            if log_odds < 0:
                _set_genotype(strongest, sample, log_odds, dosage=2, alternative=1)
    for record in weaker:
        if record.carriers[sample]:
            record.cells["dosage"][sample] = 0
            record.cells["verdict"][sample] = Verdict.genotype


def _log_odds_of_rival(strongest: Record, rival: Record, sample: int, slippage: float) -> float:
    """Weigh a rival as the sample's second allele, against errors on reads of the strongest."""
    rival_reads = int(rival.reads[sample])
    if rival.cells["verdict"][sample] not in _UNFILTERED or rival_reads < MIN_READS:
        return -np.inf
    if rival_reads <= strongest.cells["ref"][sample].sum() and not rival.carriers[sample]:
        return -np.inf
    by_slippage = max(slippage / _units_apart(strongest.edit, rival.edit) ** 2, MIN_DROPOUT / 2)
    error_rate = min(max(by_slippage, float(rival.cells["null_mean"][sample])), MAX_ERROR)
    return _log_odds_of_two_alleles(int(strongest.reads[sample]), rival_reads, error_rate)


def _log_odds_of_two_alleles(reads: int, fewer_reads: int, error_rate: float) -> float:
    """Weigh the fewer reads as a second allele, against errors on the first."""
    counts = np.array(fewer_reads), np.array(reads + fewer_reads)
    errors = Null(np.array(error_rate, float), np.array(1))
    return float(HETEROZYGOUS.log_probability(*counts) - errors.log_probability(*counts))


def _units_apart(edit: Edit, other: Edit) -> float:
    """Count the units of its repeat that the first allele must gain or lose to become the other.

    >>> _units_apart(Edit(7, "CACA", ""), Edit(7, "", "CA"))
    3.0
    """
    bases = edit.ref + edit.alt
    unit = (bases + bases).find(bases, 1)
    return max(abs(edit.growth - other.growth) / unit, 1)


def _set_heterozygous_pair(strongest: Record, rival: Record, sample: int, log_odds: float) -> None:
    """Put two alleles on opposite chromosomes."""
    _set_genotype(strongest, sample, log_odds, dosage=1, alternative=2)
    _set_genotype(rival, sample, log_odds, dosage=1, alternative=0)
    first = min(strongest, rival, key=lambda record: record.key)
    assert first.genotypes is not None
    first.genotypes["on_first"][sample] = True


def _set_genotype(
    record: Record, sample: int, log_odds: float, *, dosage: int, alternative: int
) -> None:
    """Let an allele pass with a dosage. The odds are between that and its one alternative."""
    assert record.genotypes is not None
    if record.cells["dosage"][sample] != dosage:
        likelihoods = np.full(3, MAX_PL)
        likelihoods[dosage] = 0
        likelihoods[alternative] = min(PHRED * abs(log_odds), MAX_PL)
        record.genotypes["likelihoods"][sample] = likelihoods
        record.genotypes["quality"][sample] = min(likelihoods[alternative], MAX_QUALITY)
    record.cells["dosage"][sample] = dosage
    record.cells["verdict"][sample] = Verdict.PASS
