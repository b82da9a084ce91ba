"""Genotypes of inherited variants."""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx
import numpy as np

from micado.calling.artefacts.qualities import good_reads
from micado.calling.robust import SampleThresholds, artefacts, first_reason
from micado.model.arrays import Flags, Floats, Ints
from micado.model.call import GENOTYPE, NO_GENOTYPE, Cells, Record, Verdict
from micado.model.edit import Edit
from micado.stats.counts import Counts
from micado.stats.null import Null

MIN_READS, MIN_FRACTION = 2, 0.1  # for an allele to be genotyped at all
_MAX_ERROR = 0.3  # an error rate must stay apart from a heterozygote's half
HETEROZYGOUS = Null(np.array(0.5), np.array(12))  # alleles amplify unevenly: give or take 10%
_DROPOUT = 0.01  # at least this share of a homozygote's reads seem to lack the allele
# Contamination or a mosaic can put a weak allele in any sample: rarely, and around 5%.
_ARTEFACT_CHANCE, _ARTEFACT = 3e-5, (0.05, 0.5)
# An indel is far likelier beside a stronger allele, which reads that end there spell otherwise.
_RESPELLING_CHANCE = 1e-3
_NOVEL, _KNOWN = 1e-3, 0.05  # allele frequencies before the cohort is seen
_PRIOR_CHROMOSOMES = 10  # the weight of that belief
_MAX_DOUBT, _MAX_QUALITY, _MAX_PL = 0.1, 99, 999
_UNFILTERED = Verdict.PASS, Verdict.genotype, Verdict.low_depth
_PHRED = 10 / np.log(10)


def _log_likelihoods(
    null: Null, alt: Ints, depth: Ints, lost: Floats, is_beside: Flags, ploidy: int
) -> Floats:
    """By dosage, sample and allele. Some are indels beside a stronger allele."""
    error = np.minimum(null.mean, _MAX_ERROR)
    chance = np.where(is_beside, _RESPELLING_CHANCE, _ARTEFACT_CHANCE)
    artefact = Null(*map(np.array, _ARTEFACT)).log_probability(alt, depth) + np.log(chance)
    absent = np.logaddexp(Null(error, null.shape).log_probability(alt, depth), artefact)
    dropout = Null(np.maximum(error, lost), np.where(error > lost, null.shape, 0.5))
    whole = dropout.log_probability(depth - alt, depth)
    if ploidy == 1:
        # A mixed sample has the genotype of its majority.
        mixed = np.log(_NOVEL / (depth + 1))
        sides = (absent, 2 * alt <= depth), (whole, 2 * alt > depth)
        return np.array(
            [np.where(is_own, np.logaddexp(pure, mixed), pure) for pure, is_own in sides]
        )
    half = HETEROZYGOUS.log_probability(alt, depth)
    return np.array([absent, half, whole])


def call_genotypes(
    null: Null,
    counts: Counts,
    is_known: Flags,
    is_indel: Flags,
    dropout: Floats,
    trial: SampleThresholds,
    ploidy: int,
) -> tuple[Ints, Ints, Cells]:
    """Verdicts, dosages and GENOTYPE cells, by sample and allele."""
    # A weak base speaks for neither allele.
    alt = good_reads(counts, trial.low_quality_share)
    depth, lost = counts.depth - counts.alt + alt, np.clip(dropout, _DROPOUT, _MAX_ERROR)
    is_beside = is_indel & (counts.neighbour > counts.alt)
    likelihoods = _log_likelihoods(null, alt, depth, lost, is_beside, ploidy)
    dosages = np.arange(ploidy + 1)[:, None, None]
    ways = np.where((dosages > 0) & (dosages < ploidy), 2, 1)
    belief = np.where(is_known, _KNOWN, _NOVEL)
    frequency = np.broadcast_to(belief, alt.shape)
    informative = ploidy * (depth > 0)
    for _ in range(3):
        prior = ways * frequency**dosages * (1 - frequency) ** (ploidy - dosages)
        # Relatives and inbred strains make homozygotes commoner than chance would.
        prior[-1] = np.maximum(prior[-1], frequency * (1 - frequency))
        posterior = likelihoods + np.log(prior)
        posterior = np.exp(posterior - posterior.max(axis=0))
        posterior /= posterior.sum(axis=0)
        copies = (dosages * posterior).sum(axis=0) * (depth > 0)
        others = informative.sum(axis=0) - informative + _PRIOR_CHROMOSOMES
        frequency = (copies.sum(axis=0) - copies + _PRIOR_CHROMOSOMES * belief) / others

    genotypes = np.zeros(alt.shape, GENOTYPE)
    quality = -_PHRED * np.log(np.maximum(1 - posterior.max(axis=0), 1e-10))
    genotypes["quality"] = np.minimum(quality, _MAX_QUALITY) * (depth > 0)
    phred = np.minimum(np.round(_PHRED * (likelihoods.max(axis=0) - likelihoods)), _MAX_PL)
    genotypes["likelihoods"][..., : ploidy + 1] = np.moveaxis(phred, 0, -1)

    dosage = posterior.argmax(axis=0)
    # With a read or two, "no variant" is the prior speaking and not the sample.
    unsure = depth < 2 * ploidy + 2 * (dosage == 0)
    # Doubt between one copy and two lowers GQ. Only doubt about the allele itself is no call.
    unsure |= np.where(dosage > 0, posterior[0], 1 - posterior[0]) > _MAX_DOUBT
    reasons = [
        (unsure, Verdict.low_depth),
        (counts.alt == 0, Verdict.no_reads),
        (
            (dosage == 0) & (2 * alt < counts.alt) & (counts.alt >= MIN_FRACTION * counts.depth),
            Verdict.low_quality,
        ),
        (dosage == 0, Verdict.genotype),
        *artefacts(counts, dosage > 0),
    ]
    verdict = first_reason(reasons, Verdict.PASS)
    genotypes["dropout"] = lost
    dosage = np.where(unsure | (dosage > 0) & (verdict != Verdict.PASS), NO_GENOTYPE, dosage)
    return verdict, dosage, genotypes


def could_be_second(counts: Counts) -> Flags:
    could: Flags = counts.alt >= np.maximum(MIN_FRACTION * counts.depth, MIN_READS + 1)
    return could


def _conflict(one: Record, other: Record) -> bool:
    """Whether two alleles, in order, cannot lie on one chromosome."""
    first, second = one.edit, other.edit
    if one.target is not other.target:
        return False
    if first.start == second.start:
        return bool(first.ref) == bool(second.ref) or bool(first.growth and second.growth)
    return second.start < first.end


def reconcile(records: Sequence[Record], ploidy: int) -> None:
    """Genotype the alleles of one locus together: a sample has no more than it has chromosomes."""
    # Slips make rivals that are too rare to have records, so every indel is looked at.
    rivals: nx.Graph[int] = nx.empty_graph([n for n, own in enumerate(records) if own.edit.growth])
    for number, record in enumerate(records):
        for later in range(number + 1, len(records)):
            other = records[later]
            if other.target is not record.target or other.edit.start > record.edit.end:
                break
            if _conflict(record, other):
                rivals.add_edge(number, later)
    for locus in nx.connected_components(rivals):
        reads = {number: records[number].reads.tolist() for number in locus}
        for sample in np.flatnonzero(np.any([records[n].carriers for n in locus], axis=0)).tolist():
            waiting = [number for _, number in sorted((-reads[n][sample], n) for n in locus)]
            while waiting:
                strongest = waiting.pop(0)
                weaker = [records[number] for number in waiting if number in rivals[strongest]]
                if records[strongest].carriers[sample]:
                    _share_site(records[strongest], weaker, sample, ploidy)
                    waiting = [number for number in waiting if number not in rivals[strongest]]


def _odds_of_two(reads: int, fewer: int, slip: float) -> float:
    """The log of how much likelier the fewer reads are a second allele than errors on the first."""
    counts = np.array(fewer), np.array(reads + fewer)
    errors = Null(np.array(slip, float), np.array(1))
    return float(HETEROZYGOUS.log_probability(*counts) - errors.log_probability(*counts))


def _steps(one: Edit, other: Edit) -> float:
    """By how many of its repeat's units the first allele must slip to become the other.

    >>> _steps(Edit(7, "CACA", ""), Edit(7, "", "CA"))
    3.0
    """
    bases = one.ref + one.alt
    unit = (bases + bases).find(bases, 1)
    return max(abs(one.growth - other.growth) / unit, 1)


def _share_site(strong: Record, weaker: list[Record], sample: int, ploidy: int) -> None:
    """The other chromosome has the commonest rival, or the reference, or the same allele."""
    assert strong.genotypes is not None
    reads, plain = int(strong.reads[sample]), int(strong.cells["ref"][sample].sum())
    slip, odds = float(strong.genotypes["dropout"][sample]) / 2, -np.inf
    second = weaker[0] if weaker and ploidy == 2 else None
    if second and second.cells["verdict"][sample] in _UNFILTERED:
        rival, usual = int(second.reads[sample]), float(second.cells["null_mean"][sample])
        if rival >= MIN_READS and (rival > plain or second.carriers[sample]):
            far_slip = max(slip / _steps(strong.edit, second.edit) ** 2, _DROPOUT / 2)
            odds = _odds_of_two(reads, rival, min(max(far_slip, usual), _MAX_ERROR))
    # A site with one variant often has two.
    if second and odds + np.log(_KNOWN) > 0:
        _set_genotype(strong, sample, 1, odds, against=2)
        _set_genotype(second, sample, 1, odds, against=0)
        first = min(strong, second, key=lambda record: record.key)
        assert first.genotypes is not None
        first.genotypes["on_first"][sample], weaker = True, weaker[1:]
    elif ploidy == 2 and (odds := _odds_of_two(reads, plain, slip)) < 0 < reads - plain:
        _set_genotype(strong, sample, 2, odds, against=1)
    for record in weaker:
        if record.carriers[sample]:
            record.cells["dosage"][sample], record.cells["verdict"][sample] = 0, Verdict.genotype


def _set_genotype(record: Record, sample: int, dosage: int, odds: float, against: int) -> None:
    """`odds` is the log of how much likelier the dosage is than its one alternative."""
    assert record.genotypes is not None
    if record.cells["dosage"][sample] != dosage:
        likelihoods = np.full(3, _MAX_PL)
        likelihoods[[dosage, against]] = 0, min(_PHRED * abs(odds), _MAX_PL)
        record.genotypes["likelihoods"][sample] = likelihoods
        record.genotypes["quality"][sample] = min(likelihoods[against], _MAX_QUALITY)
    record.cells["dosage"][sample], record.cells["verdict"][sample] = dosage, Verdict.PASS
